import numpy as np
import pytest
import soundfile
from signals import hiss, sdr_db, sour_chord

from takesmith import Declick, WaveletDeclick
from takesmith.bridge.demo import damaged_piece
from takesmith.models.click_judge.shape import SKIRT

RATE = 44100


def piece(rate=RATE, seconds=3):
    return damaged_piece(rate, seconds=seconds)[0]


def clicked(audio, places, shape=(0.4, -0.3, 0.2)):
    result = audio.copy()
    for place in places:
        result[0, place : place + len(shape)] += shape
    return result


@pytest.mark.parametrize("rate", [8000, 44100, 96000, 192000])
def test_clicks_are_removed_and_counted_at_any_rate(rate):
    clean = piece(rate)[:1]
    given = clicked(clean, (np.linspace(0.13, 2.9, 18) * rate).astype(int))
    declick = Declick()
    assert sdr_db(clean, declick(given, rate)) > sdr_db(clean, given) + 12
    assert 4 < declick.findings["clicks_per_second"] < 9


def test_a_lone_click_goes_and_every_other_sample_stays_exact():
    clean = piece()
    given = clicked(clean, [50000])
    result = Declick()(given, RATE)
    channels, frames = np.nonzero(result != given)
    assert set(channels) == {0}
    assert abs(frames - 50000).max() < SKIRT + 40
    assert abs(result - clean).max() < 0.05


def test_the_slow_swing_of_a_dull_click_goes_too():
    clean, time = piece()[:1], np.arange(-100, 100)
    thump = 0.8 * np.exp(-((time / 3) ** 2)) - 0.15 * np.exp(-((time / 16) ** 2))
    given = clicked(clean, range(7000, 125000, 9001), thump)
    assert sdr_db(clean, Declick()(given, RATE)) > sdr_db(clean, given) + 12


def test_a_click_in_digital_silence_goes():
    assert abs(Declick()(clicked(np.zeros((1, 30000), "f4"), [9000]), RATE)).max() < 0.01


@pytest.mark.parametrize("pitch_hz", [55, 110, 440])
def test_the_edges_of_a_sawtooth_are_no_clicks(pitch_hz):
    saw = (np.arange(2 * RATE) * pitch_hz / RATE % 1 - 0.5).astype("f4")
    assert sdr_db(saw, Declick()(saw, RATE)) > 50


def test_a_recording_that_starts_and_stops_abruptly_is_left_alone():
    tone = np.cos(np.arange(RATE) * 0.05).astype("f4") + hiss(1, RATE, 1e-4)
    assert np.array_equal(Declick()(tone, RATE), tone)


def test_a_crackly_passage_does_not_lower_the_guard_elsewhere():
    clean = np.tile(piece(seconds=4)[:1], 10)
    clean *= np.tile(np.minimum(1, np.hanning(4 * RATE) * 200), 10).astype("f4")
    given = clicked(clean, range(5000, 3 * RATE, 2003))
    assert np.array_equal(Declick()(given, RATE)[:, 25 * RATE :], given[:, 25 * RATE :])


def test_sensitivity_takes_more_clicks(corpus):
    audio, rate = soundfile.read(corpus / "historical/78-blue-danube-1936.flac", 4 * RATE)
    rates = []
    for sensitivity in (0, 0.5, 1):
        declick = Declick(sensitivity=sensitivity)
        declick(audio, rate)
        rates.append(declick.findings["clicks_per_second"])
    assert 0 < rates[0] < rates[1] < rates[2]


@pytest.mark.parametrize("name", ["flamenco", "jazz", "saxophone"])
def test_real_attacks_stay_and_real_dust_goes(corpus, name):
    clean, rate = soundfile.read(corpus / f"music/{name}.flac", 400000, always_2d=True)
    dust = soundfile.read(corpus / "noise/clicks/dust.flac", 400000)[0][:, :1]
    given = clean + dust * clean.std() / dust.std() / 8
    assert sdr_db(clean, Declick()(clean, rate)) > 50
    assert sdr_db(clean, Declick()(given, rate)) > sdr_db(clean, given) + 5


def test_the_wavelet_method_is_the_published_class():
    given = clicked(piece(seconds=1), [9000])
    assert np.array_equal(Declick(method="wavelet")(given, RATE), WaveletDeclick()(given, RATE))


def test_clicks_are_reported_with_their_time():
    declick = Declick()
    declick(clicked(piece()[:1], range(50000, 90000, 4000)), RATE)
    (entry,) = declick.findings["damage"]
    assert (entry["start_s"], entry["end_s"]) == pytest.approx((1.13, 1.95), abs=0.01)
    assert entry["count"] == pytest.approx(10, abs=1)


def test_a_scratch_too_long_to_follow_is_named():
    given, declick = clicked(piece()[:1], range(9000, 120000, 9000)), Declick()
    given[:, 50000:50250] += hiss(1, 250, 0.5)
    declick(given, RATE)
    assert declick.findings["left"][0]["start_s"] == pytest.approx(50000 / RATE, abs=0.01)


def test_a_scratch_is_found_before_a_thump(corpus):
    clean, rate = soundfile.read(corpus / "music/saxophone.flac", always_2d=True)
    given, age = clean[:, 0].copy(), np.arange(RATE // 4) / RATE
    starts = range(RATE // 2, len(given) - RATE, RATE * 4 // 3)
    for start in starts:
        given[start : start + len(age)] += 3 * clean.std() * np.exp(-25 * age) * np.sin(500 * age)
        given[start : start + 30] += hiss(1, 30, 8 * clean.std())[0]
    removed = abs(given - Declick()(given, rate))
    assert all(removed[start : start + 30].max() > 4 * clean.std() for start in starts)


@pytest.mark.parametrize(
    ("count", "summary"), [(1, "1 click"), (2, "2 clicks"), (24, "crackle (9 clicks a second)")]
)
def test_the_summary_counts_a_few_clicks_and_gives_the_rate_of_many(count, summary):
    declick = Declick()
    declick(clicked(sour_chord(3)[:1], 7000 + 5011 * np.arange(count)), RATE)
    assert declick.findings["summary"] == f"Removed {summary}."
