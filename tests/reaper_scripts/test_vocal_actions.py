"""The actions for a voice, and `takesmith project`, against the same processors in Python."""

import numpy as np
import pytest
import soundfile
from reaper_host import render_take
from signals import close_voice, lyric, sdr_db
from test_action_and_command_agree import by_action, by_command

import takesmith
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 22050
either = pytest.mark.parametrize("process", [by_action, by_command])


@either
@pytest.mark.parametrize(("name", "keeps_file"), [("Debreath", 1), ("Ride", 1), ("Voice", 0)])
def test_breaths_and_the_level_come_as_an_envelope(
    start_host, recording, process, name, keeps_file
):
    host, file = start_host(), recording("lead.wav", rate=RATE, audio=close_voice(3, RATE, 1))
    audio = soundfile.read(file, dtype="float32")[0][None]  # as rounded to 16 bits
    host.add_item(file, D_POSITION=4)
    process(host, name.lower())
    old, new = host.project.items[0].takes
    assert (new.source.file == str(file)) == keeps_file
    assert 8 < len(new.envelopes["VOLENV"].points) < 200
    assert not old.envelopes
    expected = getattr(takesmith, name)()(audio, RATE)
    assert sdr_db(expected - audio, render_take(new, RATE)[:1] - audio) > 30


@pytest.mark.parametrize("amount", [1, 0.4])
def test_esses_can_be_an_envelope_which_sounds_as_the_audio_does(amount):
    audio, task = close_voice(2, RATE, 1), Task(edits=frozenset({"volume"}))
    deess = takesmith.Deess(as_edits=True, amount=amount)
    source = ArraySource(audio, RATE)
    assert np.array_equal(np.hstack(list(deess.stream(source, task))), audio)
    played = task.outcomes[-1].edits.applied(source).read(0, source.frames)
    assert sdr_db(played - audio, deess(audio, RATE) - audio) > 35


def test_what_was_removed_is_audio_even_where_edits_are_taken():
    source, task = ArraySource(close_voice(), 44100), Task(edits=frozenset({"volume"}))
    assert np.hstack(list(takesmith.Debreath(removed=True).stream(source, task))).any()
    assert task.outcomes[-1].edits is None


@either
def test_two_doubles_get_stretch_markers_in_one_press(start_host, recording, process):
    host = start_host()
    for name, late_s, hz in ("lead", 0, 180), ("left", 0.08, 185), ("right", -0.05, 227):
        audio = lyric(4, RATE, late_s=late_s, hz=hz)
        host.add_item(recording(f"{name}.wav", rate=RATE, audio=audio), D_POSITION=2)
    process(host, "tighten")
    lead, *doubles = host.project.items
    assert len(lead.takes) == 1
    for item, late_s in zip(doubles, (0.08, -0.05), strict=True):
        assert item.active.source.file == item.takes[0].source.file
        at, source = np.array(item.active.stretch)[:, :2].T
        assert np.interp(2, at, source) - 2 == pytest.approx(late_s, abs=0.012)
