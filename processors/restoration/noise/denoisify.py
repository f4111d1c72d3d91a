"""SS Denoisify (Arimón, Mazzeo and Torrado, 2025): many weak subtractions around a model."""

import math
from collections.abc import Callable

import numpy as np

from takesmith.dsp import sinusoids
from takesmith.dsp.medians import sliding_median
from takesmith.dsp.stft import Stft, power, window
from takesmith.parameters import Flag, Integer, Number
from takesmith.restoration.noise.subtraction import (
    Cleaning,
    NoiseSample,
    SubtractionDenoise,
    resynthesise,
)

STEADY_S, BROAD_HZ = 0.9, 1000  # the spans of the harmonic and the percussive median
MOST_SINES = 100
GATE_FRAMES = 44  # of the gate's own transform: 64 ms

Profile = Callable[[int, np.ndarray], np.ndarray]  # the noise for a pass, given its magnitudes


def percussive_part(samples: np.ndarray, stft: Stft, sample_rate: float) -> np.ndarray:
    """The cells where a median across frequency exceeds a median across time."""
    spectrum = stft.forward(samples)
    level = power(spectrum)
    steady = sliding_median(level, math.ceil(STEADY_S * sample_rate / stft.hop) | 1, axis=0)
    broad = sliding_median(level, math.ceil(BROAD_HZ * stft.size / sample_rate) | 1, axis=1)
    return stft.inverse(spectrum * (broad > steady), len(samples))


def sinusoidal_part(
    samples: np.ndarray, stft: Stft, sample_rate: float, threshold_db: float
) -> np.ndarray:
    """Serra's sinusoidal model, without the tracks that last a single frame."""
    peaks = sinusoids.find_peaks(
        samples,
        sample_rate,
        taper=window("hamming", stft.size),
        size=stft.size,
        hop=stft.hop,
        threshold_db=threshold_db,
        most=MOST_SINES,
    )
    tracks = sinusoids.track(peaks, reach_hz=20, reach_ratio=0.01, shortest_frames=2)
    kept = peaks.where(tracks >= 0)
    return sinusoids.synthesise(kept, sample_rate, hop=stft.hop, length=len(samples))


def short_runs(flags: np.ndarray, longest: int) -> np.ndarray:
    """Which true cells of (frames, bins) lie in a run along time of at most `longest`."""
    frames = np.arange(len(flags), dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(flags, -1, frames))
    after = np.minimum.accumulate(np.where(flags, len(flags), frames)[::-1])[::-1]
    return flags & (after - before - 1 <= longest)


def gate(samples: np.ndarray, stft: Stft, threshold_db: float) -> np.ndarray:
    """The musical-noise gate: silences each bin's short dips below the threshold."""
    spectrum = stft.forward(samples)
    spectrum[short_runs(abs(spectrum) < 10 ** (threshold_db / 20), GATE_FRAMES)] = 0
    return stft.inverse(spectrum, len(samples))


class Denoisify(SubtractionDenoise):
    """Sets attacks and sinusoids aside, and cleans the rest in many weak passes (SS Denoisify).

    The model then goes back in for the remaining passes. The noise is measured afresh for each
    pass. Its source and its needs are those of `SubtractionDenoise`. Takes and returns
    (channels, frames).

    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(Denoisify()(hiss, 44100).std() < 0.005)
    True
    """

    strength = Number(0.1, 0, 4, help=SubtractionDenoise.strength.help)
    floor = Number(0.93, 0, 1, help=SubtractionDenoise.floor.help)
    smoothing = Number(0.01, 0, 0.5, help=SubtractionDenoise.smoothing.help)
    passes = Integer(30, 1, 100, help="How many subtractions to make.")
    protected_share = Number(0.5, 0, 1, help="The share of the passes that the model sits out.")
    sine_threshold_db = Number(-60.0, -120, 0, unit="dB", help="The weakest peak in the model.")
    gate = Flag(False, help="Finish with the musical-noise gate.")
    gate_threshold_db = Number(-25.0, -100, 40, unit="dB", help="The gate acts below this level.")

    @property
    def _context_frames(self) -> int:  # type: ignore[override]
        return 64 + math.ceil(3 * self.passes * self.smoothing)

    def _learn(self, sample: NoiseSample, stft: Stft, sample_rate: float) -> Cleaning:
        one_pass, passes, threshold_db = self._pass(), self.passes, self.sine_threshold_db
        protected = math.ceil(self.protected_share * passes)
        gate_db = self.gate_threshold_db if self.gate else None

        def subtracted(samples: np.ndarray, numbers: range, profile: Profile) -> np.ndarray:
            spectrum = stft.forward(samples)
            level = abs(spectrum)
            for number in numbers:
                level = one_pass(level, profile(number, level))
            return resynthesise(stft, spectrum, level, len(samples))

        def restored(samples: np.ndarray, profile: Profile) -> np.ndarray:
            model = percussive_part(samples, stft, sample_rate)
            model += sinusoidal_part(samples - model, stft, sample_rate, threshold_db)
            rest = subtracted(samples - model, range(protected), profile)
            return subtracted(rest + model, range(protected, passes), profile)

        # Blocks cannot see the pauses, so every pass's profile is taken from a run over them.
        profiles: list[np.ndarray] = []

        def measured(number: int, level: np.ndarray) -> np.ndarray:
            profiles.append(level[sample.quiet].mean(axis=0))
            return profiles[number]

        restored(sample.samples, measured)

        def clean(samples: np.ndarray) -> np.ndarray:
            result = restored(samples, lambda number, level: profiles[number])
            if gate_db is None:
                return result
            size = max(4, stft.size // 32 * 4)
            return gate(result, Stft(size, size // 4), gate_db)

        return clean
