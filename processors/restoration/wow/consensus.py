"""The speed as the partials show it, and the measures that tell it from the music's own pitch."""

from typing import NamedTuple

import numpy as np

from takesmith.restoration.wow.evidence import Evidence, anchors, pitches
from takesmith.restoration.wow.partials import (
    CENTS,
    FRAME_RATE,
    HOP,
    LONGEST,
    RATE,
    SIZE,
    SMOOTH,
    follow,
    of_leading_note,
    smoothed,
)
from takesmith.source import Audio

# For each round: how far another time of the same note may be, in cents, as the curve settles.
_SPREADS = (20, 15, 12, 10, 8, 8)
_LOOSE_ROUNDS = 2  # before the curve's own spectrum is trusted
_NOISE_JITTER = 0.04  # in square bins. A peak that is only noise has this much, and gets no say
_BEST_VARIANCE = 0.3  # in square cents: no instrument is steadier
_UNKNOWN_VARIANCE = 50  # at first, of the wow itself. It falls to a third each round
_REPEATS = 2  # overlapping frames count each reading about this often
_SLOWEST_HZ, _FASTEST_HZ = 0.3, 8.0  # slower is drift, which notes are too short to show
_SHARED = 0.02  # the weight in a frame from which both groups of partials count as heard


class Consensus(NamedTuple):
    cents: np.ndarray  # at FRAME_RATE
    evidence: Evidence
    agreement: float  # the correlation of the leading note's curve with that of all else
    shared_cents: float  # the curve's RMS where both of those sound

    def weight_of(self, cents: np.ndarray) -> float:
        """How plainly the partials would show such a curve: chi-squared for each second."""
        return float(cents @ self.evidence.times(cents)) * FRAME_RATE / len(cents)

    def strongest_hz(self) -> float:
        return strongest_hz(self.cents, FRAME_RATE)

    def turning(self, hz: float, within: float) -> tuple[np.ndarray, float]:
        """The likeliest sinusoid near a rate, and its share of the curve's power."""
        hz = strongest_hz(self.cents, FRAME_RATE, hz * (1 - within), hz * (1 + within))
        turns = 2 * np.pi * hz * np.arange(len(self.cents)) / FRAME_RATE
        waves = np.array([np.cos(turns), np.sin(turns)])
        sizes = np.linalg.lstsq(waves.T, self.cents)[0]
        wave = sizes @ waves
        return wave, float(wave @ wave / (self.cents @ self.cents + 1e-30))


def consensus(audio: Audio) -> Consensus | None:
    """Of (channels, samples) at `RATE`. None if it has no partials.

    It starts from a steady speed, and trusts each partial as far as it fits the curve so far. So
    the steadiest instruments decide, and a vibrato among them gets little say.
    """
    from scipy.ndimage import uniform_filter1d

    partials, frames = follow(audio), audio.shape[1] // HOP + 1
    if not len(partials.cents):
        return None
    edges, lengths = partials.edges, np.diff(partials.edges)
    jitter = partials.noise * (partials.bins / CENTS) ** 2
    say = np.clip(1 - jitter / _NOISE_JITTER, 0.01, 1) ** 2 / _REPEATS
    noise = partials.noise + _BEST_VARIANCE
    weights, cents = say / (noise + _UNKNOWN_VARIANCE / 2), np.zeros(frames)
    for turn, spread in enumerate(_SPREADS):
        curves = cents[partials.frames]
        own = np.repeat(pitches(partials, curves, weights), lengths)
        misses = np.square(partials.cents - curves - own)
        misfit = (smoothed(misses, edges, SMOOTH) + smoothed(misses, edges, LONGEST)) / 2
        weights = say / (noise + misfit + _UNKNOWN_VARIANCE / 3**turn)
        evidence = Evidence.of(
            partials, weights, anchors(partials, curves, weights, spread), frames
        )
        cents = evidence.loose_fit() if turn < _LOOSE_ROUNDS else evidence.fit(_spectrum(cents))

    leading, free = of_leading_note(partials, weights), np.zeros((len(lengths), 2))
    groups = [Evidence.of(partials, weights * part, free, frames) for part in (leading, ~leading)]
    first, second = (group.loose_fit() for group in groups)
    agreement = first @ second / np.sqrt((first @ first) * (second @ second) + 1e-30)
    both = 1 / sum(1 / (group.bands[:, 0] + 1e-9) for group in groups)
    both = uniform_filter1d(both, 2 * SMOOTH + 1)
    heard = both / (both + _SHARED)
    return Consensus(cents, evidence, agreement, np.sqrt(heard @ cents**2 / heard.sum()))


def _spectrum(cents: np.ndarray) -> np.ndarray:
    """What to expect of the next curve. Turning parts make lines, which then bridge the rests."""
    from scipy.ndimage import uniform_filter1d

    size = 64 * -(-2 * len(cents) // 64)
    powers = np.abs(np.fft.rfft(cents, size)) ** 2 / len(cents)
    hz = np.fft.rfftfreq(size, 1 / FRAME_RATE)
    lines, skirts = (np.abs(uniform_filter1d(powers, bins)) for bins in (3, 21))
    unforeseen = 1 / (1 + (hz / _FASTEST_HZ) ** 4)
    return (lines + 0.03 * skirts + unforeseen) * np.minimum(hz / _SLOWEST_HZ, 1) ** 4


def sharpened(cents: np.ndarray, times: int) -> np.ndarray:
    """At `times` the frame rate, with the flutter that the analysis window smoothed put back."""
    mirrored = np.concatenate([cents, cents[::-1]])
    cycles = np.fft.rfftfreq(len(mirrored), 1 / FRAME_RATE) * SIZE / RATE
    passed = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
    spectrum = np.fft.rfft(mirrored) * passed / np.maximum(passed, 0.5) ** 2
    return times * np.fft.irfft(spectrum, times * len(mirrored))[: times * len(cents)]


def strongest_hz(cents: np.ndarray, rate: float, low: float = 0.2, high: float = np.inf) -> float:
    size = 1 << max(8 * len(cents), round(400 * rate)).bit_length()
    hz = np.fft.rfftfreq(size, 1 / rate)
    levels = np.abs(np.fft.rfft(cents - cents.mean(), size))
    return float(hz[np.argmax(np.where((low <= hz) & (hz <= high), levels, -1))])
