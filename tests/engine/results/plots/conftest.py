import pytest

from momentcube._results.plots.choose_plot import draw
from momentcube._results.plots.figure import styled
from momentcube._results.plots.plot_options import PlotOptions


@pytest.fixture
def picture():
    """Draw as the command would, and lay out too, since Matplotlib finds most faults only then."""

    def made(store, **asked):
        drawn = draw(store, PlotOptions(**asked))
        with styled():
            drawn.figure.draw_without_rendering()
        drawn.caption = drawn.caption.replace("\u00a0", " ")
        return drawn

    return made
