import numpy as np
import pytest
from scipy.signal import ShortTimeFFT
from signals import hiss, sdr_db

from takesmith.dsp.resample import alignment, resample
from takesmith.dsp.stft import Stft, size_at_rate


@pytest.mark.parametrize("length", [1, 511, 5000, 70_000])
@pytest.mark.parametrize(
    "stft", [Stft(1024, 256), Stft(7680, 1024), Stft(512, 256, "sine"), Stft(512, 128, "hamming")]
)
def test_round_trip(stft, length):
    audio = hiss(2, length)
    assert sdr_db(audio, stft.inverse(stft.forward(audio), length)) > 110


def test_agrees_with_scipy_in_single_precision():
    audio, stft = hiss(1, 4096)[0], Stft(512, 128)
    expected = ShortTimeFFT(stft.window, 128, 1, phase_shift=None).stft(audio, p0=0, p1=33).T
    assert stft.forward(audio).dtype == np.complex64
    np.testing.assert_allclose(stft.forward(audio), expected, atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 48000, 96000, 192000])
def test_sizes_last_about_as_long_at_any_rate(rate):
    assert size_at_rate(2048, rate) / rate == pytest.approx(2048 / 44100, rel=0.1)


def test_resampling_has_no_delay():
    assert alignment(48000, 44100) == 160
    assert resample(np.eye(1, 4800, 1600), 48000, 44100).argmax() == 1470
