import functools

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfilt, sosfiltfilt
from signals import hiss, sdr_db, sour_chord

from takesmith import Inpaint, ParameterError, StreamingError
from takesmith.bridge.demo import damaged_piece

RATE = 44100
TIME_S = np.arange(2 * RATE) / RATE


@functools.cache
def music():
    """Plucked chords over faint hiss."""
    return damaged_piece(RATE, seconds=4)[0] + hiss(2, 4 * RATE, 3e-4)


def dithered(audio):
    noise = np.random.default_rng(1).triangular(-1, 0, 1, audio.shape)
    return ((audio * 32768 + noise).round() / 32768).astype("f4")


def gain_db(truth, given, result):
    return sdr_db(truth, result) - sdr_db(truth, given)


def spoil(audio, kind, start, length):
    fills = {"held sample": audio[:, start - 1 : start], "lost buffer": 0}
    audio[:, start : start + length] = fills.get(kind, audio[:, start - length : start])


@pytest.mark.parametrize("kind", ["lost buffer", "held sample", "repeated buffer"])
@pytest.mark.parametrize("finish", [np.copy, dithered])
def test_each_kind_of_lost_buffer_is_found_and_nothing_else_changes(kind, finish):
    given, lost = music().copy(), {33000: 64, 60500: 441, 87300: 1024}
    for start, length in lost.items():
        spoil(given, kind, start, length)
    given, inpaint = finish(given), Inpaint(tape=False)
    result = inpaint(given, RATE)
    repairs = inpaint.findings["repairs"]
    assert [repair["what"] for repair in repairs] == [kind] * 3
    outside = np.ones(given.shape[1], bool)
    for repair, (start, length) in zip(repairs, lost.items(), strict=True):
        found = repair["start_s"] * RATE, repair["end_s"] * RATE
        assert found == pytest.approx((start, start + length), abs=4)
        span = np.s_[:, start : start + length]
        assert sdr_db(music()[span], result[span]) > 20
        outside[start - 4 : start + length + 4] = False
    assert np.array_equal(result[:, outside], given[:, outside])


def test_a_gap_in_one_channel_borrows_from_the_other():
    noise = hiss(1, RATE, 0.1)
    truth = np.vstack([noise, 0.5 * np.roll(noise, 7)])
    given = truth.copy()
    given[1, 20000:21024] = 0
    result = Inpaint()(given, RATE)
    assert np.array_equal(result[0], given[0])
    assert gain_db(truth, given, result) > 25


def test_a_burst_of_gaps_and_one_beside_a_rest_are_mended():
    truth = sour_chord()
    truth[:, :30000] = 0
    given = truth.copy()
    for start in (33000, 50000, 50512, 51024):
        given[:, start : start + 256] = 0
    assert gain_db(truth, given, Inpaint(tape=False)(given, RATE)) > 15


def test_a_gap_is_found_after_a_change_of_sample_rate():
    given = music().copy()
    given[:, 60500:61012] = 0
    truth, given = (soxr.resample(audio.T, RATE, 48000).T for audio in (music(), given))
    assert gain_db(truth, given, Inpaint(tape=False)(given, 48000)) > 12


def notes(rest_s, fade_s, pitches):
    """A synthesiser, with exact zeros between its notes."""
    time_s = TIME_S[: round(0.21 * RATE)]
    shape = np.minimum(1, (np.minimum(time_s, time_s[::-1]) + 1e-9) / (fade_s + 1e-9))
    played = (sum(np.sin(2 * np.pi * hz * k * time_s) / k for k in (1, 2, 3)) for hz in pitches)
    return np.concatenate([np.pad(0.3 * n * shape, (0, round(rest_s * RATE))) for n in played])


def gated():
    """A gate with no hold and no fade, which chatters as each sound dies away."""
    sound = hiss(1, len(TIME_S), 0.2)[0] * np.exp(-9 * (TIME_S % 0.7))
    sound *= 1 + 0.5 * np.sin(2 * np.pi * 40 * TIME_S)
    return sound * (np.convolve(sound**2, np.ones(100) / 100, "same") > 1e-4)


