"""The figure that every picture is drawn on: its style, panels, legend, caption and file."""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from momentcube._results.plots.failure_marks import Mark
from momentcube._results.plots.output_path import MAKER

INK, FAINT = "#222222", "#666666"
#: Paul Tol's muted scheme, which colour-blind readers can tell apart.
COLOURS = ("#332288", "#cc6677", "#117733", "#ddaa33", "#44aa99", "#882255", "#88ccee", "#999933")
_TEXT_WIDTH = 6.5  # inches, on a page of letter or A4 paper
_LETTERS_PER_INCH = 16
_DOTS_PER_INCH = 300
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE = {
    "text.parse_math": False,  # users' names and labels are never formulas
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.labelsize": 9.5,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.06,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": MAKER,
}
# Without dates, the same store gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": MAKER},
    "pdf": {"Creator": MAKER, "CreationDate": None},
    "svg": {"Creator": MAKER, "Date": None},
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


class Picture:
    """Make it and draw on it within `styled()`."""

    def __init__(
        self, panels: int, size: tuple[float, float] | None, panel_height: float | None = None
    ) -> None:
        columns = panels if panels < 4 else 2 if panels == 4 else 3
        rows = math.ceil(panels / columns)
        height = rows * (panel_height or (3.2, 2.3, 2.0)[columns - 1]) + 0.8
        self._width, height = size or (_TEXT_WIDTH if panels > 1 else 5.4, height)
        self._panel_width = self._width / columns
        self.figure = Figure((self._width, height), layout="constrained")
        self.panels: list[Axes] = [
            self.figure.add_subplot(rows, columns, place + 1) for place in range(panels)
        ]
        self.panel_height = (height - 0.8) / rows
        self.bottom_panels = self.panels[-columns:]
        self.left_panels = self.panels[::columns]
        self.legend: dict[str, Any] = {}  # by its words, an artist or several laid over each other
        self.caption = ""
        self.notes: list[str] = []  # for whoever made the picture, not for its reader

    def fitted(self, text: str, inches: float | None = None) -> str:
        """`text` in lines as wide as a panel, or as `inches`."""
        room = self._panel_width - 0.3 if inches is None else inches
        letters = max(int(room * _LETTERS_PER_INCH), 12)
        count = len(textwrap.wrap(text, letters))
        longest_word = max(map(len, text.split()), default=1)
        while (
            count > 1 and letters > longest_word and len(textwrap.wrap(text, letters - 1)) == count
        ):
            letters -= 1  # so that the lines are even
        return textwrap.fill(text, letters, max_lines=4, placeholder="…")

    def explain(self, mark: Mark, *, filled: bool = False) -> dict[str, Any]:
        """Put `mark` in the legend, and return how to draw it."""
        style: dict[str, Any] = {
            "marker": mark.shape,
            "linestyle": "none",
            "markersize": 2 if mark.shape == "." else 4.5,
            "markeredgewidth": 0.7,
            "markerfacecolor": mark.fill if filled else "none",
        }
        self.legend.setdefault(mark.words, Line2D([], [], color=INK, **style))
        return style

    def finish(self, sentences: Sequence[str]) -> "Picture":
        self.caption = " ".join(sentences)
        lines = textwrap.fill(self.caption, int(self._width * 21), break_on_hyphens=False)
        self.figure.supxlabel(lines, x=0.012, ha="left", fontsize=7.5, color=FAINT)
        for text in self.figure.findobj(Text):
            text.set_linespacing(1.15)
        if self.legend:
            longest = max(map(len, self.legend))
            room = max(int(self._width * _LETTERS_PER_INCH / (longest + 4)), 1)
            columns = math.ceil(len(self.legend) / math.ceil(len(self.legend) / room))
            self.figure.legend(
                self.legend.values(), self.legend, loc="outside upper center", ncols=columns
            )
        return self

    def render(self, format: str) -> bytes:
        """The file's content. Matplotlib's warnings join the notes."""
        buffer = io.BytesIO()
        with styled(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            self.figure.savefig(
                buffer, format=format, dpi=_DOTS_PER_INCH, metadata=_METADATA[format]
            )
        self.notes += dict.fromkeys(_reworded(str(warning.message)) for warning in caught)
        return buffer.getvalue()


def _reworded(warning: str) -> str:
    if "missing from font" in warning:
        return "Warning: the fonts lack some characters of the labels, which show as boxes."
    if "collapsed to zero" in warning:
        return "Warning: the labels do not fit. Give a larger --size, or fewer --moments."
    return f"Warning: {warning}"


def plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own are formulas, which are turned off."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: power_text(value)))
    axis.set_minor_formatter(NullFormatter())


def power_text(value: float) -> str:
    if value == 0 or 1e-3 <= value < 1e5:
        return f"{value:.8g}"
    digits, _, power = np.format_float_scientific(value, 7, trim="-").partition("e")
    digits = digits.rstrip(".")
    return f"{'' if digits == '1' else digits + '×'}10{str(int(power)).translate(_SUPERSCRIPTS)}"


def mark_strip(panel: Axes, rows: int) -> np.ndarray:
    """Clear a strip under the data, and give the heights of its rows as shares of the panel."""
    step = min(0.04, 0.25 / rows)
    scale = panel.yaxis.get_transform()
    low, high = scale.transform(np.array(panel.get_ylim()))
    share = (rows + 0.5) * step
    lowest = scale.inverted().transform(np.array([low - (high - low) * share / (1 - share)]))[0]
    bottom, top = panel.get_ylim()
    panel.set_yticks([tick for tick in panel.get_yticks() if bottom <= tick <= top])
    panel.set_ylim(lowest, top)
    panel.axhspan(lowest, bottom, color="#f5f5f5", linewidth=0, zorder=0)
    return (np.arange(rows) + 0.75) * step
