import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from signals import hiss, sdr_db

from takesmith import Restore
from takesmith.bridge.demo import damaged_piece
from takesmith.restoration.low_end import thumps
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 22050
MUSIC = damaged_piece(RATE, seconds=9)[0]
TIME = np.arange(MUSIC.shape[1]) / RATE
LEVEL = MUSIC.std()


def low_end_alone():
    return Restore(**dict.fromkeys(("declip", "declick", "dehum", "denoise"), False))


def rumble(top_hz=25):
    noise = sosfilt(butter(4, top_hz, fs=RATE, output="sos"), hiss(*MUSIC.shape))
    return (0.5 * LEVEL * noise / noise.std()).astype("f4")


def swing(age, first_hz, last_hz, decay_s):
    turns = last_hz * age + 0.02 * (first_hz - last_hz) * (1 - np.exp(-abs(age) / 0.02))
    return (age >= 0) * np.exp(-abs(age) / decay_s) * np.sin(2 * np.pi * turns)


KICKS = 4 * LEVEL * swing(TIME % 0.5, 120, 45, 0.08)
PEDAL = LEVEL * np.sin(2 * np.pi * 16.35 * TIME) * np.minimum(1, np.minimum(TIME, TIME[::-1]) * 4)


def test_an_offset_goes_and_an_edits_silence_stays_silent():
    given, restore = MUSIC + np.float32([[0.02], [-0.01]]), low_end_alone()
    given[:, 4 * RATE : 5 * RATE] = 0
    result = restore(given, RATE)
    assert restore.findings["dc_offset_share"] == pytest.approx(0.02, rel=0.2)
    assert sdr_db(MUSIC[:, : 3 * RATE], result[:, : 3 * RATE]) > 40
    assert not result[:, 4 * RATE : 5 * RATE].any()


@pytest.mark.parametrize("gain", [1, 1e-4])
def test_rumble_goes_at_any_level(gain):
    given, restore = gain * (MUSIC + rumble()), low_end_alone()
    assert sdr_db(gain * MUSIC, restore(given, RATE)) > sdr_db(gain * MUSIC, given) + 15
    assert 25 < restore.findings["rumble_below_hz"] < 60


@pytest.mark.parametrize("bass", [KICKS, PEDAL], ids=["bass drum", "organ pedal"])
def test_the_lowest_music_stays_with_rumble_or_without(bass):
    clean = (MUSIC + bass).astype("f4")
    assert np.array_equal(low_end_alone()(clean, RATE), clean)
    result = low_end_alone()(clean + rumble(6), RATE)
    assert sdr_db(clean, result) > sdr_db(clean, clean + rumble(6)) + 8
    assert (result - MUSIC)[0] @ bass / (bass @ bass) == pytest.approx(1, abs=0.02)


def test_rumble_that_lies_among_the_notes_is_named():
    restore = low_end_alone()
    restore(MUSIC + 2 * PEDAL.astype("f4") + 1.5 * rumble(32), RATE)
    assert "Left: rumble among the lowest notes at 0:00.0. If those" in restore.findings["summary"]


def dethumped(audio, scratches_s):
    source, frames = ArraySource(audio, RATE), (np.array(scratches_s) * RATE).astype(int)
    plan = thumps.study(frames, np.full(len(frames), 15 * LEVEL), source, Task())
    return np.hstack(list(Task().render(plan, source))), plan.found


def test_the_thump_after_a_scratch_goes():
    times_s = [0.05, 2.0, 5.9, 8.8]  # at both ends, and where two blocks meet
    given = MUSIC + sum(4 * LEVEL * swing(TIME - at, 100, 25, 0.05) for at in times_s)
    result, found = dethumped(given.astype("f4"), times_s)
    assert [each.start_s for each in found] == pytest.approx(times_s, abs=0.01)
    assert sdr_db(MUSIC, result) > sdr_db(MUSIC, given) + 12


def test_a_bass_drum_that_a_scratch_falls_on_stays():
    given = (MUSIC + KICKS).astype("f4")
    assert np.array_equal(dethumped(given, [2.0, 4.5, 6.3])[0], given)


def test_a_bass_drum_stays_among_scratches_that_hide_all_the_music_around_it():
    lone_kicks = sum(4 * LEVEL * swing(TIME - at, 100, 50, 0.08) for at in (3.0, 6.0))
    given = (MUSIC + lone_kicks).astype("f4")
    assert np.array_equal(dethumped(given, np.arange(1, 26) / 3)[0], given)


def test_the_silence_beyond_the_end_is_no_music_to_compare_with():
    given = (MUSIC + KICKS).astype("f4")
    assert np.array_equal(dethumped(given, np.arange(5.5, 8.9, 0.25))[0], given)
