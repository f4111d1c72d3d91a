"""The report's pictures, as PNG."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from takesmith.bridge.report.analysis import Spectrogram

RANGE_DB = 90
PAPER, INK, BEFORE, AFTER = "#16181d", "#c9ced8", "#f0a04b", "#5cc8ff"
_TICKS_HZ = {50: "50", 100: "100", 300: "300", 1e3: "1k", 3e3: "3k", 1e4: "10k", 2e4: "20k"}


def loudest_db(picture: Spectrogram) -> float:
    return float(10 * np.log10(picture.power.max() + 1e-12))


def spectrogram_png(picture: Spectrogram, top_db: float, played_s: tuple[float, float]) -> bytes:
    figure, axes = canvas("Hz", height=2.5)
    low, high = np.log(picture.edges_hz[[0, -1]])
    image = axes.imshow(
        10 * np.log10(np.maximum(picture.power, 1e-30)),
        origin="lower",
        aspect="auto",
        cmap="magma",
        extent=(0, max(picture.seconds, 1e-3), low, high),
        vmin=top_db - RANGE_DB,
        vmax=top_db,
    )
    ticks = {np.log(hz): text for hz, text in _TICKS_HZ.items() if np.log(hz) <= high}
    axes.set_yticks(list(ticks), list(ticks.values()))
    if played_s[1] - played_s[0] < picture.seconds:
        axes.axvspan(*played_s, ymin=0.97, color=AFTER)
    bar = figure.colorbar(image, pad=0.01, fraction=0.02, format="%d dB")
    bar.ax.tick_params(colors=INK)
    return png_of(figure)


def notes_png(notes: Sequence[Mapping[str, Any]]) -> bytes:
    figure, axes = canvas("cents off", height=2.5)
    starts, ends, cents, shifts = (
        np.array([note[key] for note in notes], float)
        for key in ("start_s", "end_s", "cents", "shift_cents")
    )
    axes.axhline(0, color=INK, linewidth=0.5)
    axes.hlines(cents, starts, ends, color=BEFORE, label="before")
    axes.hlines(cents + shifts, starts, ends, color=AFTER, label="after")
    return png_of(figure, legend=axes)


def roughness_png(before: Sequence[np.ndarray], after: Sequence[np.ndarray]) -> bytes:
    figure, axes = canvas("roughness", height=2.2)
    axes.plot(*before, color=BEFORE, linewidth=1, label="before")
    axes.plot(*after, color=AFTER, linewidth=1, label="after")
    axes.set_ylim(bottom=0)
    return png_of(figure, legend=axes)


def canvas(label: str, *, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(12, height), facecolor=PAPER, layout="constrained")
    axes = figure.add_subplot(facecolor=PAPER)
    axes.set_ylabel(label, color=INK)
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.tick_params(colors=INK)
    axes.spines[:].set_color("#3a3f4b")
    return figure, axes


def png_of(figure: Figure, *, legend: Axes | None = None) -> bytes:
    if legend:
        legend.legend(loc="upper right", facecolor=PAPER, labelcolor=INK, ncols=2)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
    return file.getvalue()
