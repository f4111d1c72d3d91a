"""Edits on a copy of a take, by the actions and by `takesmith project`, against rendered audio."""

import numpy as np
import pytest
from reaper_host import render_take
from reaper_host.model import Envelope
from reaper_host.user import held
from signals import backing, sdr_db
from test_action_and_command_agree import by_action, by_command

import takesmith
from takesmith.bridge import runner
from takesmith.edits import Edits
from takesmith.task import Plan

RATE = 4000
# Each counts from the start of the audio that was processed, which is all of the file.
KINDS = {
    "shift": Edits(shift_s=0.0371),
    "far shift": Edits(shift_s=3.0),
    "polarity": Edits(inverted=True),
    "warp": Edits(warp=((1, 1), (2.5, 2.7), (3.1, 3.2), (5, 5.1)), keeps_pitch=False),
    "drift": Edits(-0.3, True, ((0, 0), (8, 8.008)), keeps_pitch=False),
    "volume": Edits(volume=((2.2, 1), (2.4, 0.25), (3.0, 1.5), (3.5, 1))),
}
TAKES = {
    "plain": {},
    "fast, inverted": {"D_PLAYRATE": 1.25, "D_VOL": -0.5, "D_POSITION": 3},
    "stretched": {"stretch": [[-0.5, 1.5, 0.3], [1, 3.2, -0.2], [2.5, 4.4, 0]]},
    "ridden": {"envelope": [(0, 1), (0.6, 1), (0.7, 0.5)]},
    "looping": {"D_STARTOFFS": 7},
    "reversed": {"section": {"mode": 3}},
}


@pytest.fixture(params=[by_action, by_command])
def process(request):
    return request.param


def giving(monkeypatch, edits, *, as_edits=True):
    monkeypatch.setattr(takesmith.Dehum, "study", lambda *_: Plan(found=[], edits=edits))
    monkeypatch.setattr("takesmith.bridge.runner._in_processes", runner._in_turn)  # which sees this
    monkeypatch.setattr(takesmith.Dehum, "as_edits", as_edits, raising=False)


def add_item(host, file, *, stretch=(), envelope=None, **values):
    item = host.add_item(file, **{"D_LENGTH": 2, "D_STARTOFFS": 2, **values})
    item.active.stretch = [list(marker) for marker in stretch]
    item.active.envelopes = {"VOLENV": Envelope(envelope)} if envelope else {}
    return item


@pytest.fixture
def smooth(recording):
    """Slow enough for the host's straight lines between samples."""
    time_s = np.arange(8 * RATE) / RATE
    audio = 0.3 * np.sin(2 * np.pi * (11 + 3 * time_s) * time_s) * np.sin(np.pi * time_s / 8)
    return lambda name: recording(name, rate=RATE, audio=audio[None])


@pytest.mark.parametrize("kind", KINDS)
def test_edits_sound_as_the_rendered_audio_does(
    start_host, tmp_path, smooth, monkeypatch, process, kind
):
    sounds = []
    for as_edits in (True, False):
        giving(monkeypatch, KINDS[kind], as_edits=as_edits)
        host = start_host(tmp_path / str(as_edits))
        files = [smooth(f"{number}.wav") for number in range(len(TAKES))]
        for file, edits in zip(files, TAKES.values(), strict=True):
            add_item(host, file, **edits)
        olds = [render_take(item.active, RATE) for item in host.project.items]
        process(host, "dehum")
        items = host.project.items
        sounds.append([render_take(item.active, RATE) for item in items])
        kept = [
            (i.active.source.parent or i.active.source).file == str(f)
            for i, f in zip(items, files, strict=True)
        ]
        assert kept == [as_edits] * 4 + [as_edits and kind == "polarity"] * 2
        for item, old in zip(items, olds, strict=True):
            np.testing.assert_allclose(render_take(item.takes[0], RATE), old, atol=1e-6)
    for name, edited, rendered in zip(TAKES, *sounds, strict=True):
        np.testing.assert_allclose(edited, rendered, atol=0.004, err_msg=name)


def test_a_pitch_envelope_adds_to_the_takes_own_on_its_clock(
    start_host, smooth, monkeypatch, process
):
    giving(monkeypatch, Edits(pitch=((2.5, 0), (3, -4.5))))
    host = start_host()
    take = add_item(host, smooth("a.wav"), D_PLAYRATE=2).active
    take.envelopes["PITCHENV"] = Envelope([(0, 0), (2, 1)])
    process(host, "dehum")
    points = host.project.items[0].active.envelopes["PITCHENV"].points
    np.testing.assert_allclose(
        np.array(points)[:, :2], [[0, 0], [0.5, 0.25], [1, -4], [2, -3.5]], atol=1e-6
    )


