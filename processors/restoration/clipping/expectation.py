"""How far beyond its level a clipped sample is expected to lie, given a guess and its error.

Pushing a low guess just to the level gives the likeliest value, which is always too low. The mean
of the guess's normal distribution, cut off at the level, is not.
"""

import math

import numpy as np

from takesmith.dsp.moving import moving_mean

CELL, CELLS = 128, 9  # the error is averaged over so many cells of so many samples
# A guess misses unknown samples by more than known ones. At twice this the peaks feed on their own
# error and run away, which the limit, a share of the clip level, prevents.
SPREAD, MOST_SPREAD = 1.5, 0.25
_STEPS, _REACH = 16, 12  # of the table: to a standard deviation, and deviations each way


def _excess(short: float) -> float:
    """The mean of a unit normal above `short`, less the greater of `short` and zero.

    >>> [round(_excess(short), 3) for short in (-4, 0, 10)]
    [0.0, 0.798, 0.098]
    """
    above = math.sqrt(2 / math.pi) * math.exp(-(short**2) / 2) / math.erfc(short / math.sqrt(2))
    return above - max(short, 0)


_EXCESS = np.array(
    [_excess(n / _STEPS) for n in range(-_REACH * _STEPS, _REACH * _STEPS + 1)], "f4"
)


class Expectation:
    """For the clipped samples at `rows` and `columns` of audio whose clip level is about one."""

    def __init__(self, shape: tuple[int, ...], rows: np.ndarray, columns: np.ndarray) -> None:
        self.known = np.ones(shape, np.float32)
        self.known[rows, columns] = 0
        known = self._nearby(self.known)
        self.cells = rows * known.shape[1] + columns // CELL
        self.weights = np.float32(SPREAD**2) / known.clip(0.01)

    def lift(self, misses: np.ndarray, shortfalls: np.ndarray) -> np.ndarray:
        """What to add to each guess, or to the level if the guess falls short of that.

        `misses` is the guess less the audio, at every sample.
        """
        variance = self._nearby(np.square(misses) * self.known) * self.weights
        spread = np.sqrt(variance.clip(1e-14, MOST_SPREAD**2)).take(self.cells)
        places = (shortfalls / spread).clip(-_REACH, _REACH) * _STEPS + (_REACH * _STEPS + 0.5)
        return spread * _EXCESS.take(places.astype(np.intp))

    @staticmethod
    def _nearby(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values, np.arange(0, values.shape[1], CELL), axis=1)
        return moving_mean(sums / CELL, CELLS, axis=1)
