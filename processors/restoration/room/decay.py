"""A room's decay time, from how a recording dies away where only the room sounds."""

from collections.abc import Iterator, Sequence

import numpy as np

from takesmith.dsp.runs import runs
from takesmith.dsp.stft import power, stft_at
from takesmith.restoration.noise.passages import Span
from takesmith.source import Source

_BAND_EDGES_HZ = np.geomspace(350, 2800, 7)  # the middle octaves, by which rooms are described
_EXCERPT_S, _MOST_EXCERPTS = 10, 8
_ROOM_ONLY = 0.3  # the most of a band's power that may have been kept as the voice
_SHORTEST_S = 0.05


def decay_time_s(wet: Source, dry: Source, spans: Sequence[Span]) -> float | None:
    """Seconds to fall by 60 dB, or None if the room is never heard alone within `spans`."""
    starts = np.concatenate([np.arange(s["start_s"], s["end_s"], _EXCERPT_S) for s in spans])
    chosen = starts[:: -(-len(starts) // _MOST_EXCERPTS)]
    decays = [decay for start_s in chosen for decay in _free_decays(wet, dry, start_s)]
    if not decays:
        return None
    slopes, weights = np.transpose(sorted(decays))
    median = slopes[np.searchsorted(weights.cumsum(), weights.sum() / 2)]
    return float(-60 / median) if median < 0 else None


def _free_decays(wet: Source, dry: Source, start_s: float) -> Iterator[tuple[float, float]]:
    """The slope of each in dB a second, and its weight: a long one is surer."""
    rate = wet.sample_rate
    stft, start = stft_at(rate, hop=512, hops=2), round(start_s * rate)
    edges = np.searchsorted(stft.frequencies(rate), _BAND_EDGES_HZ).clip(max=stft.bins - 1)

    def bands(source: Source) -> np.ndarray:
        audio = source.read(start, start + round(_EXCERPT_S * rate)) / np.float32(wet.ceiling())
        return np.add.reduceat(power(stft.forward(audio)).sum(axis=0), edges, axis=1).T[:-1]

    for whole, kept in zip(bands(wet), bands(dry), strict=True):
        for first, stop in runs(kept < _ROOM_ONLY * whole):
            times_s = np.arange(stop - first) * stft.hop / rate
            if times_s[-1] >= _SHORTEST_S:
                yield np.polyfit(times_s, 10 * np.log10(whole[first:stop]), 1)[0], times_s[-1]
