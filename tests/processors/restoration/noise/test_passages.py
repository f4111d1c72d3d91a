from itertools import product

import numpy as np
import pytest

from takesmith.restoration.noise.passages import divided


@pytest.mark.parametrize("seed", range(8))
def test_the_division_is_the_best_of_all(seed):
    advantage, switch = np.random.default_rng(seed).normal(size=9), 0.8

    def worth(choice):
        return advantage @ choice - switch * np.count_nonzero(np.diff(choice))

    chosen = divided(advantage, switch=switch).astype(int)
    assert worth(chosen) == pytest.approx(max(map(worth, product((0, 1), repeat=len(chosen)))))
