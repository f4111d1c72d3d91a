"""Small pieces that the made-up sounds share."""

import numpy as np
from scipy import signal

from takesmith.dsp.pitches import to_hz
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random


def between(rng: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(low * (high / low) ** rng.random())


def seconds(frames: int) -> Audio:
    return np.arange(frames, dtype=np.float32) / np.float32(SAMPLE_RATE)


def wandering(rng: Random, frames: int, depth: float, step_s: float) -> Audio:
    knots = rng.normal(0, depth, int(frames / SAMPLE_RATE / step_s) + 3)
    smooth = signal.resample_poly(knots, 16, 1)
    return np.interp(seconds(frames) * (16 / step_s), range(len(smooth)), smooth).astype("f4")


def beat_frames(rng: Random) -> float:
    return 60 / rng.uniform(60, 190) * SAMPLE_RATE


def note_hz(rng: Random, low: int, high: int) -> float:
    """A MIDI note's frequency, mostly at concert pitch."""
    off = rng.choice([0, 0, 0, rng.normal(0, 0.03), rng.normal(0, 0.1)])
    return float(to_hz(rng.integers(low, high) + off))


def butterworth(audio: np.ndarray, kind: str, hz: float, order: int) -> Audio:
    """A causal filter, which rings after an edge as a circuit does."""
    sections = signal.butter(order, min(hz, 21000), kind, fs=SAMPLE_RATE, output="sos")
    return signal.sosfilt(sections, audio).astype(np.float32)


def resonant(audio: np.ndarray, hz: float, q: float, *, low_pass: bool = False) -> Audio:
    """Through two poles: a band-pass, or a synthesiser's low-pass."""
    angle = 2 * np.pi * min(hz, 20000) / SAMPLE_RATE
    width, cosine = np.sin(angle) / (2 * q), np.cos(angle)
    zeros = np.array([1, 2, 1]) * (1 - cosine) / 2 if low_pass else np.array([width, 0, -width])
    return signal.lfilter(zeros, [1 + width, -2 * cosine, 1 - width], audio).astype(np.float32)


def lay(track: np.ndarray, sound: np.ndarray, start: float) -> None:
    """Adds as much of `sound` as fits."""
    place = track[..., max(0, int(start)) :][..., : sound.shape[-1]]
    place += sound[..., : place.shape[-1]]
