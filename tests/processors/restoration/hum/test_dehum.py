import numpy as np
import pytest
import soundfile
from signals import hiss, sdr_db

from takesmith import Dehum, Restore
from takesmith.bridge.demo import damaged_piece
from takesmith.models.judge.judge import Judge
from takesmith.restoration.diagnosis import SURE

RATE = 8000


def buzz(hz, seconds, rate=RATE, drift_hz=0.0, harmonics=12):
    time = np.arange(round(seconds * rate)) / rate
    cycles = hz * time + drift_hz * 40 / (2 * np.pi) * np.sin(2 * np.pi * time / 40)
    return sum(0.02 / k * np.sin(2 * np.pi * k * cycles + k * k) for k in range(1, harmonics + 1))


def left_db(hum, clean, rate=RATE, **settings):
    """How far the hum was turned down, counting any harm as hum."""
    return sdr_db(hum, clean + hum - Dehum(**settings)(clean + hum, rate))


@pytest.mark.parametrize(("hz", "rate"), [(50, 8000), (60.07, 44100), (49.6, 96000)])
def test_hum_under_music_is_found_and_removed(hz, rate):
    clean, hum, dehum = damaged_piece(rate, seconds=6)[0], buzz(hz, 6, rate), Dehum()
    result = dehum(clean + hum, rate)
    assert dehum.findings["hum_hz"] == pytest.approx(hz, abs=0.02)
    assert sdr_db(clean, result) > sdr_db(clean, clean + hum) + 18


def test_a_bare_fundamental_is_enough():
    assert left_db(buzz(60, 5, harmonics=1), hiss(1, 5 * RATE)[0]) > 25


def test_drift_is_followed_through_a_long_recording():
    assert left_db(buzz(50, 60, drift_hz=0.12), hiss(1, 60 * RATE, 0.005)[0]) > 25


@pytest.mark.parametrize("note_hz", [49.0, 50.0, 100.0])
def test_a_bass_note_on_the_hum_stays(note_hz):
    time = np.arange(10 * RATE) / RATE
    note = 0.2 * np.sin(2 * np.pi * note_hz * time) * np.clip(2 - abs(time - 5), 0, 0.05) * 20
    assert left_db(buzz(50, 10), note + hiss(1, len(time), 0.003)[0]) > 20


@pytest.mark.parametrize("pitch_hz", [49.0, 61.7, 150, 200, 300, 1000])
def test_a_steady_note_is_not_hum(pitch_hz):
    note = (buzz(pitch_hz, 8, harmonics=3) + hiss(1, 8 * RATE, 1e-4)).astype("f4")
    dehum = Dehum()
    assert np.array_equal(dehum(note, RATE), note)
    assert dehum.findings["hum_hz"] is None


def test_a_channel_or_a_passage_without_hum_gains_none():
    given = hiss(2, 50 * RATE, 0.003)
    given[0, : 20 * RATE] += buzz(50, 20)
    given[:, 5 * RATE : 6 * RATE] = 0
    result = Dehum()(given, RATE)
    assert result[0, 7 * RATE : 15 * RATE].std() < 0.0033
    assert not result[:, 5 * RATE : 6 * RATE].any()
    assert sdr_db(given[1], result[1]) > 25
    assert sdr_db(given[0, 30 * RATE :], result[0, 30 * RATE :]) > 25


@pytest.mark.parametrize("hz", [16.7, 55, 400])
def test_another_fundamental_can_be_given(hz):
    hum, noise = buzz(hz * 1.002, 8, harmonics=6), hiss(1, 8 * RATE, 0.003)[0]
    assert left_db(hum, noise, frequency_hz=hz) > 20


def test_real_buzz_under_real_music(corpus):
    clean, rate = soundfile.read(corpus / "music/guitar.flac")
    hum = soundfile.read(corpus / "noise/hum/buzz.flac", len(clean))[0]
    assert left_db(hum * clean.std() / hum.std() / 6, clean, rate) > 18


