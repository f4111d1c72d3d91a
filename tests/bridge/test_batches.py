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

from takesmith.bridge.audio import origin, wav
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


def test_a_new_namesake_neither_takes_nor_replaces_a_result(skipped):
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


def test_namesakes_in_separate_runs_and_a_changed_input(skipped):
    for level, name in enumerate(("a/song.wav", "b/song.wav", "a/song.wav"), 1):
        write(name, level)
        assert skipped(f"{name} -o out/") == []
        assert skipped(f"{name} -o out/") == [name]
    assert levels() == {"song.invert.wav": 1, "song-2.invert.wav": 2, "song-3.invert.wav": 3}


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


@pytest.mark.parametrize(("frames", "known"), [(900, ["in/song.wav"]), (500, [])])
def test_a_result_without_a_record_goes_by_its_name_and_length(skipped, frames, known):
    write("in/song.wav", 1)
    write("out/song.invert.wav", -1)
    assert skipped("in -o out") == ["in/song.wav"]
    write("in/song.flac", 2, frames)
    assert skipped("in -o out") == known
    assert levels()["song.invert.wav"] == 1 and 2 in levels().values()


def test_a_result_that_the_user_named_is_skipped_if_it_exists(skipped):
    write("song.wav", 1)
    assert [skipped("song.wav -o a.flac") for _ in range(2)] == [[], ["song.wav"]]


def test_the_record_keeps_its_meaning_and_is_found_past_4_gib(skipped, monkeypatch):
    Path("long").write_bytes(bytes(range(251)) * 20_000)
    assert origin.identity(Path("long")).hex() == "837629a0123f4e13c8fb94a4ea0206bd"
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", 0)
    write("song.wav", 1)
    skipped("song.wav")
    assert Path("song.invert.wav").read_bytes().startswith(b"RF64")
    assert origin.origin(Path("song.invert.wav")) == origin.identity(Path("song.wav"))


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


def test_a_crashed_worker_costs_only_its_own_file():
    for level, name in enumerate(("a", "always", "b", "once", "z")):
        write(f"in/{name}.wav", level)
    Path("crashing.py").write_text(CRASHING)
    words = "crashing.py run invert.toml in -o out --jobs 2 --json"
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
