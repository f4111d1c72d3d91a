import numpy as np
import pytest
from scipy.stats import truncnorm

from takesmith.restoration.clipping.expectation import MOST_SPREAD, SPREAD, Expectation

COLUMNS = np.arange(1000, 3000, 4)


def lift(miss, shortfalls):
    misses = np.full((2, 4000), miss, "f4")
    misses[0], misses[1, COLUMNS] = 9, 9  # the other channel and the clipped samples have no say
    return Expectation(misses.shape, np.ones_like(COLUMNS), COLUMNS).lift(misses, shortfalls)


def test_a_guess_becomes_the_mean_of_what_lies_beyond_the_level():
    spread, guesses = 0.05 * SPREAD, np.linspace(0.5, 1.5, len(COLUMNS))
    wanted = truncnorm.mean((1 - guesses) / spread, np.inf, guesses, spread)
    assert np.maximum(guesses, 1) + lift(0.05, 1 - guesses) == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize(("miss", "wanted"), [(0, 0), (50, 0.798 * MOST_SPREAD)])
def test_the_lift_is_nothing_without_error_and_never_runs_away(miss, wanted):
    assert lift(miss, np.zeros(len(COLUMNS))) == pytest.approx(wanted, abs=1e-3)