def test_hum_is_picked_up_again_after_cuts():
    kept = np.ones(11 * RATE, bool)
    for start in (20000, 41000, 66000):
        kept[start : start + 2345] = False
    hum = buzz(50, 11)[kept]
    assert left_db(hum, hiss(1, len(hum), 0.003)[0]) > 20


@pytest.mark.parametrize(("hz", "harmonics"), [(47.3, 12), (63.9, 12), (1013, 3), (15734, 1)])
def test_off_speed_hum_and_whines_go_and_are_named(hz, harmonics):
    clean, hum = damaged_piece(44100, seconds=6)[0], buzz(hz, 6, 44100, harmonics=harmonics) / 2
    dehum = Dehum()
    assert sdr_db(clean, dehum(clean + hum, 44100)) > sdr_db(clean, clean + hum) + 15
    assert dehum.findings["damage"][0]["frequency_hz"] == pytest.approx(hz, rel=1e-3)


def test_hum_that_is_switched_on_is_reported_with_its_time():
    hum, dehum = buzz(60, 10) * (np.arange(10 * RATE) > 6 * RATE), Dehum()
    dehum(hum + hiss(1, 10 * RATE, 0.003)[0], RATE)
    (entry,) = dehum.findings["damage"]
    assert (entry["start_s"], entry["end_s"]) == pytest.approx((6, 10), abs=0.2)


def test_a_drone_is_left_and_not_called_hum():
    given, dehum = (buzz(220, 8, harmonics=5) + hiss(1, 8 * RATE, 0.003)).astype("f4"), Dehum()
    assert np.array_equal(dehum(given, RATE), given)
    assert not any("hum" in entry["what"] for entry in dehum.findings["left"])


def test_a_doubtful_sound_is_named_with_the_setting_that_would_remove_it(monkeypatch):
    def doubtful(_, events, context):
        return {kind: np.full(len(each.spans), SURE - 0.1) for kind, each in events.items()}

    monkeypatch.setattr(Judge, "odds", doubtful)
    given, dehum = (buzz(220, 8, harmonics=5) + hiss(1, 8 * RATE, 0.003)).astype("f4"), Dehum()
    assert np.array_equal(dehum(given, RATE), given)
    assert dehum.findings["summary"] == (
        "Changed nothing. Left: a steady sound at 220 Hz at 0:00.0. "
        "If it is no held note, try Dehum(frequency_hz=220)."
    )


@pytest.mark.parametrize(("hz", "beat_s"), [(50, 1.38), (59.9, 0.47)])
def test_a_bass_drum_that_is_tuned_to_the_mains_stays(hz, beat_s):
    age = np.arange(10 * RATE) / RATE % beat_s
    turns = hz * age + 3 * (1 - np.exp(-30 * age))
    drum = np.tanh(2 * np.sin(2 * np.pi * turns) * np.exp(-2 * age / beat_s)).astype("f4")
    assert np.array_equal(Dehum()(drum, RATE), drum)


@pytest.mark.parametrize("stem", ["bass", "other"])
def test_a_band_that_holds_a_note_at_60_hz_keeps_it(corpus, stem):
    given, rate = soundfile.read(
        corpus / f"songs/the-easton-ellises-falcon-69/{stem}.ogg", dtype="float32"
    )
    assert np.array_equal(Dehum()(given, rate), given)


@pytest.mark.parametrize("hz", [46.1, 52.1, 58.1])
def test_a_bowed_note_near_the_mains_is_no_off_speed_hum(hz):
    time_s = np.arange(8 * 44100) / 44100
    phase = 2 * np.pi * np.cumsum(hz * (1 + 0.002 * np.sin(4.1 * time_s) * np.cos(time_s))) / 44100
    note = sum(np.sin(k * phase + k * k) / k**1.3 for k in range(1, 13))
    note *= 0.02 * (1 + 0.2 * np.sin(1.7 * time_s))
    given = (damaged_piece(44100, seconds=8)[0] + note).astype("f4")
    assert np.array_equal(Restore(denoise=False)(given, 44100), given)
