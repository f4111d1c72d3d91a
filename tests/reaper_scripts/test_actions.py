"""The one-key actions, and what happens round a render."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from reaper_host import Item, Source, render_take
from reaper_host.user import held
from signals import hiss, worn


def record(take):
    return json.loads(take.strings["P_EXT:takesmith"])


def loudness(take, start_s, end_s, rate=8000):
    return render_take(take, rate)[:, round(start_s * rate) : round(end_s * rate)].std()


@pytest.mark.parametrize("lua", ["5.3", "5.4"])
def test_denoise_through_a_real_runner_under_awkward_names(start_host, recording, tmp_path, lua):
    host = start_host(tmp_path / "Zoë's 音 $HOME; 100% ?", lua=lua, inline=False)
    host.project.media_folder = str(tmp_path / ("a 'b' ü" if os.name == "nt" else 'a "b" \\ ü'))
    file = recording("os.exit() ]] 'Ж'.wav", audio=hiss(2, 88200, 0.05), rate=44100)
    original = file.read_bytes()
    item = host.add_item(file, D_STARTOFFS=0.25, D_LENGTH=1, D_VOL=0.5, section={"mode": 3})
    host.run("denoise")
    old, new = item.takes
    assert host.messages == []
    assert item.active is new
    assert new.name == "os.exit() ]] 'Ж' - denoise"
    assert new.values == old.values
    assert loudness(new, 0, 1) < 0.5 * loudness(old, 0, 1)
    assert Path(new.source.parent.file).parent == Path(host.project.media_folder)
    assert host.peaks[new.source.parent.file] == [0, 1, 1, 2]
    assert record(new)["chain"] == [{"processor": "Denoise"}]
    assert host.project.undo_names == ["Takesmith: denoise"]
    assert file.read_bytes() == original
    assert not list(host.resource_path.glob("Data/Takesmith/jobs/*/job.json"))


def test_a_historical_recording_gets_a_cleaner_take(start_host, corpus):
    host = start_host(inline=False)
    file = corpus / "historical/78-blue-danube-1936.flac"
    item = host.add_item(file, D_STARTOFFS=3, D_LENGTH=3)
    host.run("denoise")
    old, new = (render_take(take, 44100)[0] for take in item.takes)
    assert np.diff(new, 2).std() < 0.8 * np.diff(old, 2).std()
    assert np.corrcoef(old, new)[0, 1] > 0.8


@pytest.mark.parametrize("action", ["declick", "dehum", "declip", "restore"])
def test_each_restoring_action_adds_a_take_and_says_what_it_found(start_host, recording, action):
    host = start_host()
    item = host.add_item(recording(audio=worn(1.5, 16000, 1), rate=16000))
    host.run(action)
    assert item.active.name == f"tape - {action}"
    assert record(item.active)["chain"][0]["processor"] == action.title()
    assert record(item.active)["summary"] in host.status_lines[-1] != ""


def test_a_hundred_items_are_one_job_and_bad_ones_lose_no_other(host, recording, tmp_path):
    good = [host.add_item(recording(f"{number}.wav", 0.05)) for number in range(100)]
    doomed = recording("doomed.wav")
    bad = [host.add_item(doomed), host.add_item(tmp_path / "offline.wav")]
    finish = held(host)
    doomed.write_text("no longer audio")
    finish()
    assert len(host.processes.commands) == 1
    assert len({item.takes[1].source.file for item in good}) == 100
    assert [len(item.takes) for item in bad] == [1, 1]
    [message] = host.messages
    assert "100 of 101" in message
    assert "doomed.wav" in message
    assert "offline.wav: Its media is offline" in message
    host.project.undo()
    assert {len(item.takes) for item in host.project.items} == {1}


def empty_item(host):
    track = host.project.add_track()
    track.items.append(Item(track))
    track.items[0].values["B_UISEL"] = 1


def click_source(host, file):
    host.add_item(file).active.source = Source("CLICK")


@pytest.mark.parametrize(
    ("arrange", "words"),
    [
        (lambda host, file: host.add_item(file, selected=False), "Select one or more"),
        (lambda host, file: host.add_midi_item([(0, 1, 60)], beats=4), "is a MIDI item"),
        (lambda host, file: host.add_item(file.with_name("gone.wav")), "offline"),
        (lambda host, file: host.add_item(file, B_ALLTAKESPLAY=1), "Play all takes"),
        (lambda host, file: host.add_item(file, D_STARTOFFS=9, B_LOOPSRC=0), "outside its source"),
        (lambda host, file: empty_item(host), "It is empty"),
        (click_source, "Glue it first"),
    ],
)
def test_what_cannot_be_processed_gets_a_plain_message(host, recording, arrange, words):
    arrange(host, recording())
    host.run("denoise")
    [message] = host.messages
    assert words in message
    assert "\n" not in message
    assert host.processes.commands == host.project.undo_names == []


def test_media_that_was_once_offline_is_opened_afresh(host, recording):
    item = host.add_item(recording())
    item.active.source.was_offline = True
    host.run("preset_neutral")
    assert len(item.takes) == 2


def test_midi_beside_audio_is_named_unless_it_guides(host, recording):
    item = host.add_item(recording())
    host.add_midi_item([(0, 1, 60)], beats=4)
    host.run("preset_neutral")
    assert len(item.takes) == 2
    assert "MIDI: It is a MIDI item" in host.messages[0]


def test_a_runner_that_is_killed_gets_a_plain_message(start_host, recording):
    host = start_host(inline=False)
    item = host.add_item(recording())
    script = host.start("denoise")
    host.run_until(lambda: list(host.resource_path.glob("Data/Takesmith/jobs/*/status.json")))
    host.processes.close()
    host.finish(script)
    assert "takesmith doctor" in host.messages[0]
    assert len(item.takes) == 1
    assert host.project.undo_names == []


def test_a_pause_of_reaper_is_not_taken_for_a_dead_runner(host, recording):
    item = host.add_item(recording())
    finish = held(host)
    host.clock += 3600
    host.wait(1)
    finish()
    assert len(item.takes) == 2


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("", "takesmith install --resource-path"),
        ('{"version": 2}', "newer Takesmith"),
        ('{"version": 1, "python": "/gone/python"}', "no longer at /gone/python"),
    ],
)
def test_a_broken_installation_says_how_to_mend_it(host, recording, config, words):
    host.add_item(recording())
    (host.resource_path / "Data/Takesmith/config.json").write_text(config)
    host.run("denoise")
    assert words in host.messages[0]


def test_an_early_reaper_6_is_told_to_update(start_host, recording, monkeypatch):
    monkeypatch.setattr("reaper_host.script.NEWER_THAN_REAPER_6", {"reaper.PCM_Source_BuildPeaks"})
    host = start_host(lua="5.3")
    host.add_item(recording())
    host.run("denoise")
    assert "too old" in host.messages[0]
    assert host.processes.commands == []


def test_a_media_folder_that_cannot_be_made_is_named(host, recording):
    host.add_item(recording())
    host.project.media_folder = str(recording("in the way.wav") / "Media")
    host.run("preset_neutral")
    assert "in the way.wav" in host.messages[0]
    assert host.project.undo_names == []


def test_results_follow_an_item_through_an_undo_a_move_and_a_tab_switch(host, recording):
    song = host.project
    host.add_item(recording(seconds=9), D_STARTOFFS=4, D_LENGTH=1)
    finish = held(host)
    with host.edit("Delete"):
        song.items[0].delete()
    song.undo()
    with host.edit("Move and trim"):
        [item] = song.items
        item.track.items.remove(item)
        item.track = song.add_track()
        item.track.items.append(item)
        item.values.update(D_POSITION=30, D_LENGTH=2, B_UISEL=0)
        item.active.values.update(D_STARTOFFS=3.5, D_VOL=0.7)
    other = host.open_tab()
    bystander = host.add_item(recording("other.wav"))
    finish()
    np.testing.assert_allclose(*map(render_take, item.takes), atol=1e-6)
    assert song.undo_names == ["Move and trim", "Takesmith: neutral"]
    assert (host.project, other.undo_names, len(bystander.takes)) == (other, [], 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda host, item: item.delete(), "The item is gone"),
        (lambda host, item: host.close_tab(item.track.project), "project was closed"),
        (lambda host, item: item.values.update(D_LENGTH=8), "audio that was not processed"),
        (
            lambda host, item: setattr(
                item.active, "source", Source("SECTION", parent=item.active.source, mode=3)
            ),
            "source was changed",
        ),
    ],
)
def test_a_result_without_a_home_is_named(host, recording, change, words):
    song, item = host.project, host.add_item(recording(seconds=9), D_LENGTH=1)
    finish = held(host)
    host.open_tab()
    change(host, item)
    finish()
    [result] = Path(song.media_folder).glob("*.wav")
    assert words in host.messages[0]
    assert str(result) in host.messages[0]
    assert (len(item.takes), song.undo_names) == (1, [])


def test_an_unsaved_project_uses_the_default_recording_folder(host, recording):
    project = host.open_tab()
    item = host.add_item(recording())
    host.run("preset_neutral")
    assert item.active.source.file == str(Path(project.media_folder, "tape.neutral.wav"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux allows such a name")
def test_a_file_name_that_is_not_unicode_works(start_host, recording):
    host = start_host()
    item = host.add_item(recording(os.fsdecode(b"caf\xe9.wav")))
    host.run("preset_neutral")
    assert (host.messages, len(item.takes)) == ([], 2)


def test_two_renders_run_at_once(host, recording):
    first = host.add_item(recording("a.wav"))
    finish = held(host)
    first.values["B_UISEL"] = 0
    second = host.add_item(recording("b.wav"))
    held(host)()
    finish()
    assert [item.active.name for item in (first, second)] == ["a - neutral", "b - neutral"]


@pytest.mark.parametrize("name", ["a.wav", "a.mp3"], ids=["running", "decoding"])
def test_cancelling_changes_nothing(host, recording, name):
    item = host.add_item(recording(name, 60))
    host.processes.held = True
    script = host.start("preset_neutral")
    host.tick()
    host.run("cancel")
    host.tick()
    host.processes.held = False
    host.finish(script)
    assert (host.project.items, len(item.takes)) == ([item], 1)
    assert host.messages == host.project.undo_names == []
    assert host.status_lines[-1] == "Takesmith: Cancelled."
    assert not list(host.folder.glob("Song/Media/*")) + list(host.folder.rglob("*.f32"))


def test_ending_the_script_cancels_its_runner_and_a_later_job_tidies_up(start_host, recording):
    host = start_host()
    host.add_item(recording())
    held(host)
    host.stop(host.scripts[0])
    [cancel] = host.resource_path.glob("Data/Takesmith/jobs/*/cancel")
    abandoned = cancel.parent.rename(cancel.parent.with_name("1000-ABC"))
    held(host)
    assert not abandoned.exists()


def test_a_noise_print_from_the_time_selection_serves_other_items(host, recording):
    times = np.arange(24000) / 8000
    tone = 0.3 * np.sin(5600 * times)
    file = recording("whine.wav", audio=hiss(1, 24000) + tone * (times < 1))
    whine = host.add_item(file, section={"mode": 3})
    host.project.time_selection = (2.1, 2.9)
    host.run("learn_noise")
    assert host.messages == host.project.undo_names == []

    whine.values["B_UISEL"] = 0
    item = host.add_item(recording(audio=hiss(1, 24000, seed=1) + tone * (times > 1.5)))
    Path(host.project.media_folder).rename(moved := host.folder / "Moved")
    host.project.media_folder = str(moved)
    host.run("denoise")
    # The time selection still marks the noise, so it does not confine the change.
    with_print = loudness(item.active, 1.6, 2)
    assert Path(record(item.active)["noise_print"]).parent == moved

    Path(record(item.active)["noise_print"]).unlink()
    host.run("denoise")
    assert "Forget noise print" in host.messages.pop()
    host.run("forget_noise")
    host.project.time_selection, item.values["I_CURTAKE"] = (0, 0), 0
    host.run("denoise")
    assert with_print < 0.8 * loudness(item.active, 1.6, 2)


def test_learning_noise_needs_a_time_selection(host, recording):
    host.add_item(recording())
    host.run("learn_noise")
    assert "time selection" in host.messages[0]


def test_a_take_can_be_processed_again(host, recording):
    item = host.add_item(recording(seconds=20), D_STARTOFFS=8, D_LENGTH=1)
    for _ in range(2):
        host.run("preset_half")
    np.testing.assert_allclose(render_take(item.active), render_take(item.takes[0]) / 4, atol=1e-6)
    assert soundfile.info(item.active.source.file).duration == 11
