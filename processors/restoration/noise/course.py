"""What the noise did through time, and what was done about it, for the findings."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.runs import runs
from takesmith.models.denoiser.grid import Grid
from takesmith.restoration.noise.neighbourhood import View
from takesmith.restoration.noise.noise_print import NoisePrint, band_centres_hz, channel_groups
from takesmith.source import Audio, Source

STEP_S = 0.25
_BARE = 0.6  # a step is a pause if this share of its power is noise
_NEW_LEVEL_DB = 5  # a change of the noise that is worth a line
_MOST_SECTIONS = 50
# Noise counts as left where it is this near the sound, and this little of it went, for this long.
_NEAR_DB, _LITTLE, _LONG_ENOUGH_S = 20, 0.25, 2.0


class Measured(NamedTuple):
    """One block of a pair of channels."""

    first_channel: int
    first_step: int
    powers: np.ndarray  # (whole/noise/removed/kept, steps), summed over the channels
    spectrum: np.ndarray  # (channels, channels, a print's bands): the noise, summed over the steps


def measured(
    grid: Grid,
    pair: slice,
    view: View,
    axes: Audio,
    removed: Audio,
    noise: np.ndarray,
    first: int,
    frames: range,
) -> Measured:
    """Over `frames`. The audio and the (axes, tiles, bands) noise begin earlier, at `first`."""
    step, bins = STEP_S * grid.sample_rate, grid.short.bins
    steps = np.arange(*(int(np.ceil(end / step)) for end in (frames.start, frames.stop)))
    tiles = ((steps * step - first) // grid.tile).astype(int)[:, None] + np.arange(
        step // grid.tile
    )
    tiles = tiles.astype(int).clip(max=noise.shape[1] - 2)
    whole, taken, kept = (
        np.einsum("atf,atf->t", cut, cut).astype(float)[tiles].mean(axis=1) / grid.tile
        for cut in (
            audio.reshape(len(axes), -1, grid.tile) for audio in (axes, removed, axes - removed)
        )
    )
    noise = noise[:, tiles].mean(axis=2, dtype=float)
    level = (noise @ (bins / bins.sum())).sum(axis=0)
    # No more noise than sound: in an edit's silence, an estimate may lag behind.
    summed = np.minimum(1, whole / level) @ noise
    known, wanted = grid.centres_hz(grid.short)[bins > 0], band_centres_hz(grid.sample_rate)
    bands = [np.interp(wanted, known, row[bins > 0]) for row in summed]
    spectrum = np.einsum("ai,aj,ab->ijb", view.axes, view.axes, bands)
    powers = np.stack([whole, np.minimum(level, whole), taken, kept])
    first_step = int(np.ceil(frames.start / step))
    return Measured(pair.start, first_step, view.level**2 * powers, view.level**2 * spectrum)


def passed(audio: Audio, start: int, sample_rate: float) -> Measured:
    """A block that stayed as it was."""
    step = STEP_S * sample_rate
    steps = np.arange(np.ceil(start / step), np.ceil((start + audio.shape[1]) / step))
    pieces = (audio[:, int(at * step) - start :][:, : int(step)] for at in steps)
    whole = [np.square(piece, dtype=float).sum() / step for piece in pieces]
    return Measured(0, int(np.ceil(start / step)), np.outer([1, 0, 0, 1], whole), np.zeros(1))


class NoiseCourse:
    def __init__(self, source: Source) -> None:
        self._rate, self._channels = source.sample_rate, source.channels
        self.seconds = source.frames / source.sample_rate
        steps = int(np.ceil(source.frames / (STEP_S * source.sample_rate)))
        self._powers = np.full((4, steps), 1e-300)
        # Of the mean channel, for each step.
        self.whole, self.noise, self.removed, self.kept = self._powers
        self._spectra: dict[int, np.ndarray] = {}

    def extend(self, measures: list[Measured]) -> None:
        for channel, first, powers, spectrum in measures:
            self._powers[:, first : first + powers.shape[1]] += powers / self._channels
            self._spectra[channel] = self._spectra.get(channel, 0) + spectrum

    def noise_print(self) -> NoisePrint:
        """The noise's mean spectrum."""
        bands, groups = len(band_centres_hz(self._rate)), []
        for pair in channel_groups(self._channels):
            silent = np.zeros((pair.stop - pair.start,) * 2 + (bands,))
            groups.append((silent + self._spectra.get(pair.start, 0)) / len(self.whole))
        return NoisePrint.from_covariances(groups, self._rate)

    def removed_db(self) -> float:
        """Against the recording."""
        return float(10 * np.log10(self.removed.sum() / self.whole.sum()))

    def reduction_db(self) -> float:
        """How far the level fell in the pauses, or 0 if there are none to show it."""
        if not (bare := self._pauses()).any():
            return 0
        return round(float(10 * np.log10(np.median(self.whole[bare] / self.kept[bare]))), 1)

    def level_db(self) -> float:
        return float(10 * np.log10(self.whole.mean()))

    def origin(self) -> str:
        return "pauses" if self._pauses().any() else "music"

    def _pauses(self) -> np.ndarray:
        return (self.noise > _BARE * self.whole) & (self.noise > 0.25 * self.noise.mean())

    def sections(self) -> list[dict[str, float]]:
        """Stretches of time over which the noise keeps about one level."""
        noise = np.maximum(self.noise, self.noise.mean() / 1000)
        levels_db = _steadied(10 * np.log10(noise))
        for step in range(1, 20):
            starts = _changes(levels_db, step * _NEW_LEVEL_DB)
            if len(starts) <= _MOST_SECTIONS:
                break
        return [
            self.span(start, stop)
            | {"level_db": round(float(10 * np.log10(noise[start:stop].mean())), 1)}
            for start, stop in zip(starts, [*starts[1:], len(noise)], strict=True)
        ]

    def stood_back(self) -> list[tuple[float, float]]:
        """Where there seemed to be loud noise, and most of it stayed."""
        loud = self.noise > 10 ** (-_NEAR_DB / 10) * np.maximum(self.whole, self.whole.mean())
        stayed = _steadied(loud & (self.removed < _LITTLE * self.noise)) > 0
        spans = runs(stayed).tolist()
        lasting = [(a * STEP_S, b * STEP_S) for a, b in spans if (b - a) * STEP_S >= _LONG_ENOUGH_S]
        return [(start_s, min(end_s, self.seconds)) for start_s, end_s in lasting]

    def span(self, start: int, stop: int) -> dict[str, float]:
        return {"start_s": start * STEP_S, "end_s": round(min(stop * STEP_S, self.seconds), 2)}


def _steadied(values: np.ndarray, reach: int = 3) -> np.ndarray:
    padded = np.pad(values, reach, "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1), axis=1)


def _changes(levels_db: np.ndarray, step_db: float) -> list[int]:
    """Where the level leaves the mean of its section by more than `step_db`."""
    starts, total = [0], 0.0
    for index, level in enumerate(levels_db.tolist()):
        if index > starts[-1] + 2 and abs(level - total / (index - starts[-1])) > step_db:
            starts.append(index)
            total = 0.0
        total += level
    return starts
