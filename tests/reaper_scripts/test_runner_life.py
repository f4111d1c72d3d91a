"""A runner that never starts, dies, hangs or is merely slow."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest


def waiting(host, recording, *, beaten):
    """Returns the item and the script of a job whose runner is there, but silent."""
    item = host.add_item(recording())
    host.processes.held = True
    script = host.start("preset_neutral")
    host.tick()
    if beaten:
        status = {"version": 1, "beat": 1, "pid": os.getpid()}
        Path(host.processes.waiting[0][-1], "status.json").write_text(json.dumps(status))
    return item, script


@pytest.mark.parametrize("beaten", [False, True], ids=["at its start", "later"])
def test_a_runner_that_has_died_is_reported_within_seconds(host, recording, beaten):
    waiting(host, recording, beaten=beaten)
    host.processes.waiting.clear()
    host.run_until(lambda: host.messages, limit_s=3)
    assert "takesmith doctor" in host.messages[0]
    assert not list(host.resource_path.glob("Data/Takesmith/jobs/*/*"))


@pytest.mark.parametrize(("beaten", "seconds"), [(False, 100), (True, 200)])
def test_a_slow_runner_is_waited_for(host, recording, beaten, seconds):
    item, script = waiting(host, recording, beaten=beaten)
    for _ in range(4 * seconds):
        host.clock += 0.22
        host.tick()
    host.processes.held = False
    host.finish(script)
    assert (len(item.takes), host.messages) == (2, [])


def test_where_the_system_cannot_say_patience_runs_out(host, recording):
    host.processes.can_look_up = False
    waiting(host, recording, beaten=True)
    host.wait(25)
    assert host.messages == []
    host.run_until(lambda: host.messages, limit_s=6)
    assert list(host.resource_path.glob("Data/Takesmith/jobs/*/cancel"))


def test_a_runner_that_hangs_can_be_cancelled(host, recording):
    waiting(host, recording, beaten=True)
    host.run("cancel")
    host.run_until(lambda: host.status_lines[-1] == "Takesmith: Cancelled.", limit_s=6)
    assert host.messages == []


@pytest.mark.skipif(not Path("/usr/bin/pgrep").exists(), reason="needs pgrep")
def test_the_real_pgrep_tells_a_runner_from_its_remains(start_host, recording, monkeypatch):
    host = start_host()

    def look_up(command, *_, **__):
        ran = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
        return f"{ran.returncode}\n{ran.stdout}"

    monkeypatch.setattr(host.processes, "look_up", look_up)
    waiting(host, recording, beaten=False)
    stand_in = [sys.executable, "-c", "input()", host.processes.waiting[0][-1]]
    with subprocess.Popen(stand_in, stdin=subprocess.PIPE) as child:
        host.wait(5)
        assert host.messages == []
        child.kill()
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)  # REAPER may never reap it.
        host.run_until(lambda: host.messages, limit_s=3)


def test_decoded_audio_is_freed_where_windows_cannot_remove_it(start_host, recording, tmp_path):
    host = start_host(tmp_path / "Zoë", windows=True)
    item = host.add_item(recording("a.mp3"))
    host.run("preset_neutral")
    assert len(item.takes) == 2
    assert [path.stat().st_size for path in host.folder.rglob("*.f32")] == [0]


def test_job_folders_do_not_pile_up_on_windows(start_host, recording):
    host = start_host(windows=True)
    jobs = host.resource_path / "Data/Takesmith/jobs"
    kept = ["theirs", f"{int(time.time())}-AB"]
    for name in [*kept, *(f"{1000 + number}-AB" for number in range(60))]:
        (jobs / name).mkdir(parents=True)
    waiting(host, recording, beaten=False)
    host.processes.children[0].wait()
    running = Path(host.processes.waiting[0][-1]).name
    assert {folder.name for folder in jobs.iterdir()} == {*kept, running}