def test_a_curved_envelope_cannot_be_added_to_so_the_take_gets_audio(
    start_host, smooth, monkeypatch, process
):
    giving(monkeypatch, KINDS["volume"])
    host, file = start_host(), smooth("a.wav")
    add_item(host, file, envelope=[(0, 1, 2), (1, 0.5, 2)])
    process(host, "dehum")
    old, new = host.project.items[0].takes
    assert new.source.file != str(file)
    assert new.envelopes["VOLENV"].points == old.envelopes["VOLENV"].points


@pytest.fixture
def bass(start_host, recording):
    """A direct signal and its amplifier, inverted and 5 ms late, trimmed and placed otherwise."""
    host, rate = start_host(), 16000
    direct = recording("di.wav", rate=rate, audio=0.5 * backing(6, rate))
    amp = recording("amp.wav", rate=rate, audio=-0.5 * backing(6, rate, late_s=0.005)[:, rate:])
    host.add_item(direct, D_POSITION=11, D_STARTOFFS=1, D_LENGTH=4)
    host.add_item(amp, D_POSITION=11, D_LENGTH=4)
    return host


def test_align_gives_edits_in_one_undo_step_and_a_second_run_changes_nothing(bass):
    for _ in range(2):
        bass.run("align")
    direct, amp = bass.project.items
    assert (len(direct.takes), len(amp.takes), bass.messages) == (1, 2, [])
    assert amp.active.source.file == amp.takes[0].source.file
    assert sdr_db(render_take(direct.active, 16000), render_take(amp.active, 16000)) > 35
    assert bass.project.undo_names == ["Takesmith: align"]
    assert "amp.wav: Moved 5.00 ms earlier and inverted, to match di." in bass.console


def test_so_does_the_command_and_it_heeds_the_tracks_polarity(bass):
    bass.project.tracks[1].values["B_PHASE"] = 1
    by_command(bass, "align")
    direct, amp = bass.project.items
    assert sdr_db(render_take(direct.active, 16000), -render_take(amp.active, 16000)) > 35


@pytest.mark.parametrize(("moves", "takes"), [((2, 2), 2), ((0, 0.001), 1), ((9, 0), 1)])
def test_a_group_is_delivered_only_if_it_has_moved_as_one(bass, moves, takes):
    finish = held(bass, "align")
    for item, seconds in zip(bass.project.items, moves, strict=True):
        item.values["D_POSITION"] += seconds
    finish()
    assert len(bass.project.items[1].takes) == takes
    assert ("moved against each other" in "".join(bass.messages)) == (takes == 1)


@pytest.mark.parametrize("grouped", ["items", "tracks", "not"])
def test_grouped_items_are_retuned_together(start_host, recording, process, monkeypatch, grouped):
    channels = []
    monkeypatch.setattr(
        takesmith.Retune, "study", lambda _, s, task: channels.append(s.channels) or Plan()
    )
    monkeypatch.setattr("takesmith.bridge.runner._in_processes", runner._in_turn)
    host = start_host()
    for seed in (1, 2):
        item = host.add_item(recording(f"{seed}.wav", audio=0.5 * backing(2, 8000, seed=seed)))
        item.values["I_GROUPID"], item.track.edit_groups = (
            7 * (grouped == "items"),
            4 * (grouped == "tracks"),
        )
    host.run("retune") if process is by_action else by_command(host, "retune")
    assert channels == ([1, 1] if grouped == "not" else [2])


def test_a_group_of_which_one_cannot_be_delivered_gets_nothing(bass):
    finish = held(bass, "retune")
    bass.project.items[0].values["B_ALLTAKESPLAY"] = 1
    finish()
    assert [len(item.takes) for item in bass.project.items] == [1, 1]
    assert "Another item of its group" in bass.messages[0]


def test_debleed_listens_to_what_else_sounds(start_host, recording, process, monkeypatch):
    heard = []

    def compare(_, group, task):
        heard.extend((each.name, each.start_s) for each in group.guides)
        return [Plan(found=[])]

    monkeypatch.setattr(takesmith.Debleed, "_compare", compare)
    host = start_host()
    voice = host.add_item(recording("voice.wav", 2), D_POSITION=10)
    others = {"band": {"D_POSITION": 9.5}, "muted": {"B_MUTE": 1}, "later": {"D_POSITION": 12}}
    for name, values in (others | {"other take": {"track": voice.track}}).items():
        host.add_item(recording(f"{name}.wav", 2), selected=False, **{"D_POSITION": 10, **values})
    host.add_item(voice.active.source.file + ".gone", selected=False, D_POSITION=10)
    host.run("debleed") if process is by_action else by_command(host, "debleed")
    assert (heard, host.messages) == ([("band", -0.5)], [])
