"""A list of stretches reaches Inpaint from each front end, and Dewow's curve reaches the report."""

import json

import numpy as np
import pytest
import soundfile
from signals import sdr_db, sour_chord, with_wow

from takesmith import Inpaint
from takesmith.bridge.cli import main
from takesmith.bridge.osc.controls import Control

RATE = 44100


@pytest.fixture
def beeped(tmp_path):
    audio = sour_chord(4)
    for start_s in (2, 3):
        audio[:, start_s * RATE :][:, :882] += 0.5 * np.sin(np.arange(882))
    soundfile.write(tmp_path / "a.wav", audio.T, RATE, subtype="FLOAT")
    return str(tmp_path / "a.wav")


@pytest.mark.parametrize("words", [["2:2.02,3:3.02"], ["2:2.02", "--regions", "3:3.02"]])
def test_the_flag_takes_several(beeped, tmp_path, words):
    assert main(["inpaint", beeped, "-o", str(tmp_path / "b.wav"), "--regions", *words]) == 0
    assert sdr_db(sour_chord(4), soundfile.read(tmp_path / "b.wav")[0].T) > 40


@pytest.mark.parametrize("as_marked", [False, True])
def test_times_count_from_the_file_in_an_excerpt(beeped, tmp_path, as_marked):
    regions = [[2, 2.02], [3, 3.02]]
    step = {"processor": "Inpaint"} | ({} if as_marked else {"regions": regions})
    item = {"id": "a", "source": beeped, "start_s": 0.5, "end_s": 3.5, "folder": str(tmp_path)}
    item |= {"marked": regions} if as_marked else {}
    (tmp_path / "job.json").write_text(json.dumps({"version": 1, "chain": [step], "items": [item]}))
    assert main(["job", str(tmp_path)]) == 0
    [done] = json.loads((tmp_path / "result.json").read_text("utf-8"))["items"]
    result = soundfile.read(done["files"]["take"])[0].T
    assert done["first_frame"] == RATE // 2
    assert sdr_db(sour_chord(4)[:, RATE // 2 :][:, : result.shape[1]], result) > 40


def test_osc_takes_numbers_or_text_and_clears():
    control = Control("Inpaint", Inpaint.regions)
    value = control.from_arguments([1.0, 1.5, 3600.25, 3600.2512], [])
    assert control.label(value) == "1:1.5,3600.25:3600.2512 s"
    assert control.from_arguments([control.argument(value)], []) == value
    assert control.label(control.from_arguments([""], [])) == "none"


def test_the_report_draws_the_speed(tmp_path):
    given = with_wow(sour_chord(), 0.005 * np.sin(np.arange(2 * RATE) * 4 * np.pi / RATE))
    soundfile.write(tmp_path / "a.wav", given.T, RATE)
    assert main(["dewow", str(tmp_path / "a.wav"), "-o", str(tmp_path / "b.wav"), "--report"]) == 0
    page = (tmp_path / "b.html").read_text("utf-8")
    assert 'alt="The speed error through time, in cents"' in page
    assert "As it was played: 6." in page
