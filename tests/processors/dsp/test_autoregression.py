import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from takesmith.dsp import autoregression as ar

SIGNAL = lfilter([1], [1, -1.5, 0.8], np.random.default_rng(0).standard_normal(4000))


@pytest.mark.parametrize("count", [1, 7, 8, 33])
def test_correlations_match_numpy(count):
    taps = SIGNAL[:count]
    np.testing.assert_allclose(ar.correlate(SIGNAL, taps), np.correlate(SIGNAL, taps), atol=1e-9)
    lags = np.correlate(SIGNAL, SIGNAL, "full")[len(SIGNAL) - 1 :][:count]
    np.testing.assert_allclose(ar.autocorrelation(SIGNAL, count), lags)


def test_the_whitener_solves_the_normal_equations_and_leaves_unit_power():
    window = np.hanning(len(SIGNAL))
    taps = ar.whitener(SIGNAL, window, 12, 0.0)
    lags = ar.autocorrelation(SIGNAL * window, 13)
    np.testing.assert_allclose(taps[1:] / taps[0], -solve_toeplitz(lags[:-1], lags[1:]), atol=1e-9)
    assert ar.residual(SIGNAL, taps).std() == pytest.approx(1, abs=0.05)
    assert not ar.whitener(SIGNAL * 0, window, 12, 0.0).any()


def test_the_factor_solves_and_inverts():
    rows = SIGNAL.reshape(20, -1)
    matrix = rows @ rows.T
    lower = np.tril(matrix)
    ar.factor(lower)
    np.testing.assert_allclose(matrix @ ar.solve(lower, SIGNAL[:20]), SIGNAL[:20])
    np.testing.assert_allclose(ar.inverse_diagonal(lower), np.linalg.inv(matrix).diagonal())
