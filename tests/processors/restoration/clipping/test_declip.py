import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, lfilter, sosfilt
from signals import hiss, sdr_db

from takesmith import Declip
from takesmith.bridge.demo import damaged_piece

RATE = 44100


def piece(rate=RATE):
    clean = damaged_piece(rate, seconds=1)[0]
    return clean / np.percentile(abs(clean), 97).astype("f4")


def gain_db(clean, given, rate=RATE, **settings):
    return sdr_db(clean, Declip(**settings)(given, rate)) - sdr_db(clean, given)


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_peaks_are_rebuilt_above_full_scale_and_nothing_else_changes(rate):
    clean, declip = piece(rate), Declip()
    given = clean.clip(-1, 1)
    result = declip(given, rate)
    assert sdr_db(clean, result) > sdr_db(clean, given) + 8
    assert np.array_equal(result[abs(given) < 1], given[abs(given) < 1])
    assert (abs(result) >= abs(given)).all()
    assert declip.findings["clipped_share"] == pytest.approx(0.03, abs=0.001)
    assert declip.findings["clip_level_db"] == 0


def test_each_side_and_channel_has_its_own_level():
    clean = piece()
    given = np.stack([np.minimum(clean[0], 0.9), clean[1].clip(-0.8, 1.1)])
    result = Declip()(given, RATE)
    assert np.array_equal(result[given == clean], clean[given == clean])
    assert all(
        sdr_db(c, r) > sdr_db(c, g) + 8 for c, g, r in zip(clean, given, result, strict=True)
    )


def test_a_file_turned_down_and_dithered_afterwards():
    clean = piece()
    dither = np.random.default_rng(0).triangular(-1, 0, 1, clean.shape)
    given = np.round(clean.clip(-1, 1) * 0.2 * 2**15 + dither) / 2**15
    assert gain_db(clean * 0.2, given) > gain_db(clean, clean.clip(-1, 1)) - 1


def test_a_later_click_above_the_level_does_not_hide_it():
    clean = piece()
    given = clean.clip(-1, 1)
    clean[:, [900, 20000]] = given[:, [900, 20000]] = [3, -3]
    assert gain_db(clean, given) > 6


@pytest.mark.parametrize("period", [48, 100.3])
def test_a_clipped_sine(period):
    sine = np.sin(2 * np.pi * np.arange(30000) / period)
    assert gain_db(sine, sine.clip(-0.9, 0.9)) > 15


def unclipped():
    phase, low_cut = 2 * np.pi * np.arange(RATE) / RATE, butter(2, 30, "high", fs=RATE)
    return {
        "low-sine": np.sin(31.7 * phase),
        "periodic-sine": np.sin(441 * phase),
        "8-bit-sine": np.round(127 * np.sin(50.3 * phase)) / 128,
        "16-bit-sine": np.round(32767 * np.sin(20.1 * phase)) / 32768,
        "square": np.sign(np.sin(100 * phase + 0.1)),
        "sawtooth": 110 * phase / (2 * np.pi) % 1 - 0.5,
        "sawtooth-after-a-low-cut": lfilter(*low_cut, 110 * phase / (2 * np.pi) % 1),
        "triangle-after-a-low-cut": lfilter(*low_cut, abs(55 * phase / (2 * np.pi) % 1 - 0.5)),
        "dull-square": lfilter(*butter(2, 3000, fs=RATE), np.sign(np.sin(220 * phase))),
        "faint-16-bit-hiss": np.round(hiss(1, RATE, 3)) / 32768,
        "music": piece(),
    }


@pytest.mark.parametrize("name", unclipped())
def test_what_is_not_clipped_is_left_exactly(name):
    audio, declip = unclipped()[name].astype("f4"), Declip()
    assert np.array_equal(declip(audio, RATE), audio)
    assert declip.findings["clipped_share"] == 0


def test_a_level_can_be_given_where_noise_hides_it():
    clean = piece()
    given = clean.clip(-1, 1) + hiss(*clean.shape, 0.02)
    assert gain_db(clean, given, level_db=-0.5) > 3


def test_real_music(corpus):
    clean, rate = soundfile.read(corpus / "music/orchestra.flac", 2 * RATE, 4 * RATE)
    limit = np.percentile(abs(clean), 95)
    assert gain_db(clean, clean.clip(-limit, limit), rate) > 13


@pytest.mark.parametrize("later", ["conversion", "capacitor", "low cut", "steep low cut"])
def test_clipping_that_was_not_the_last_thing_to_happen(later):
    change = {
        "conversion": lambda audio: soxr.resample(audio.T, 48000, RATE).T,
        "capacitor": lambda audio: lfilter([1, -1], [1, -0.998], audio),
        "low cut": lambda audio: sosfilt(butter(2, 80, "high", fs=RATE, output="sos"), audio),
        "steep low cut": lambda audio: sosfilt(butter(4, 40, "high", fs=RATE, output="sos"), audio),
    }[later]
    assert gain_db(change(piece()), change(piece().clip(-1, 1))) > 10


def test_sloped_tops_are_levelled_first_even_where_they_pass_as_they_are(corpus):
    clean = soundfile.read(corpus / "music/guitar.flac", always_2d=True)[0].T
    limit, capacitor = np.percentile(abs(clean), 97), butter(1, 10, "high", fs=44100)
    clean, given = (lfilter(*capacitor, x) for x in (clean, clean.clip(-limit, limit)))
    assert gain_db(clean, given, 44100) > 8


def test_each_take_has_its_level_and_its_time():
    clean, given = (np.hstack([part, part / 2]) for part in (piece(), piece().clip(-1, 1)))
    declip = Declip()
    assert sdr_db(clean[:, RATE:], declip(given, RATE)[:, RATE:]) > sdr_db(clean, given) + 10
    loud, quiet = declip.findings["damage"]
    assert (loud["level_db"], quiet["level_db"]) == pytest.approx((0, -6.02), abs=0.05)
    assert (loud["start_s"], quiet["start_s"]) == pytest.approx((0, 1), abs=0.4)


def test_clipping_too_heavy_to_mend_is_named():
    declip = Declip()
    declip(piece().clip(-0.05, 0.05), RATE)
    assert [entry["what"] for entry in declip.findings["left"]] == ["heavy clipping"]
