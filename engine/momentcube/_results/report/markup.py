"""Building HTML. Any plain string is escaped, so users' text cannot become markup."""

import base64
import html
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


class Html(str):
    """Text that is markup already."""


def joined(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """A trailing underscore is dropped from an attribute's name, as in `class_`."""
    written = "".join(f' {k.rstrip("_")}="{html.escape(v)}"' for k, v in attributes.items())
    closing = "" if name == "img" else f"{joined(*children)}</{name}>"
    return Html(f"<{name}{written}>{closing}")


def section(id: str, heading: str, *children: str) -> Html:
    return joined(tag("section", tag("h2", heading), *children, id=id), "\n")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Html:
    rows = list(rows)
    is_numeric = [any(_is_number(row[at]) for row in rows) for at in range(len(header))]
    heads = (
        tag("th", text, class_="number" if numeric else "")
        for text, numeric in zip(header, is_numeric, strict=True)
    )
    body = tag("tbody", *(tag("tr", *map(_cell, row)) for row in rows))
    head = tag("thead", tag("tr", *heads)) if header else ""
    return tag("div", tag("table", head, body), class_="scroll")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _cell(value: Any) -> Html:
    if isinstance(value, bool | np.bool_):
        return tag("td", "yes" if value else "no")
    if isinstance(value, Integral):
        return tag("td", f"{int(value):,}", class_="number")
    if not _is_number(value):
        return tag("td", value if isinstance(value, str) else str(value))
    shown = "–" if math.isnan(value) else f"{value:.6g}"
    return tag("td", shown, class_="number", title=repr(float(value)))


def image(svg: bytes, description: str) -> Html:
    address = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return tag("img", src=address, alt=description)
