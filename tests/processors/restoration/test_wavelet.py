import numpy as np
import pytest
from signals import hiss, sdr_db, worn

from takesmith import ParameterError, WaveletDeclick, WaveletDenoise
from takesmith.bridge.presets import named_preset
from takesmith.restoration.clicks import wavelet as wavelet_declick
from takesmith.restoration.noise.wavelet import shrink
from takesmith.restoration.wavelet_bands import Bands

RATE = 44100


def test_each_level_has_the_published_length_and_the_round_trip_is_exact():
    audio, bands = hiss(1, 10001), Bands(RATE)
    coefficients = bands.forward(audio)
    lengths = [10001, *(band.shape[1] for band in coefficients[:-1])]
    assert lengths[1:] == [(n + 29) // 2 for n in lengths[:-1]]
    assert sdr_db(audio, bands.inverse(coefficients, 10001)) > 120


def test_bands_keep_their_frequencies_at_other_rates():
    assert Bands(48000).numbers == list(range(1, 10))
    assert Bands(96000).numbers == [1, *range(1, 10)]
    assert Bands(22050).numbers == list(range(2, 10))


@pytest.mark.parametrize(
    ("factor", "flagged", "gain"), [(1.6, 0.07, 1.04), (2, 0.02, 1.14), (3, 0.0005, 1.20)]
)
def test_limiter_on_white_noise(factor, flagged, gain):
    given = np.random.default_rng(0).normal(size=200_000)
    band, history = given.copy(), given[:200].copy()
    wavelet_declick.limit(band, 0, history, history.std(ddof=1), 7, float(factor), 1.2, 0.8, True)
    assert np.mean(band != 1.2 * given) == pytest.approx(flagged, rel=0.25)
    assert band.std() == pytest.approx(gain, abs=0.01)


def test_limiter_in_blocks_equals_one_transform(monkeypatch):
    whole = WaveletDeclick(history=50)(worn(), RATE)
    monkeypatch.setattr(wavelet_declick, "REACHES_A_BLOCK", 2)
    assert sdr_db(whole, WaveletDeclick(history=50)(worn(), RATE)) > 100


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("hard", [0, 1.2, -1.8, 2.5, 4]),
        ("soft", [0, 0.2, -0.8, 1.5, 3]),
        ("mid", [0, 0.4, -1.6, 2.5, 4]),
        ("alternative", [0, 0, -0.3, 1.0, 4]),
    ],
)
def test_rules(rule, expected):
    band = np.array([0.9, 1.2, -1.8, 2.5, 4])
    np.testing.assert_allclose(shrink(band, rule, threshold=1, spread=3, depth=1.5), expected)


def test_thresholds_on_the_thesis_white_noise():
    noise = hiss(1, round(41.13 * RATE), 0.01122)

    def first(**settings):
        processor = WaveletDenoise(**settings)
        processor(noise, RATE)
        return processor.findings["thresholds"][0][0]

    assert first() == pytest.approx(0.0112, abs=0.0003)
    assert first(threshold="universal") == pytest.approx(0.060, abs=0.001)
    assert first(threshold="scale-dependent", as_listed=True) == pytest.approx(0.047, abs=0.001)


def test_the_78_pipeline_keeps_only_the_bandwidth_of_a_disc():
    spectrum = abs(np.fft.rfft(named_preset("wavelet-78").board()(worn(), RATE)[0])) ** 2
    assert spectrum[2 * 9000 :].sum() < 1e-5 * spectrum.sum()


def test_wrong_band_settings_are_named():
    with pytest.raises(ParameterError, match="factors must be 1 or 9 numbers"):
        WaveletDeclick(factors=[2, 2])
    with pytest.raises(ParameterError, match="noise_region"):
        WaveletDenoise(noise_region=(5, 6))(hiss(1, 1000), RATE)
