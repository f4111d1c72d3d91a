import json

import numpy as np
import pytest
from signals import hiss, sdr_db

from takesmith import Denoise, NoisePrint, Restore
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
