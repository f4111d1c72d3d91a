import numpy as np
import pytest
import soundfile
from scipy import signal
from signals import FAULTS, close_voice, hiss, sdr_db, sour_chord

from takesmith import Debreath, Deess, Demouth, Deplosive, Restore, Ride, Voice

RATE = 44100
REPAIRS = {"pop": Deplosive, "click": Demouth, "ess": Deess, "breath": Debreath}


def near(fault, reach_s, frames=2 * RATE):
    return abs(np.arange(frames) / RATE % 1 - FAULTS[fault]) < reach_s


def band_db(audio, low_hz, high_hz):
    hz, powers = signal.periodogram(audio[0], RATE, "hann")
    return 10 * np.log10(powers[(low_hz < hz) & (hz < high_hz)].sum())


@pytest.mark.parametrize(
    ("fault", "hz", "gain_db", "reach_s"),
    [
        ("pop", 130, 15, 0.11),
        ("pop", 82, 9, 0.11),
        ("click", 130, 7, 0.012),
        ("click", 220, 7, 0.012),
    ],
)
def test_a_pop_or_a_click_goes_and_all_else_is_exact(fault, hz, gain_db, reach_s):
    clean, given = (close_voice(hz=hz, faults=faults) for faults in ((), (fault,)))
    repair = REPAIRS[fault]()
    result = repair(given, RATE)
    assert sdr_db(clean, result) - sdr_db(clean, given) > gain_db
    away = ~near(fault, reach_s) & ~near(fault, reach_s, 3 * RATE)[RATE // 10 :][: 2 * RATE]
    assert np.array_equal(result[:, away], given[:, away])
    assert len(repair.findings["damage"]) == 2


@pytest.mark.parametrize("fault", REPAIRS)
@pytest.mark.parametrize("hz", [82, 220])
def test_each_leaves_the_other_faults_and_the_voice_exact(fault, hz):
    given, repair = close_voice(hz=hz, faults=FAULTS.keys() - {fault}), REPAIRS[fault]()
    assert np.array_equal(repair(given, RATE), given)
    assert repair.findings["summary"] == repair.nothing


def test_a_harsh_ess_is_lowered_in_its_band_and_a_soft_one_stays():
    clean, given = close_voice(faults=()), close_voice(faults=["ess"])
    deess = Deess()
    result = deess(given, RATE)
    assert 4 < band_db(given, 6000, 8000) - band_db(result, 6000, 8000) < 12
    assert abs(band_db(given, 0, 3000) - band_db(result, 0, 3000)) < 0.01
    assert all(5500 < each["frequency_hz"] < 8500 for each in deess.findings["damage"])
    soft = clean + 0.3 * (given - clean)
    assert np.array_equal(deess(soft, RATE), soft)
    assert sdr_db(given, Deess(sensitivity=1)(soft, RATE) + given - soft) < 40


@pytest.mark.parametrize("reduction_db", [4, 15])
def test_breaths_fall_by_the_amount_and_soft_syllables_stay(reduction_db):
    given = close_voice(faults=["breath"], soft=0.06)
    result = Debreath(reduction_db=reduction_db)(given, RATE)
    middle, away = near("breath", 0.04), ~near("breath", 0.14)
    fall_db = 20 * np.log10(given[:, middle].std() / result[:, middle].std())
    assert fall_db == pytest.approx(reduction_db, abs=0.2)
    assert np.array_equal(result[:, away], given[:, away])


def test_a_breath_is_not_taken_under_the_noise():
    noise = hiss(2, 2 * RATE, 0.002)
    given = close_voice(faults=["breath"]) + noise
    result, middle = Debreath(reduction_db=40)(given, RATE), near("breath", 0.04)
    assert 0.2 * noise.std() < result[:, middle].std() < 0.5 * given[:, middle].std()


@pytest.mark.parametrize("kind", [*REPAIRS.values(), Ride])
@pytest.mark.parametrize("name", ["music/cello", "music/jazz", "multitracks/heart/kick"])
def test_anything_but_a_voice_is_exact_and_said_to_be(corpus, kind, name):
    audio, rate = soundfile.read(corpus / f"{name}.flac", 6 * RATE, dtype="float32")
    processor = kind()
    assert np.array_equal(processor(audio, rate), audio)
    assert processor.findings["summary"] == "Found no voice by itself."


def test_music_between_two_stretches_of_a_voice_is_exact(corpus):
    music = soundfile.read(corpus / "music/jazz.flac", 8 * RATE, dtype="f4", always_2d=True)[0].T
    voice = close_voice(6, channels=1)
    given = np.hstack([voice, music[:1] * (0.05 / music.std()), voice])
    change = Voice(restore=False)(given, RATE)[0] - given[0]
    assert not change[7 * RATE : 13 * RATE].any()
    assert min(abs(change[:RATE]).max(), abs(change[-RATE:]).max()) > 0.05


def test_a_pop_in_one_channel_leaves_the_other_talker_alone():
    given = np.vstack([close_voice(channels=1), close_voice(channels=1, hz=90, faults=())])
    result = Deplosive()(given, RATE)
    assert np.array_equal(result[1], given[1])
    assert sdr_db(given[0], result[0]) < 20


@pytest.mark.parametrize("off", ["deplosive", "demouth", "deess", "debreath", "ride"])
def test_voice_runs_each_stage_that_is_on(off):
    voice = Voice(restore=False, **{"ride": True, off: False})
    voice(close_voice(), RATE)
    assert {*voice.findings["stages"], off} == {
        "ride",
        *(k.__name__.lower() for k in REPAIRS.values()),
    }
    assert off not in voice.findings["stages"]


def test_voice_restores_first_and_says_so_once():
    hum = 0.01 * np.sin(2 * np.pi * 50 * np.arange(4 * RATE) / RATE)
    voice = Voice()
    result = voice(close_voice(4) + hum, RATE)
    assert band_db(result, 49, 51) < band_db(hum[None], 49, 51) - 12
    assert "50 Hz hum" in voice.findings["summary"]
    assert "4 pops" in voice.findings["summary"]
    assert not voice.findings["left"]


def test_on_music_voice_only_restores():
    given, voice = sour_chord().clip(-0.1, 0.1), Voice()
    assert np.array_equal(voice(given, RATE), Restore()(given, RATE))
    assert "clipped" in voice.findings["summary"]
    assert "Found no voice by itself." in voice.findings["summary"]


def test_restore_names_pops():
    restore = Restore()
    restore(close_voice(8, faults=["pop"]), RATE)
    pops = [each for each in restore.findings["left"] if each["kind"] == "pop"]
    assert [round(each["end_s"]) for each in pops] == list(range(8))
    assert pops[0]["advice"] == "Try Deplosive()."
