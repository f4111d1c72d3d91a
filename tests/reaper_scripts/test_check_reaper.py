"""The command that tries a real REAPER, given the simulated one."""

import os
import shlex
import sys
from pathlib import Path

import pytest

from takesmith.bridge.cli import main

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    program = tmp_path / "my reaper"
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m reaper_host.program "$@"')
    program.chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    monkeypatch.setenv("DISPLAY", "none")
    monkeypatch.setattr("takesmith.bridge.reaper.trial.FIRST_START_S", 0.1)

    def run(*words, fault=""):
        monkeypatch.setenv("REAPER_FAULT", fault)
        status = main(["check-reaper", str(program), "-o", str(tmp_path / "Zoë's"), *words])
        return status, "".join(capsys.readouterr()).splitlines()

    return run


def test_a_reaper_that_does_as_assumed_passes(check, tmp_path):
    status, lines = check()
    assert (status, lines[:2]) == (0, ["ok      The self-test", "ok      A written project's null"])
    assert (tmp_path / "Zoë's/reaper-output.txt").read_text() == ""


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("late", "A trimmed take plays as assumed"),
        ("playing", "The self-test: Stop the transport"),
        ("old take", "A written project's null: the null is only 6 dB deep"),
    ],
)
def test_one_that_differs_fails_by_name(check, fault, words):
    status, lines = check(fault=fault)
    [failure] = [line for line in lines if line.startswith("FAILED")]
    assert status == 1 and words in failure


def test_one_that_hangs_is_ended(check):
    status, lines = check("--timeout", "0.2", fault="hangs")
    assert status == 1 and "no report within 0.2 s" in lines[0] and "rendered nothing" in lines[1]


def test_a_folder_that_exists_is_left_alone(check, tmp_path):
    (tmp_path / "Zoë's").mkdir()
    status, [line] = check()
    assert status == 1 and "exists" in line and not any((tmp_path / "Zoë's").iterdir())


def test_a_wrong_path_gets_one_line(tmp_path, capsys):
    assert main(["check-reaper", str(tmp_path)]) == 1
    assert "is not a program" in capsys.readouterr().err
