"""Models that were trained with release 2 still open, and do as well as they did."""

from pathlib import Path

import pytest
from denoise_signals import gain_db, noisy, plucks, with_pauses
from signals import sdr_db, vocalise, worn

from takesmith import Denoise, Separate

STORED = Path(__file__).parent / "release2"


def test_a_denoiser():
    denoise = Denoise(model=STORED / "denoiser.onnx")
    for clean, then_db in ((plucks(2.0), 12.749), (with_pauses(plucks(2.0)[[0, 0]]), 17.507)):
        gained_db = gain_db(clean, noisy(clean), denoise(noisy(clean), 44100))
        assert gained_db == pytest.approx(then_db, abs=0.25)  # the noise estimate is today's


def test_a_separator():
    separate = Separate(model=STORED / "separator.onnx", stems="vocals,drums,bass,other")
    stems = separate.split(vocalise(), 44100)
    assert sdr_db(vocalise() - worn(), stems["vocals"]) > 15.507 - 0.25  # the refiner is today's
    assert stems["other"].std() == pytest.approx(0.147, rel=0.05)