def roll():
    hit = hiss(1, 3000, 0.3)[0] * np.exp(-np.arange(3000) / 700)
    return np.pad(np.tile(hit, 3), 20000)


def strums():
    """Each is damped in 10 ms, and the next starts at once."""
    strum = hiss(1, 12000, 0.2)[0] * np.exp(-np.arange(12000) / 12000)
    strum[-441:] *= np.linspace(1, 0.03, 441)
    return np.tile(np.pad(strum, (0, 300)), 5)


MEANT = {
    "damped strums": strums,
    "rests": lambda: notes(0.02, 0.005, [220] * 6),
    "rests of a buffer's length": lambda: notes(512 / RATE, 0.005, [220, 330] * 3),
    "notes without fades": lambda: notes(0.015, 0, [220, 277, 330, 247, 370]),
    "one note struck again": lambda: notes(0.015, 0, [233] * 5),
    "a gate": gated,
    "a chopped pad": lambda: sour_chord()[0] * (TIME_S % 0.125 < 0.07),
    "a muted stretch": lambda: sour_chord()[0] * (abs(TIME_S - 1) > 0.3),
    "an edit": lambda: np.r_[sour_chord()[0, :30000], np.zeros(900), hiss(1, 30000, 0.05)[0]],
    "a square wave": lambda: np.sign(np.sin(2 * np.pi * 55 * TIME_S)) * 0.3,
    "pulses": lambda: (TIME_S * 30 % 1 < 0.1) * np.sin(2 * np.pi * 900 * TIME_S),
    "a saw of whole samples": lambda: np.pad(np.arange(9000) % 128 / 128 - 0.5, 20000),
    "a drum roll": roll,
    "clipping": lambda: np.clip(4 * music()[0], -0.9, 0.9),
    "eight bits": lambda: (music()[0] * 20).round() / 128,
}


@pytest.mark.parametrize("name", MEANT)
@pytest.mark.parametrize("finish", [np.float32, dithered])
def test_silence_and_flat_stretches_that_are_meant_stay(name, finish):
    audio, inpaint = finish(MEANT[name]()), Inpaint()
    result = inpaint(audio, RATE)
    assert inpaint.findings["repairs"] == []
    assert np.array_equal(result, audio)


def test_a_hole_too_long_to_be_sure_of_is_named():
    given, inpaint = sour_chord(), Inpaint()
    given[:, 40000:48000] = 0
    assert np.array_equal(inpaint(given, RATE), given)
    [left] = inpaint.findings["left"]
    assert (left["start_s"], left["end_s"]) == pytest.approx((0.907, 1.088), abs=0.001)


def test_tape_dropouts_are_lifted_in_the_channel_that_has_them():
    given = music().copy()
    dull = 0.35 * sosfiltfilt(butter(1, 2000, fs=RATE, output="sos"), given[0])
    for start, length in ((33000, 1500), (60000, 3000), (85000, 5000)):
        span = slice(start, start + length)
        given[0, span] += np.hanning(length) ** 0.5 * (dull[span] - given[0, span])
    inpaint = Inpaint()
    result = inpaint(given, RATE)
    assert inpaint.findings["summary"] == "Rebuilt 3 tape dropouts."
    assert gain_db(music(), given, result) > 6
    assert np.array_equal(result[:, :31000], given[:, :31000])
    assert np.array_equal(Inpaint(tape=False)(given, RATE), given)


