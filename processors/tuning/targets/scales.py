"""The pitches that notes may be moved to."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from takesmith.errors import TakesmithError

# Semitones above the tonic. `triad` holds every major and minor triad's notes, from its bass.
SCALES = {
    "chromatic": tuple(range(12)),
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic-minor": (0, 2, 3, 5, 7, 8, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "major-pentatonic": (0, 2, 4, 7, 9),
    "minor-pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "triad": (0, 3, 4, 5, 7, 8, 9),
}
TUNINGS = ("equal", "just")
JUST_RATIOS = (1, 16 / 15, 9 / 8, 6 / 5, 5 / 4, 4 / 3, 10 / 7, 3 / 2, 8 / 5, 5 / 3, 7 / 4, 15 / 8)


@dataclass(frozen=True)
class Scale:
    """Degrees in cents above a tonic, which repeat every `period_cents`.

    >>> float(Scale((0, 400, 700)).nearest(1570))
    1600.0
    """

    degrees_cents: tuple[float, ...]
    period_cents: float = 1200.0
    description: str = ""

    def __post_init__(self) -> None:
        finite = all(map(math.isfinite, (*self.degrees_cents, self.period_cents)))
        if not (len(self.degrees_cents) and finite and self.period_cents > 0):
            raise TakesmithError("a scale needs at least one finite degree and a period above 0")

    def nearest(self, cents: ArrayLike) -> np.ndarray:
        """The degree nearest to each of `cents` above the tonic, in whichever period."""
        periods, within = np.divmod(np.asarray(cents, float), self.period_cents)
        return periods * self.period_cents + nearest_of(self._ring(), within)

    def either_side(self, cents: np.ndarray) -> np.ndarray:
        """For each of `cents`, a row of the degree below it and the degree above."""
        periods, within = np.divmod(cents[:, None], self.period_cents)
        ring = self._ring()
        return periods * self.period_cents + ring[np.searchsorted(ring, within) + np.array([-1, 0])]

    def _ring(self) -> np.ndarray:
        """The degrees of one period, between their neighbours in the next two."""
        degrees = np.sort(np.mod(self.degrees_cents, self.period_cents))
        return np.r_[degrees[-1] - self.period_cents, degrees, degrees[0] + self.period_cents]


def built_in(name: str, tuning: str) -> Scale:
    """One of `SCALES` in one of `TUNINGS`."""
    if tuning == "just":
        return Scale(tuple(1200 * math.log2(JUST_RATIOS[step]) for step in SCALES[name]))
    return Scale(tuple(100.0 * step for step in SCALES[name]))


def nearest_of(ascending: np.ndarray, values: ArrayLike) -> np.ndarray:
    """For each value, the nearest entry of `ascending`."""
    return ascending[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)]


def common_offset(semitones: np.ndarray, weights: np.ndarray) -> float:
    """How far pitches lie from whole semitones: a circular mean, so -0.5 and 0.5 agree."""
    return float(np.angle(np.sum(weights * np.exp(2j * np.pi * semitones))) / (2 * np.pi))
