import json

import numpy as np
import pytest
from signals import hiss, sdr_db, with_wow

from takesmith import Denoise, Dewow, NoisePrint, Restore
from takesmith.bridge.demo import damaged_piece
from takesmith.source import ArraySource

RATE = 22050
CLEAN = damaged_piece(RATE, seconds=5)[0]
STAGES = ["declip", "declick", "dehum", "denoise"]


def damaged(*stages):
    audio, time = CLEAN.copy(), np.arange(CLEAN.shape[1]) / RATE
    if "denoise" in stages:
        audio += hiss(*audio.shape, 0.005)
    if "dehum" in stages:
        audio += sum(0.02 / k * np.sin(2 * np.pi * 60 * k * time + k) for k in range(1, 9))
    if "declick" in stages:
        audio[:, 3000::4410] -= 0.3 * np.sign(audio[:, 3000::4410])
    if "declip" in stages:
        audio = audio.clip(*np.percentile(audio, [1, 99]).astype("f4"))
    return audio


def test_every_defect_at_once_is_found_reported_and_mended():
    given, restore = damaged(*STAGES), Restore()
    assert sdr_db(CLEAN, restore(given, RATE)) > sdr_db(CLEAN, given) + 8
    found = json.loads(json.dumps(restore.findings))
    assert found["stages"] == STAGES
    assert found["clipped_share"] == pytest.approx(0.02, abs=0.002)
    assert found["clicks_per_second"] == pytest.approx(5, abs=1.5)
    assert found["hum_hz"] == pytest.approx(60, abs=0.05)
    denoise = Denoise()
    denoise(Restore(denoise=False)(given, RATE), RATE)
    assert found["noise_level_db"] == denoise.findings["noise_level_db"]


@pytest.mark.parametrize("stage", STAGES)
def test_only_the_repair_that_is_needed_runs_and_it_can_be_switched_off(stage):
    given, others = damaged(stage), {"denoise": stage == "denoise"}
    restore = Restore(**others)
    restore(given, RATE)
    assert restore.findings["stages"] == [stage]
    assert np.array_equal(Restore(**others | {stage: False})(given, RATE), given)


def test_settings_reach_the_stages():
    noise = NoisePrint.learn(ArraySource(hiss(2, RATE, 0.005), RATE))
    restore = Restore(noise_print=noise, reduction_db=6)
    result = restore(hiss(2, 2 * RATE, 0.005, seed=1), RATE)
    assert restore.findings["noise_source"] == "print"
    assert result.std() == pytest.approx(0.0025, rel=0.2)


def with_lost_buffers(audio):
    audio = audio.copy()
    for start in (30000, 52000, 71000):
        audio[:, start : start + 256] = 0
    return audio


@pytest.mark.parametrize("stages", [(), STAGES])
def test_lost_buffers_are_rebuilt_before_other_stages_blur_them(stages):
    given, restore = with_lost_buffers(damaged(*stages)), Restore()
    result = restore(given, RATE)
    assert restore.findings["stages"][0] == "inpaint"
    assert set(stages) <= set(restore.findings["stages"])
    lost = [each for each in restore.findings["repairs"] if each["what"] == "lost buffer"]
    assert [round(each["start_s"] * RATE) for each in lost] == [30000, 52000, 71000]
    assert sdr_db(CLEAN, result) > sdr_db(CLEAN, Restore(inpaint=False)(given, RATE)) + 6


def test_inpaint_can_be_switched_off():
    restore = Restore(inpaint=False, denoise=False, declick=False)
    assert np.array_equal(restore(with_lost_buffers(CLEAN), RATE), with_lost_buffers(CLEAN))


def wavering(audio, rate=RATE):
    return with_wow(audio, 0.006 * np.sin(2 * np.pi * 1.7 * np.arange(audio.shape[1]) / rate))


def mains(frames):
    return sum(0.01 / k * np.sin(2 * np.pi * 60 * k * np.arange(frames) / RATE) for k in (1, 2, 3))


def test_wow_is_named_and_mended_only_when_asked():
    given, restore = wavering(CLEAN), Restore(denoise=False)
    assert np.array_equal(restore(given, RATE), given)
    [left] = restore.findings["left"]
    assert left["what"].startswith("wow of") and "Try Dewow()" in restore.findings["summary"]
    restore.dewow = True
    assert np.array_equal(restore(given, RATE), Dewow()(given, RATE))
    assert restore.findings["stages"] == ["dewow"]
    assert restore.findings["wow_hz"] == pytest.approx(1.7, abs=0.05)
    assert not restore.findings["left"]


def test_wow_is_named_from_samples_of_a_long_recording():
    rate = 8000
    given = wavering(np.sin(2 * np.pi * 1000 * np.arange(125 * rate) / rate)[None], rate)
    restore = Restore(declip=False, declick=False, dehum=False, denoise=False)
    restore(given, rate)
    [left] = restore.findings["left"]
    assert left["start_s"] < 30 and left["end_s"] > 95


def test_hum_from_the_transfer_goes_before_the_wow():
    restore = Restore(dewow=True, denoise=False)
    restore(wavering(CLEAN) + mains(CLEAN.shape[1]), RATE)
    assert restore.findings["stages"] == ["dehum", "dewow"]


def test_hum_on_the_tape_shows_the_wow_and_goes_after_it():
    frames, restore = 6 * RATE, Restore(dewow=True, derumble=False, denoise=False)
    restore(wavering(hiss(1, frames, 1e-3) + mains(frames)), RATE)
    assert restore.findings["stages"] == ["dewow", "dehum"]


def test_part_of_the_amount_with_dewow_does_not_flange():
    given = wavering(CLEAN)
    half = Restore(dewow=True, denoise=False, amount=0.5)(given, RATE)
    assert sdr_db(Dewow(amount=0.5)(given, RATE), half) > 100
    clicked, settings = damaged("declick"), {"denoise": False, "amount": 0.5, "removed": True}
    results = [Restore(dewow=dewow, **settings)(clicked, RATE) for dewow in (False, True)]
    assert np.array_equal(*results)


def test_pieces_lose_their_gaps_and_their_wow():
    given = with_lost_buffers(wavering(damaged_piece(RATE, seconds=9)[0]))
    restore, dewow = Restore(dewow=True, denoise=False), Dewow()
    pieces = [restore(piece, RATE, reset=False) for piece in np.array_split(given, 3, axis=1)]
    joined = np.hstack([*pieces, restore.flush()])
    assert joined.shape == given.shape
    assert joined[:, 52000:52256].std() > 0.3 * given[:, 51000:52000].std()
    dewow(joined, RATE)
    assert dewow.findings["wow_cents"] < 3.5
