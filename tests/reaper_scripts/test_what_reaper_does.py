"""Habits of REAPER and of Windows that are easily taken to be otherwise."""

from pathlib import Path

import pytest
from reaper_host import Envelope
from reaper_host.user import idle, open_dialog, start_preview


def open_another_song(host):
    """File > Open keeps the tab, and so its pointer."""
    host.project.tracks.clear()
    host.project.file = str(host.folder / "Other" / "Other.rpp")


@pytest.mark.parametrize("meanwhile", ["open", "save as", "delete the item"])
def test_a_noise_print_is_stored_only_in_its_own_song(host, recording, meanwhile):
    item = host.add_item(recording(seconds=2))
    host.save()
    host.project.time_selection = (0.2, 1.5)
    script = host.start("learn_noise")
    if meanwhile == "open":
        open_another_song(host)
    elif meanwhile == "save as":
        host.project.file = str(Path(host.project.file).with_name("Version 2.rpp"))
    else:
        item.track.items.clear()
    host.finish(script)
    assert bool(host.project.ext_state) == (meanwhile != "open")
    assert any("was closed" in text for text in host.messages) == (meanwhile == "open")


def test_a_preview_leaves_the_transport_of_another_song_alone(host, recording):
    host.add_item(recording(seconds=8))
    host.save()
    start_preview(host, open_dialog(host, "half"))
    open_another_song(host)
    host.project.cursor, host.project.repeat = 42, 1
    host.wait(0.2)
    assert (host.project.cursor, host.project.repeat) == (42, 1)


def test_a_preview_removes_its_peaks_wherever_they_are_kept(host, recording, tmp_path):
    host.peaks_folder = tmp_path / "All peaks"
    host.peaks_folder.mkdir()
    item = host.add_item(recording(seconds=2))
    start_preview(host, open_dialog(host, "half"))
    (host.peaks_folder / f"{Path(item.active.source.file).name}.reapeaks").touch()
    host.wait(3)
    assert list(host.peaks_folder.iterdir()) == []


def test_automatic_stretch_markers_stay_automatic(host, recording):
    item = host.add_item(recording(seconds=3))
    item.active.stretch = [[0, 0, 0, 1], [1, 1.25, 0.1], [3, 3, 0, 1]]
    host.run("preset_half")
    old, new = item.takes
    assert new.stretch == old.stretch == [[0, 0, 0, 1], [1, 1.25, 0.1], [3, 3, 0, 1]]
    assert item.active is new


def test_items_stay_selected_when_an_envelope_gets_the_keyboard_back(host, recording):
    item = host.add_item(recording())
    host.envelope = Envelope([(0, 1)])
    host.run("preset_half")
    assert (host.keyboard, item.values["B_UISEL"]) == ("arrange", 1)


def test_windows_gets_a_report_by_its_path(start_host, recording, tmp_path):
    host = start_host(windows=True)
    host.project.media_folder = str(tmp_path / "Zoë #1")
    host.add_item(recording(seconds=0.3))
    screen = open_dialog(host, "half")
    screen.click("Write a report")
    screen.click("Render")
    idle(host, screen)
    screen.click("Open report")
    assert Path(host.processes.pages[0].replace("\\", "/")).is_file()
