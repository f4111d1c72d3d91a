"""Batches that are run again, that crash, or whose terminal goes away."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import hiss

from takesmith.bridge.audio import wav
from takesmith.bridge.cli import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("invert.toml").write_text('[[chain]]\nprocessor = "Invert"\n')


def write(name, level, frames=500):
    Path(name).parent.mkdir(exist_ok=True)
    soundfile.write(name, np.full(frames, level / 64), 8000)


def levels(folder="out"):
    """For each result, the level of the input that it was made from."""
    paths = Path(folder).glob("*.invert*.wav")
    return {path.name: round(-64 * soundfile.read(path)[0][0]) for path in paths}


@pytest.fixture
def skipped(capsys):
    def run(words, command="run invert.toml"):
        assert main([*command.split(), *words.split(), "--skip-existing", "--json"]) == 0
        return [Path(name).as_posix() for name in json.loads(capsys.readouterr().out)["skipped"]]

    return run


def test_a_new_input_of_the_same_name_neither_takes_nor_replaces_a_result(skipped):
    write("in/song.wav", 1)
    skipped("in -o out")
    write("in/song.flac", 2)
    write("in/song-2.wav", 3)
    assert skipped("in -o out") == ["in/song.wav"]
    made = levels()
    assert made["song.invert.wav"] == 1 and sorted(made.values()) == [1, 2, 3]
    assert len(skipped("in -o out")) == 3
    Path("in/song.wav").unlink()
    Path("out/song.invert.wav").unlink()
    Path("in").rename("moved")
    assert len(skipped("moved -o out")) == 2


def test_like_names_in_separate_runs_and_a_changed_input(skipped):
    for level, name in enumerate(("a/song.wav", "b/song.wav", "a/song.wav"), 1):
        write(name, level)
        assert skipped(f"{name} -o out/") == []
        assert skipped(f"{name} -o out/") == [name]
    assert levels() == {"song.invert.wav": 3, "song-2.invert.wav": 2}


def test_a_result_that_was_numbered_beside_its_input_is_found(skipped):
    for level, name in enumerate(("song.wav", "song.flac")):
        write(name, level)
        assert main(["run", "invert.toml", name, "-q"]) == 0
    assert set(levels(".")) == {"song.invert.wav", "song.invert-2.wav"}
    assert len(skipped("song.flac song.wav")) == 2


def test_copies_of_one_recording_each_get_a_result(skipped):
    write("in/a.wav", 1)
    skipped("in -o out")
    shutil.copy("in/a.wav", "in/b.wav")
    assert skipped("in -o out") == ["in/a.wav"]


def test_a_missing_stem_is_made_under_the_name_of_the_others(skipped):
    write("in/song.wav", 1)
    separate = "separate --method repet"
    skipped("in -o out", separate)
    names = sorted(Path("out").iterdir())
    names[0].unlink()
    assert skipped("in -o out", separate) == []
    assert sorted(Path("out").iterdir()) == names


def test_a_file_without_a_record_is_no_result_whatever_its_name(skipped):
    write("in/song.wav", 1)
    write("in/live.invert.wav", 2)
    write("out/song.invert.wav", -5)
    assert skipped("in -o out") == []
    assert levels() == {"song.invert.wav": 5, "song-2.invert.wav": 1, "live.invert.invert.wav": 2}


def test_a_folder_run_leaves_out_its_own_results_under_any_name(skipped):
    write("in/song.wav", 1)
    skipped("in")
    Path("in/song.invert.wav").rename("in/best.wav")
    assert skipped("in") == ["in/song.wav"]
    assert len(list(Path("in").iterdir())) == 2


def test_any_edit_and_any_other_setting_is_noticed(skipped):
    audio = np.zeros(3_000_000)
    for _ in range(2):
        soundfile.write("long.wav", audio, 8000)
        assert [skipped("long.wav -o out/") for _ in range(2)] == [[], ["long.wav"]]
        audio[1_234_567] = 0.5
    assert skipped("long.wav -o out/ --depth 24") == []
    Path("invert.toml").write_text('[[chain]]\nprocessor = "Gain"\n')
    assert skipped("long.wav -o out/ --depth 24") == []
    assert len(list(Path("out").iterdir())) == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("x.flac", "run invert.toml -o x.flac"),
        ("x.html", "run invert.toml -o x.wav --report"),
        ("x.json", "denoise --noise-region 0:0.06 --save-noise-print x.json"),
        ("x.mid", "retune --write-midi x.mid"),
    ],
)
def test_only_its_own_untouched_result_of_the_same_input_is_replaced(name, words, capsys):
    def is_refused(source, *more):
        before = {path: path.read_bytes() for path in Path().iterdir()}
        if main([*words.split(), source, *more]) == 0:
            return False
        [line] = capsys.readouterr().err.splitlines()
        assert "--overwrite" in line
        return before == {path: path.read_bytes() for path in Path().iterdir()}

    for source in ("a.wav", "b.wav"):
        soundfile.write(source, hiss(1, 600)[0], 8000)
    Path(name).write_text("mine")
    assert is_refused("a.wav") and not is_refused("a.wav", "--overwrite")
    assert not is_refused("a.wav") and is_refused("b.wav")
    Path(name).write_bytes(Path(name).read_bytes() + b"edited")
    assert is_refused("a.wav")


def test_a_result_that_the_user_named_is_skipped_if_it_exists(skipped):
    write("song.wav", 1)
    assert [skipped("song.wav -o a.flac") for _ in range(2)] == [[], ["song.wav"]]


def test_the_record_is_found_past_4_gib(skipped, monkeypatch):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 0)
    write("song.wav", 1)
    skipped("song.wav")
    assert Path("song.invert.wav").read_bytes().startswith(b"RF64")
    assert skipped("song.wav") == ["song.wav"]


CRASHING = """
import os, sys
from pathlib import Path
from takesmith.bridge import cli
from takesmith.bridge.audio import Writer

