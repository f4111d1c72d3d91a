import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.medians import harmonic_mask, median_of_rows, sliding_median


@pytest.mark.parametrize("length", [1, 2, 3, 8, 17, 60])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_sliding_median_matches_numpy_with_ties_and_short_axes(length, axis):
    values = np.random.default_rng(length).integers(0, 9, (2, 23, 150)).astype(np.float32)
    padding = [(0, 0)] * 3
    padding[axis] = (length // 2, (length - 1) // 2)
    windows = sliding_window_view(np.pad(values, padding, mode="symmetric"), length, axis=axis)
    assert np.array_equal(sliding_median(values, length, axis=axis), np.median(windows, axis=-1))


@pytest.mark.parametrize("most", [1, 2, 7, 80, 100])
def test_median_of_rows_matches_numpy_for_every_count(most):
    rng = np.random.default_rng(most)
    values = rng.random((120, 140), np.float32)
    chosen = rng.integers(120, size=(most, most))
    chosen[np.triu_indices(most, 1)] = -1
    expected = [np.median(values[row[row >= 0]], axis=0) for row in chosen]
    np.testing.assert_allclose(median_of_rows(values, chosen), expected, rtol=1e-6)


def test_lines_along_time_are_harmonic_and_lines_along_frequency_are_not():
    level = np.zeros((40, 60), np.float32)
    level[:, 20], level[10] = 1, 2
    mask = harmonic_mask(level)
    assert (mask[30, 20], mask[10, 40], mask[30, 40]) == (1, 0, 0.5)
    assert mask[10, 20] == pytest.approx(1 / (1 + 2**2))
