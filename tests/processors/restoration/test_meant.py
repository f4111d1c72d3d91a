"""Restore leaves alone what only looks like damage, and still mends damage that lies on it."""

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt
from signals import hiss, sdr_db

from takesmith import Declick, Declip, Dehum, Denoise, Inpaint, Restore
from takesmith.bridge.demo import damaged_piece
from takesmith.restoration.diagnosis import ASKING, SURE, Diagnosis, stretches_of
from takesmith.restoration.dropouts.rebuild import Rebuilder
from takesmith.source import ArraySource

RATE = 44100
TIME = np.arange(5 * RATE) / RATE
MUSIC = damaged_piece(RATE, seconds=5)[0][0]


def dulled(audio, hz):
    return sosfilt(butter(3, hz, fs=RATE, output="sos"), audio)


def square_bass():
    hz = 55 * 2 ** (np.resize([0, 0, 3, 5, 7, 5, -2], 20)[(TIME * 4).astype(int)] / 12)
    return dulled(np.sign(np.sin(2 * np.pi * hz * (TIME % 0.25))) * (TIME % 0.25 < 0.21), 5000)


def stuttered(audio):
    audio = audio.copy()
    audio[RATE : RATE + 8 * 2756] = np.tile(audio[RATE : RATE + 2756], 8)
    return audio


def metronome():
    return 0.3 * np.sin(2 * np.pi * 1800 * (TIME % 0.48)) * np.exp(-(TIME % 0.48) / 0.0015)


MEANT = {
    "square bass": square_bass,
    "overdrive": lambda: dulled(np.tanh(9 * MUSIC / MUSIC.std()), 4500),
    "gate": lambda: MUSIC * (TIME % 0.125 < 0.095),
    "stutter": lambda: stuttered(MUSIC),
    "metronome": lambda: MUSIC + metronome(),
    "held note": lambda: (
        MUSIC
        + 0.03 * np.sin(2 * np.pi * 2637.02 * TIME) * np.clip(2 - abs(TIME - 2.5), 0, 0.1) * 10
    ),
}


@pytest.mark.parametrize("name", MEANT)
def test_what_is_meant_stays(name):
    given = MEANT[name]().astype("f4")
    result = Restore()(given, RATE)
    assert sdr_db(given, result) > 30
    assert abs(result).max() < 1.12 * abs(given).max()


@pytest.mark.parametrize(
    "name", ["lemon-shaker-shaken-14", "snare-drum-rhythm-20", "guiro-scraped-12"]
)
@pytest.mark.parametrize("kind", [Restore, Denoise, Declick])
def test_real_percussion_is_not_erased(corpus, name, kind):
    given, rate = soundfile.read(corpus / f"percussion/{name}.flac")
    given = sosfilt(butter(4, 120, "high", fs=rate, output="sos"), given, axis=0)  # real rumble
    assert sdr_db(given, kind()(given, rate)) > 15


@pytest.mark.parametrize(
    ("kind", "sound"),
    [(Declick, metronome), (Declip, square_bass), (Dehum, lambda: np.sin(2 * np.pi * 1000 * TIME))],
)
def test_a_named_command_does_not_erase_the_main_sound(kind, sound):
    given = sound().astype("f4")
    assert sdr_db(given, kind()(given, RATE)) > 30


def test_damage_on_top_of_what_is_meant_still_goes():
    truth = MUSIC + metronome()
    given = truth.copy()
    given[[30000, 71000, 150111]] += 0.5
    given[100000:100256] = 0
    assert sdr_db(truth, Restore()(given, RATE)) > sdr_db(truth, given) + 15


def test_asking_and_company_lower_the_bar_but_not_for_the_main_sound():
    source, odds = ArraySource(hiss(1, 100), RATE), np.array([SURE - ASKING / 2])
    unasked, asked = (Diagnosis(source, signs, stretches_of(source)) for signs in (0, 1))
    assert unasked.margins(odds) < 0 < asked.margins(odds)
    assert unasked.margins(np.r_[odds, SURE + 5, SURE + 5])[0] > 0
    assert asked.margins(odds, main_sound=True) < 0


@pytest.mark.parametrize("seconds", [0.01, 3, 19.9, 20.1, 100])
@pytest.mark.parametrize("rate", [8000, 44100, 144000])
def test_stretches_own_every_frame_once(seconds, rate):
    source = ArraySource(np.zeros((1, round(seconds * rate))), rate)
    stretches = stretches_of(source)
    assert [0, *(own.stop for _, own in stretches)] == [
        *(own.start for _, own in stretches),
        source.frames,
    ]
    assert all(
        h.start <= own.start < own.stop <= h.stop <= h.start + 21 * rate for h, own in stretches
    )


def test_a_gap_that_ends_just_before_a_step_does_not_explode(corpus):
    """The last slice's joint lies one sample past the marked stretch."""
    audio = soundfile.read(corpus / "music/jazz.flac", 4 * RATE, always_2d=True)[0].mean(axis=1)
    given = stuttered(audio[RATE:]).astype("f4")
    inpaint = Inpaint(regions=[((RATE + 2756) / RATE, (RATE + 5511) / RATE)])
    assert abs(inpaint(given, RATE)).max() < 1.1 * abs(given).max()
    assert inpaint.findings["summary"] == "Rebuilt 1 marked stretch."


def test_a_filling_that_is_far_too_loud_is_thrown_away_and_named(monkeypatch):
    monkeypatch.setattr(
        Rebuilder, "_rebuilt", lambda _, gap: np.full((1, gap.stop - gap.start), 5.0)
    )
    inpaint = Inpaint(regions="1:1.01")
    assert np.array_equal(inpaint(MUSIC, RATE), MUSIC)
    assert [entry["what"] for entry in inpaint.findings["left"]] == ["a marked stretch"]


def test_a_result_over_full_scale_is_reported():
    declip = Declip()
    result = declip((2 * MUSIC).clip(-1, 1), RATE)
    assert declip.findings["over_full_scale_db"] == pytest.approx(
        20 * np.log10(abs(result).max()), abs=0.01
    )
    assert declip.findings["summary"].endswith("dB over full scale.")


def test_tape_dropouts_and_a_room_are_named(corpus):
    restore = Restore()
    restore(*soundfile.read(corpus / "historical/tape-dropouts.flac"))
    assert "Left: a tape dropout at" in restore.findings["summary"]
    talk = soundfile.read(corpus / "speech/corsica-s-1.flac", 6 * RATE, always_2d=True)[0][:, 0]
    room = hiss(1, RATE)[0] * 10 ** (-3 * TIME[:RATE] / 0.8)
    wet = (
        talk
        + np.fft.irfft(
            np.fft.rfft(talk, 1 << 19) * np.fft.rfft(room / np.linalg.norm(room), 1 << 19)
        )[: len(talk)]
    )
    for given, named in ((wet, True), (talk, False)):
        restore(given, RATE)
        assert ("room" in [entry["kind"] for entry in restore.findings["left"]]) == named
