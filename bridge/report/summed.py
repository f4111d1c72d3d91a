"""The report's picture of what Align did to the sum of two microphones."""

from collections.abc import Iterator

from takesmith.bridge.job import ItemResult
from takesmith.bridge.report import plots
from takesmith.bridge.report.markup import Html, image, tag


def sum_section(result: ItemResult) -> Iterator[Html]:
    if "sum" not in result.products:
        return
    hz, before_db, after_db = result.products["sum"]
    figure, axes = plots.canvas("dB", height=2.5)
    axes.axhline(0, color=plots.INK, linewidth=0.5)
    axes.semilogx(hz, before_db, color=plots.BEFORE, label="before")
    axes.semilogx(hz, after_db, color=plots.AFTER, label="after")
    axes.xaxis.set_major_formatter("{x:g} Hz")
    axes.margins(x=0)
    yield tag("h2", "Sum")
    what = "Summed with its lead at equal levels. In phase is up to +3 dB, and under 0 it cancels."
    yield tag("p", what, class_="dim")
    yield image(plots.png_of(figure, legend=axes), "The sum against frequency, before and after")
