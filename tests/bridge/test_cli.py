import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import hiss, sdr_db, worn

from takesmith import Denoise
from takesmith.bridge.cli import COMMANDS, command_parser, main
from takesmith.bridge.commands import batch

RATE = 44100
TAKESMITH = [sys.executable, "-m", "takesmith"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tape.wav", worn())
    Path("invert.toml").write_text('[[chain]]\nprocessor = "Invert"\n')


def write(name, audio):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, audio.T, RATE, subtype=None if name.endswith("flac") else "FLOAT")


def read(name):
    return soundfile.read(name, dtype="float32")[0].T


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_fits_one_screen_and_help_all_has_every_flag(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TAKESMITH_HOME", "home")  # `run` names the folder
    texts = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit) as stop:
            main([command, flag])
        assert stop.value.code == 0
        texts.append(capsys.readouterr().out)
    short, whole = texts
    assert short.startswith(f"usage: takesmith {command}")
    assert len(short.splitlines()) <= 24
    assert "--help-all" in short
    assert all(flag in whole for flag in command_parser(command)._option_string_actions)


@pytest.mark.parametrize(
    ("words", "allowed"),
    [
        (["--help"], []),
        (["restore", "--help"], ["numpy"]),
        (["denoise", "tape.wav"], ["numpy", "onnxruntime"]),
    ],
)
def test_a_command_imports_only_what_it_needs(words, allowed):
    command = [sys.executable, "-X", "importtime", "-m", "takesmith", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    heavy = ["numpy", "scipy", "numba", "onnxruntime", "matplotlib", "av", "torch", "pedalboard"]
    assert [name for name in heavy if name in imported] == allowed


def test_a_file_gets_what_an_array_gets_and_earlier_results_stay():
    for _ in range(2):
        assert main(["denoise", "tape.wav", "--reduction-db", "9"]) == 0
    assert sdr_db(Denoise(reduction_db=9)(worn(), RATE), read("tape.denoise.wav")) > 100
    assert Path("tape.denoise-2.wav").read_bytes() == Path("tape.denoise.wav").read_bytes()


def test_removed_and_a_saved_noise_print():
    learn = ["--noise-region", "0:0.15", "--save-noise-print", "hiss.json"]
    assert main(["denoise", "tape.wav", "-o", "kept.wav", *learn]) == 0
    assert main(["denoise", "tape.wav", "--noise-print", "hiss.json", "--removed"]) == 0
    assert sdr_db(worn() - read("kept.wav"), read("tape.denoise.removed.wav")) > 30


def test_the_azimuth_plot_marks_the_window_that_the_method_uses(monkeypatch):
    widths = []
    monkeypatch.setattr(
        "takesmith.Azimuth.png", lambda _, position, width: widths.append(width) or b""
    )
    for method in ("staged --no-nmf", "adress"):
        assert main(f"separate tape.wav --method {method} --azimuth-plot pan.png".split()) == 0
    assert widths == [1.0, 0.2]


def test_a_setting_that_the_method_lacks_gets_a_warning(capsys):
    assert main(["denoise", "tape.wav", "--method", "wavelet", "--reduction-db", "9"]) == 0
    assert "no effect" not in capsys.readouterr().err
    assert main(["declick", "tape.wav", "--method", "wavelet", "--sensitivity", "1"]) == 0
    assert "sensitivity has no effect with the method wavelet" in capsys.readouterr().err


def test_stems_are_named_and_add_up():
    assert main(["separate", "tape.wav", "-o", "out", "--azimuth-plot", "pan.png"]) == 0
    assert Path("pan.png").read_bytes().startswith(b"\x89PNG")
    assert sdr_db(worn(), read("out/tape.vocals.wav") + read("out/tape.accompaniment.wav")) > 100


def test_retune_writes_notes_that_it_takes_back(capsys):
    time_s = np.arange(RATE) / RATE
    hz = 220 * 2 ** (30 / 1200)
    write("a.wav", sum(0.2 / k * np.sin(2 * np.pi * hz * k * time_s) for k in range(1, 7))[None])
    assert main(["retune", "a.wav", "--write-midi", "a.mid", "--list-notes"]) == 0
    assert "A3" in capsys.readouterr().out
    assert main(["retune", "a.wav", "--midi", "a.mid", "-o", "b.wav"]) == 0
    assert abs(np.fft.rfft(read("b.wav"))).argmax() == 220


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("denoise gone.wav", "gone.wav"),
        ("denoise empty.wav", "empty.wav"),
        ("denoise invert.toml", "invert.toml"),
        ("denoise nan.wav", "nan.wav: .*NaN"),
        ("denoise tape.wav --reduction 3", "did you mean --reduction-db"),
        ("denoise tape.wav --amount 2", "amount must be"),
        ("denoise tape.wav --method wavlet", "did you mean wavelet"),
        ("denoise tape.wav --noise-print tape.wav", "tape.wav"),
        ("denoise tape.wav -o tape.wav", "never overwritten"),
        ("denoise tape.wav -o link.wav", "never overwritten"),
        ("denoise tape.wav --save-noise-print tape.wav", "never overwritten"),
        ("denoise tape.wav tape.denoise.wav -o . --overwrite", "never overwritten"),
        ("dehum -o nan.wav tape.wav", "nan.wav exists.*--overwrite"),
        ("denoise tape.wav nan.wav -o empty.wav", "need a folder"),
        ("denoise tape.wav -o out.mp3", "not an output format"),
        ("denoise tape.wav --jobs 0", "--jobs"),
        ("denoise", "required"),
        ("denoize tape.wav", "did you mean denoise"),
        ("retune tape.wav --notes H9x", "H9x"),
        ("run gone.toml tape.wav", "gone.toml"),
        ("run denoise tape.wav --set gain.gain_db=1", "has no gain"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(words, cause, capsys):
    Path("empty.wav").touch()
    os.link("tape.wav", "link.wav")
    write("nan.wav", np.full((1, 9), np.nan))
    write("tape.denoise.wav", hiss(1, 9))
    before = snapshot()
    assert main(words.split()) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(cause, line)
    assert snapshot() == before


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_folder_in_parallel_with_failures_and_skips(jobs, capsys):
    for name in ("in/a.wav", "in/a.flac", "in/side b/a.wav"):
        write(name, hiss(2, 500))
    Path("in/notes.txt").write_text("not audio")
    command = ["run", "invert.toml", "in", "gone.wav", "-o", "in/out", "--jobs", jobs]
    assert main(command) == 1
    assert "3 done, 0 skipped, 1 failed: gone.wav" in capsys.readouterr().err
    names = {path.relative_to("in/out").as_posix() for path in Path("in/out").rglob("*.wav")}
    assert names == {"a.invert.wav", "a-2.invert.wav", "side b/a.invert.wav"}
    np.testing.assert_array_equal(read("in/out/side b/a.invert.wav"), -hiss(2, 500))
    assert main([*command, "--skip-existing", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (len(result["skipped"]), [item["id"] for item in result["items"]]) == (3, ["gone.wav"])


@posix
@pytest.mark.parametrize("name", ["-o", "a\nb $(x) '\"%s", "テープ", "caf\udce9", "x" * 251])
def test_any_file_name(name, capsys):
    Path("tape.wav").rename(f"{name}.wav")
    assert main(["run", "--json", "invert.toml", "--", f"{name}.wav"]) == 0
    written = json.loads(capsys.readouterr().out)["items"][0]["files"]["take"]
    np.testing.assert_array_equal(read(os.fsencode(written)), -worn())


@posix
def test_a_full_disk_keeps_the_earlier_result():
    write("out.wav", hiss(1, 9))
    before = snapshot()
    limited = ["sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *TAKESMITH]
    done = subprocess.run(
        [*limited, "run", "invert.toml", "tape.wav", "-o", "out.wav"], capture_output=True
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert b"out.wav" in done.stderr
    assert snapshot() == before


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_being_stopped_while_writing_keeps_the_earlier_result(name):
    write("long.wav", hiss(2, 60 * RATE))
    write("out.wav", hiss(1, 9))
    Path("slow.toml").write_text('[[chain]]\nprocessor = "MP3Compressor"\n')
    before = snapshot()
    process = subprocess.Popen(
        [*TAKESMITH, "run", "slow.toml", "long.wav", "-o", "out.wav", "--overwrite"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: [
            signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)
        ],
    )
    while not any(path.stat().st_size for path in Path().glob(".*.part")):
        assert process.poll() is None
        time.sleep(0.005)
    process.send_signal(getattr(signal, name))
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    left = {p: data for p, data in snapshot().items() if name != "SIGKILL" or p.suffix != ".part"}
    assert left == before


@posix
def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    command = [*TAKESMITH, "run", "invert.toml", "tape.wav"]
    subprocess.run(command, stderr=theirs, check=True, env=os.environ | {"TERM": "xterm"})
    assert b"100%" in os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)


def test_a_broken_recording_in_a_folder_is_named(capsys):
    write("in/good.wav", hiss(1, 9))
    Path("in/crashed.WAV").write_bytes(bytes(4096))
    assert main(["run", "invert.toml", "in"]) == 1
    assert f"1 done, 0 skipped, 1 failed: {Path('in/crashed.WAV')}" in capsys.readouterr().err


def test_wildcards_work_where_the_shell_leaves_them(monkeypatch):
    monkeypatch.setattr(batch, "SHELL_EXPANDS_WILDCARDS", False)
    for name in ("[a]/1.wav", "[a]/2.wav", "[a]/3.flac"):
        write(name, hiss(1, 9))
    assert main(["run", "invert.toml", "[a]/*.wav", "-o", "out"]) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["1.invert.wav", "2.invert.wav"]


def test_an_unforeseen_error_is_one_line_too(monkeypatch, capsys):
    monkeypatch.setattr(batch, "_plan", lambda *_: 1 / 0)
    assert main(["run", "invert.toml", "tape.wav"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "ZeroDivisionError" in line


@pytest.mark.parametrize("name", ["a.raw", "a.mp3", "テープ"])
def test_a_flac_is_known_under_any_name(name):
    write("a.flac", hiss(2, 500))
    expected = -read("a.flac")
    Path("a.flac").rename(name)
    assert main(["run", "invert.toml", name, "-o", "out.wav"]) == 0
    np.testing.assert_array_equal(read("out.wav"), expected)
