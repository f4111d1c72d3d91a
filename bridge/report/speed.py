"""The report's picture of the speed that Dewow measured."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from takesmith.bridge.report import plots
from takesmith.bridge.report.markup import Html, image, tag


def speed_section(found: Mapping[str, Any]) -> Iterator[Html]:
    """Nothing, unless the findings hold a `speed_curve`."""
    if not (curve := found.get("speed_curve")):
        return
    figure, axes = plots.canvas("cents fast", height=2.2)
    times_s = (np.arange(len(curve["low_cents"])) + 0.5) * curve["step_s"]
    axes.axhline(0, color=plots.INK, linewidth=0.5)
    axes.fill_between(
        times_s, curve["low_cents"], curve["high_cents"], color=plots.BEFORE, linewidth=1
    )
    axes.margins(x=0)
    yield tag("h2", "Speed")
    depth = f"{found['wow_cents']:.1f} cents ({found['wow_percent']:.2f} %) RMS"
    yield tag("p", f"As it was played: {depth}, mostly at {found['wow_hz']:g} Hz.", class_="dim")
    yield image(plots.png_of(figure), "The speed error through time, in cents")
