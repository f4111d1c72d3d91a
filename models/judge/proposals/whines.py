"""Looks for a steady tone at any pitch: a line that holds its level while the music changes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import Stft, power, size_at_rate
from takesmith.source import Audio

LOWEST_HZ, HIGHEST_HZ = 66.0, 20_000.0
WHINE_HZ = 700.0  # above the range in which notes are held as drones
CELL = (
    0.002  # bins are pooled by this share of their frequency, since a high line wanders over many
)
AROUND = 12  # cells on each side that a line must stand above
PROMINENT_DB = 8.0  # the median of noise strays by a dB or two
# The music only adds to a tone, so its level is the same in many frames. A note's seldom is.
STEADY_DB, STEADY_SHARE = 1.5, 0.35
TOWERING_DB = 14.0  # a whine that stands out so far is tried even if it swells
SILENT_DB = -50.0  # frames this far under the loudest are gaps
FAINTEST_DB = -60.0  # against the programme
PARTIAL_DB = (
    4.0  # a series is preferred to its multiples if its lines stand out by more, on average
)


def steady_tones(audio: Audio, sample_rate: float) -> list[float]:
    """The fundamentals of the steady lines in (channels, frames), the clearest first."""
    size = min(size_at_rate(16384, sample_rate), size_at_rate(audio.shape[1] // 5, 44100))
    bin_hz, scale = sample_rate / size, abs(audio).max()
    if not scale:
        return []
    spectra = power(Stft(size, size).forward_unpadded(audio / scale)).sum(axis=0)
    totals = spectra.sum(axis=1)
    spectra = spectra[totals >= totals.max() * 10 ** (SILENT_DB / 10)]
    top = min(size // 2, int(HIGHEST_HZ / bin_hz))
    edges = np.unique(np.geomspace(1, top, int(np.log(top) / CELL)).astype(int))
    cells = np.maximum.reduceat(spectra[:, :top], edges[:-1], axis=1)
    levels = 10 * np.log10(np.maximum(cells[:, :-1], cells[:, 1:]) + 1e-20)
    lasting = np.sort(levels, axis=0)[len(levels) // 2]
    beside = sliding_window_view(np.pad(lasting, AROUND, "reflect"), 2 * AROUND + 1)
    prominence = lasting - np.sort(beside)[:, AROUND]

    steady = (abs(levels - lasting) < STEADY_DB).mean(axis=0) > STEADY_SHARE
    lines = np.flatnonzero(
        (prominence > PROMINENT_DB)
        & (lasting == beside[:, AROUND - 2 : AROUND + 3].max(axis=1))
        & (steady | (prominence > TOWERING_DB) & (edges[1:-1] * bin_hz > WHINE_HZ))
        & (lasting > 10 * np.log10(totals.mean() + 1e-20) + FAINTEST_DB)
        & (edges[1:-1] * bin_hz > LOWEST_HZ)
    )
    # A note's partial, which dies away, is no harmonic of a line that holds its level.
    by_bin = [
        np.repeat(np.pad(heights, (1, 1)), np.diff(edges, prepend=0))
        for heights in (prominence, np.where(steady, prominence, prominence.clip(max=PARTIAL_DB)))
    ]
    tones: list[float] = []
    for line in lines[np.argsort(-prominence[lines])][:16]:
        bins = np.arange(max(0, edges[line] - 1), min(edges[line + 2] + 2, top))
        weights = np.median(spectra[:, bins], axis=0)
        hz = float(weights @ bins / (weights.sum() + 1e-30)) * bin_hz
        if hz > LOWEST_HZ and not any(_is_multiple(hz, tone) for tone in tones):
            tones.append(hz / _number(hz / bin_hz, by_bin[int(steady[line])], int(hz / LOWEST_HZ)))
    return tones


def _is_multiple(hz: float, fundamental_hz: float) -> bool:
    return abs(hz - round(hz / fundamental_hz) * fundamental_hz) < CELL * hz


def _number(place: float, prominence: np.ndarray, most: int) -> int:
    """Which harmonic the line at bin `place` is, going by the lines up to twice its frequency."""
    scores = [0.0]
    for number in range(2, min(most, 64) + 1):
        others = np.delete(np.arange(1, 2 * number), number - 1)
        bins = np.rint(others * place / number).astype(int)
        heights = prominence[bins[bins < len(prominence)]].clip(0, 3 * PARTIAL_DB)
        scores.append(float((heights - PARTIAL_DB).sum()))
    return int(np.argmax(scores)) + 1
