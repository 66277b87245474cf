import pytest

from momentcube._plots.canvas import styled
from momentcube._plots.request import draw
from momentcube._plots.wish import Wish


@pytest.fixture
def picture():
    """Draw as the command would, and lay out too, since Matplotlib finds most faults only then."""

    def made(store, **wish):
        drawn = draw(store, Wish(**wish))
        with styled():
            drawn.figure.draw_without_rendering()
        drawn.caption = drawn.caption.replace("\u00a0", " ")
        return drawn

    return made
