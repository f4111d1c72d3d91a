"""A preview plays a temporary take, which must not outlive it."""

from pathlib import Path

import numpy as np
import pytest
from reaper_host import Envelope, Source, Take, chunks, render_take
from reaper_host.user import close_dialog, idle, open_dialog, start_preview

ESCAPE = 27


@pytest.mark.parametrize("ending", ["plays out", "escape", "stop", "close", "script ends"])
def test_a_preview_plays_the_result_and_restores_everything(host, recording, ending):
    project = host.project
    item = host.add_item(recording(seconds=30), D_POSITION=5)
    item.active.envelopes["VOLENV"] = Envelope([(0, 1), (30, 0.5)])
    host.add_item(recording("other.wav"), selected=False).track.values["I_SOLO"] = 1
    project.cursor, project.repeat = 15, 1
    before = chunks.write(item)
    screen = open_dialog(host, "half")
    screen.click("Only what was removed")
    start_preview(host, screen)

    old, heard = (render_take(take, 8000)[:, 80000:128000] for take in (item.takes[0], item.active))
    np.testing.assert_allclose(heard, old / 2, atol=1e-6)
    assert host.processes.jobs[-1]["removed"]
    assert (project.play_state, project.repeat, round(project.play_position)) == (1, 0, 15)
    assert [track.values["I_SOLO"] for track in project.tracks] == [2, 0]
    {
        "plays out": lambda: host.wait(6.1),
        "escape": lambda: screen.keys.append(ESCAPE),
        "stop": lambda: host.wait(1) or setattr(project, "play_state", 0),
        "close": lambda: close_dialog(host, screen),
        "script ends": lambda: host.stop(host.scripts[0]),
    }[ending]()
    host.wait(0.1)
    assert chunks.write(item) == before
    assert (project.play_state, project.repeat, project.cursor) == (0, 1, 15)
    assert [track.values["I_SOLO"] for track in project.tracks] == [0, 1]
    assert project.undo_names == host.messages == list(host.folder.glob("Song/Media/*")) == []


@pytest.fixture
def previewing(host, recording):
    """The second of an item's two takes is being previewed, with its track soloed."""
    item = host.add_item(recording(seconds=8))
    item.takes.insert(0, Take(item, Source("WAVE", str(recording("first.wav")))))
    item.values["I_CURTAKE"] = 1
    host.save()
    screen = open_dialog(host, "half")
    screen.click("Only what was removed")
    start_preview(host, screen)
    return screen


def takes(host):
    return [(len(item.takes), item.active.name) for item in host.project.items]


def test_an_edit_ends_a_preview_and_no_undo_brings_it_back(host, previewing):
    project = host.project
    with host.edit("Split"):
        project.items[0].split(3)
    host.wait(0.1)
    assert takes(host) == [(2, "tape.wav")] * 2
    previewing.open = False
    with host.edit("Move"):
        project.items[0].values["D_POSITION"] = 20
    project.undo()
    host.tick()
    assert (takes(host), project.undo_names) == ([(2, "tape.wav")] * 2, ["Split"])
    assert project.tracks[0].values["I_SOLO"] == 0
    host.open_tab()
    host.close_tab(project)
    host.run_until(lambda: not host.scripts, limit_s=1)


@pytest.mark.parametrize("way", ["clean", "with changes", "under another name"])
def test_a_project_saved_during_a_preview_does_not_keep_it(host, previewing, way):
    project = host.project
    before = Path(project.file).read_text()
    project.dirty = way == "with changes"
    project.file += ".new.rpp" * (way == "under another name")
    host.save()
    assert "preview" in Path(project.file).read_text()
    host.wait(0.1)
    assert Path(project.file).read_text() == before


def test_a_preview_saves_nothing_unasked(host, previewing):
    host.wait(6.1)
    assert takes(host) == [(2, "tape.wav")]
    assert "reaper.Main_SaveProject" not in host.called


@pytest.mark.parametrize("crashed", [False, True])
def test_an_action_never_processes_a_preview(host, previewing, crashed):
    if crashed:
        host.scripts.clear()
    host.run("preset_neutral")
    assert takes(host) == [(3, "tape - neutral")]


def test_a_preview_plays_each_stem_and_resumes_playback(start_host, recording):
    host = start_host()
    item = host.add_item(recording(seconds=0.5))
    screen = open_dialog(host, "separate")
    host.project.play_state, host.project.play_position = 1, 40
    start_preview(host, screen)
    assert item.active.name == "tape - preview"
    host.run_until(lambda: any("Playing accompaniment" in text for text in screen.texts))
    assert len(item.takes) == 2
    idle(host, screen)
    assert (len(item.takes), host.project.play_state, int(host.project.play_position)) == (1, 1, 40)


def test_a_preview_never_stops_a_recording(host, recording):
    host.add_item(recording())
    screen = open_dialog(host, "half")
    host.project.play_state = 5
    screen.click("Preview")
    assert "Stop recording before a preview." in screen.texts
    assert host.project.play_state == 5