def test_real_tape_dropouts_are_found(corpus):
    audio, rate = soundfile.read(corpus / "historical/tape-dropouts.flac")
    inpaint = Inpaint()
    result = inpaint(audio, rate)
    for time_s in (2.63, 5.165, 6.145):
        assert any(r["start_s"] < time_s < r["end_s"] for r in inpaint.findings["repairs"])
        span = slice(round((time_s - 0.005) * rate), round((time_s + 0.005) * rate))
        assert np.diff(result[span]).std() > 1.4 * np.diff(audio[span]).std()
    damped_chord = slice(round(1.8 * rate), round(2.1 * rate))
    assert np.array_equal(result[damped_chord], audio[damped_chord].astype("f4"))


@pytest.mark.parametrize(("seconds", "least_db"), [(0.02, 25), (0.08, 20), (0.4, 10)])
def test_a_marked_cough_is_replaced(seconds, least_db):
    truth, span = sour_chord(), np.s_[:, RATE : RATE + round(seconds * RATE)]
    given = truth.copy()
    given[span] += hiss(2, round(seconds * RATE), 0.3)
    result = Inpaint(regions=[(1, 1 + seconds)])(given, RATE)
    assert sdr_db(truth[span], result[span]) > least_db
    result[span] = given[span]
    assert np.array_equal(result, given)


def test_a_long_gap_takes_a_loop_from_its_other_time():
    truth = np.tile(hiss(2, 30000, 0.1), 4)
    given = truth.copy()
    given[:, 44100:52920] = 0.5
    assert gain_db(truth, given, Inpaint(regions="1:1.2")(given, RATE)) > 30


def test_a_long_gap_in_noise_keeps_its_level():
    result = Inpaint(regions="1:1.3")(hiss(2, 3 * RATE, 0.1), RATE)
    assert result[:, 48500:53000].std() == pytest.approx(0.1, rel=0.2)


def test_a_band_takes_a_beep_and_keeps_what_is_played_under_it():
    truth = sosfilt(butter(8, 1500, fs=RATE, output="sos"), hiss(1, 2 * RATE, 0.2))
    given = truth.copy()
    given[0, RATE:55125] += np.hanning(11025) * np.sin(2 * np.pi * 4000 * TIME_S[:11025])
    result = Inpaint(regions="1:1.25", low_hz=3500, high_hz=4500)(given, RATE)
    assert sdr_db(truth[:, RATE:55125], result[:, RATE:55125]) > 30


@pytest.mark.parametrize("regions", ["0:0.05", "1.8:5", "0:0.3", "1:1.00001", "0.5:0.6,0.6001:0.7"])
def test_a_region_may_touch_an_end_or_another(regions):
    result = Inpaint(regions=regions)(sour_chord(), RATE)
    assert abs(result).max() < 1.5 * abs(sour_chord()).max()
    assert 5 < sdr_db(sour_chord(), result) < 200


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"regions": "0.5:3"}, "up to 2 s, and one lasts 2.5 s"),
        ({"regions": "0.5:2,1.9:3"}, "up to 2 s"),
        ({"regions": "9:9.1"}, "the audio ends at 4 s"),
        ({"low_hz": 900, "high_hz": 300}, "low_hz must be below high_hz"),
        ({"regions": "2:1"}, "regions must be starts and later ends"),
        ({"regions": [1, 2, 3]}, "regions must be"),
    ],
)
def test_what_cannot_be_done_is_refused_in_one_line(settings, message):
    with pytest.raises(ParameterError, match=message):
        Inpaint(**settings)(music(), RATE)


@pytest.mark.parametrize(
    "typed",
    [
        "0.5:1,2:3",
        "2-3, 0.5 - 1",
        "0,5:1; 2:3",
        ["0.5:1", "2:3"],
        [0.5, 1, 2, 3],
        np.array([[0.5, 1], [2, 3]]),
    ],
)
def test_regions_are_read_as_people_give_them(typed):
    assert Inpaint(regions=typed).regions == ((0.5, 1), (2, 3))


def test_regions_cannot_come_with_pieces():
    with pytest.raises(StreamingError, match="regions"):
        Inpaint(regions="1:1.1")(music(), RATE, reset=False)
