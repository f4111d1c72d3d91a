import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from takesmith.dsp.moving import moving_mean


@pytest.mark.parametrize("size", [3, 5, 97])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_agrees_with_scipy_also_where_the_window_is_the_longer(size, axis):
    values = np.random.default_rng(0).normal(size=(2, 120, 7)).astype(np.float32)
    means = moving_mean(values, size, axis=axis)
    assert means.dtype == values.dtype
    np.testing.assert_allclose(means, uniform_filter1d(values, size, axis), atol=1e-6)