def write(self, block, real=Writer.write):
    real(self, block)
    if "always" in self.path.name:
        os._exit(9)
    if "once" in self.path.name and not Path("crashed").exists():
        Path("crashed").touch()
        os._exit(9)

Writer.write = write
if __name__ == "__main__":
    sys.exit(cli.main())
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_crashed_worker_costs_only_its_own_file(jobs):
    for level, name in enumerate(("a", "always", "b", "once", "z")):
        write(f"in/{name}.wav", level)
    Path("crashing.py").write_text(CRASHING)
    words = f"crashing.py run invert.toml in -o out --jobs {jobs} --json"
    done = subprocess.run([sys.executable, *words.split()], capture_output=True)
    errors = [item["error"] for item in json.loads(done.stdout)["items"]]
    assert done.returncode == 1 and "died" in errors.pop(1) and errors == [None] * 4
    assert sorted(levels().values()) == [0, 2, 3, 4] and len(list(Path("out").iterdir())) == 4


def writing_slowly(*words, hangup):
    for name in "ab":
        soundfile.write(f"{name}.wav", hiss(2, 20 * 44100).T, 44100)
    Path("slow.toml").write_text('[[chain]]\nprocessor = "MP3Compressor"\n')
    process = subprocess.Popen(
        [sys.executable, "-m", "takesmith", "run", "slow.toml", *words, "-o", "out/"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, hangup),
    )
    while not list(Path().glob("out/.*.part")):
        assert process.poll() is None
        time.sleep(0.005)
    return process


@posix
@pytest.mark.parametrize("end", ["hang up on all", "kill the parent"])
def test_workers_leave_nothing_unfinished(end):
    process = writing_slowly("a.wav", "b.wav", "--jobs", "2", hangup=signal.SIG_DFL)
    if end == "hang up on all":
        os.killpg(process.pid, signal.SIGHUP)
    else:
        process.kill()
    process.communicate()  # ends when the workers, which share the pipe, are gone
    assert process.returncode != 0 and not list(Path("out").glob(".*"))


@posix
def test_nohup_is_honoured():
    process = writing_slowly("a.wav", hangup=signal.SIG_IGN)
    process.send_signal(signal.SIGHUP)
    process.communicate()
    assert process.returncode == 0 and Path("out/a.slow.wav").exists()
