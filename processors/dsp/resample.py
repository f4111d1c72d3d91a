"""Rate conversion without delay, for models that work at one rate."""

from fractions import Fraction

import numpy as np

from takesmith.source import Audio


def resample(audio: Audio, from_rate: float, to_rate: float, *, frames: int | None = None) -> Audio:
    """(..., samples) at another rate, cut or padded to `frames` if that is given."""
    if from_rate != to_rate:
        import soxr

        rows = np.ascontiguousarray(audio, np.float32).reshape(-1, audio.shape[-1])
        converted = np.stack([soxr.resample(row, from_rate, to_rate) for row in rows])
        audio = converted.reshape(*audio.shape[:-1], -1)
    if frames is None or frames == audio.shape[-1]:
        return audio
    missing = max(0, frames - audio.shape[-1])
    return np.pad(audio[..., :frames], [(0, 0)] * (audio.ndim - 1) + [(0, missing)])


def alignment(from_rate: float, to_rate: float, *, hop: int = 1) -> int:
    """The fewest frames at `from_rate` that last a whole number of hops at `to_rate`."""
    return Fraction(round(from_rate) * hop, round(to_rate)).numerator
