"""Finds a passage nearby to lend a long gap what prediction cannot supply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import stft_at

SEARCH_S = 8  # to each side: two bars at 60 beats a minute
SIDE_S = (0.08, 0.3)  # what is compared at each end: as long as the gap, within these bounds
COPY = 0.9  # a correlation from which a passage counts as the same waveform, as in a loop
INSIDE_WEIGHT = 0.25  # among like passages, prefer one in which nothing new happens


class Passage(NamedTuple):
    start: int
    gain: float
    is_copy: bool


def similar_passage(
    signal: np.ndarray, start: int, stop: int, spoilt: Sequence[tuple[int, int]], rate: float
) -> Passage | None:
    """The stretch whose surroundings are most like the gap's, clear of all that is `spoilt`."""
    length = stop - start
    side = int(np.clip(length, SIDE_S[0] * rate, SIDE_S[1] * rate))
    lead, tail = min(side, start), min(side, len(signal) - stop)
    pattern = signal[start - lead : stop + tail].copy()
    pattern[lead : lead + length] = 0
    places = len(signal) - len(pattern) + 1  # for the pattern's first sample
    free = np.ones(places, bool)
    for first, last in spoilt:
        free[max(0, first - len(pattern)) : max(0, last)] = False
    if not free.any() or not pattern.any():
        return None

    size = 1 << len(signal).bit_length()
    spectrum = np.fft.rfft(signal, size) * np.fft.rfft(pattern, size).conj()
    products = np.fft.irfft(spectrum, size)[:places]
    sums = np.concatenate([[0], np.cumsum(signal**2)])
    a, b, c, d = (sums[at : at + places] for at in (0, lead, lead + length, len(pattern)))
    own = pattern @ pattern
    energies = b - a + d - c + 1e-9 * own
    likeness = np.where(free, products / np.sqrt(energies * own), -np.inf)
    best = int(likeness.argmax())
    if likeness[best] > COPY:
        return Passage(best + lead, min(2, products[best] / energies[best]), is_copy=True)

    stft = stft_at(rate, hop=512, hops=2)
    levels = np.sqrt(np.abs(stft.forward(signal.astype(np.float32))))
    frames = np.arange(start - lead, stop + tail, stft.hop) // stft.hop
    clear = (frames * stft.hop <= start - stft.hop) | (frames * stft.hop >= stop + stft.hop)
    options = np.flatnonzero(free[:: stft.hop])
    if not len(options) or not clear.any():
        return None
    wanted = np.where(clear[:, None], levels[frames], levels[frames[clear]].mean(axis=0))
    distances = np.square(levels).sum(axis=1)[:, None] - 2 * levels @ wanted.T
    steps = np.arange(len(frames))
    costs = distances[options[:, None] + steps, steps] @ np.where(clear, 1, INSIDE_WEIGHT)
    rough = int(options[costs.argmin()]) * stft.hop
    low = max(0, rough - stft.hop)
    best = low + int(likeness[low : rough + stft.hop].argmax())
    return Passage(best + lead, min(2, np.sqrt(own / energies[best])), is_copy=False)


def shortfall(
    guess: np.ndarray, lent: np.ndarray, unforeseen: np.ndarray, rate: float
) -> np.ndarray:
    """As much of `unforeseen` as brings `guess` up to the level of `lent`, in each band."""
    from scipy.ndimage import uniform_filter

    stft = stft_at(rate, hop=256, hops=4)
    spectra = stft.forward(np.array([guess, lent, unforeseen], np.float32))
    has, wanted, offered = uniform_filter(np.abs(spectra).astype(np.float64) ** 2, (1, 1, 5, 5))
    share = np.clip((wanted - has) / (np.abs(offered) + 1e-30), 0, 1)
    added = stft.inverse(spectra[2] * np.sqrt(share, dtype=np.float32), guess.shape[1])
    edge = np.arange(guess.shape[1])
    return added * np.minimum(1, np.minimum(edge, edge[::-1]) / stft.hop)
