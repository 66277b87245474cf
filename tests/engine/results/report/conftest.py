import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from momentcube._results.report.page import write_page

# The browser is the system's own, and it can reach and look up nothing.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # With the older spelling, ~NOTFOUND, Chromium still probes for a route to the internet.
    "--host-resolver-rules=MAP * ^NOTFOUND",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not on PATH.")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Open a store's report. It must make no request, and raise or log nothing."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 1000})
    opened, requests, complaints = [], [], []

    def open_report(store):
        file = store.with_suffix(".html")
        write_page(store, file)
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        # A request that the page's own policy blocks is logged, so it counts too.
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        opened.append(file.as_uri())
        page.goto(file.as_uri())
        return page

    yield open_report
    context.close()
    assert [url for url in requests if not url.startswith("data:")] == opened
    assert complaints == []
