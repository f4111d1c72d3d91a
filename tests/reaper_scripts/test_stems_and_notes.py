import numpy as np
import pytest
from reaper_host import Envelope, Fx, Send, render_project, render_take

RATE = 16000


def depths(project):
    return [(track.name, int(track.values["I_FOLDERDEPTH"])) for track in project.tracks]


def test_stem_tracks_null_against_the_mix_and_keep_the_folders(host, recording):
    project, file = host.project, recording(seconds=0.5)
    layout = [("band", 1), ("keys", 0), ("drums", 1), ("toms", -2), ("alone", 0)]
    tracks = [project.add_track(name, I_FOLDERDEPTH=depth, D_VOL=0.8) for name, depth in layout]
    tracks[1].fx, tracks[1].values["D_PAN"] = [Fx(0.5)], 0.3
    edits = {"D_STARTOFFS": 0.1, "D_PLAYRATE": 1.3, "D_FADEINLEN": 0.1, "D_LENGTH": 0.25}
    items = [
        host.add_item(file, track=tracks[0]),
        host.add_item(file, track=tracks[1], D_POSITION=1, **edits),
        host.add_item(file, track=tracks[1], D_POSITION=2, section={"mode": 3}, **edits),
        host.add_item(file, track=tracks[3], D_POSITION=3),
    ]
    host.add_item(file, track=tracks[4], selected=False)
    items[2].values["D_VOL"] = 0.6
    items[2].active.envelopes["VOLENV"] = Envelope([(0, 1), (0.3, 0)])
    mix = render_project(project)
    script = host.start("stems_to_tracks")
    other = host.open_tab()
    host.finish(script)

    def stems(name, closing):
        return [(name, 1), (f"{name} vocals", 0), (f"{name} accompaniment", closing)]

    assert depths(project) == [
        *stems("band", 0),
        *stems("keys", -1),
        ("drums", 1),
        *stems("toms", -3),
        ("alone", 0),
    ]
    assert all(item.values["B_MUTE"] and len(item.takes) == 1 for item in items)
    np.testing.assert_allclose(render_project(project), mix, atol=1e-5)
    assert (host.project, other.tracks, host.messages) == (other, [], [])
    project.undo()
    assert (depths(project), project.undo_names) == (layout, [])


def test_stems_pass_through_the_tracks_automation_sends_and_receives(host, recording):
    feeder, source, reverb = (host.project.add_track() for _ in range(3))
    feeder.sends, source.sends = [Send(source, 0.3)], [Send(reverb, 0.5)]
    source.volume_envelope = Envelope([(0, 1), (0.3, 0.2)])
    host.add_item(recording("other.wav", 0.2), track=feeder, selected=False)
    host.add_item(recording(seconds=0.3), track=source)
    mix = render_project(host.project)
    host.run("stems_to_tracks")
    assert host.messages == []
    np.testing.assert_allclose(render_project(host.project), mix, atol=1e-5)


def test_one_key_puts_four_stems_on_tracks(host, recording):
    host.add_item(recording(seconds=0.3), track=host.project.add_track("band"))
    mix = render_project(host.project)
    host.run("four_stems")
    names = [name for name, _ in depths(host.project)]
    assert names == ["band", "band vocals", "band drums", "band bass", "band other"]
    np.testing.assert_allclose(render_project(host.project), mix, atol=1e-5)


def test_stems_of_a_silent_lane_are_silent(start_host, recording):
    host = start_host()
    track = host.project.add_track(I_FREEMODE=2)
    for plays in (0, 1):
        host.add_item(recording(seconds=0.3), track=track, C_LANEPLAYS=plays)
    mix = render_project(host.project)
    host.run("stems_to_tracks")
    np.testing.assert_allclose(render_project(host.project), mix, atol=1e-5)


def test_stems_as_takes_add_up(host, recording):
    item = host.add_item(recording(seconds=0.5), D_STARTOFFS=0.1, section={"mode": 3})
    host.run("stems_as_takes")
    original, *stems = item.takes
    assert [take.name for take in stems] == ["tape - vocals", "tape - accompaniment"]
    assert item.active is stems[0]
    np.testing.assert_allclose(sum(map(render_take, stems)), render_take(original), atol=1e-5)
    assert len(host.project.undo_names) == len(host.project.tracks) == 1


def plucks(*pitches, seconds=1.0):
    times = np.arange(round(seconds * RATE)) / RATE
    shape = np.minimum(times / 0.01, 1) * np.minimum(times[::-1] / 0.02, 1) * np.exp(-times)
    hertz = [440 * 2 ** ((pitch - 69) / 12) for pitch in pitches]
    notes = [sum(np.sin(2 * np.pi * f * n * times) / n for n in range(1, 7)) for f in hertz]
    return 0.2 * np.concatenate([shape * note for note in notes])[None]


def pitch_of(take, start_s, end_s):
    audio = render_take(take, RATE)[0, round(start_s * RATE) : round(end_s * RATE)]
    spectrum = np.abs(np.fft.rfft(audio * np.hanning(len(audio)), 20 * RATE))
    return 69 + 12 * np.log2(spectrum.argmax() / 20 / 440)


def test_a_selected_midi_item_guides_retune(start_host, recording):
    host = start_host()
    file = recording(audio=plucks(50, 50, 50, 57.3, 64), rate=RATE)
    item = host.add_item(file, D_POSITION=10, D_STARTOFFS=3, D_LENGTH=2)
    host.add_midi_item([(0, 2, 58), (2, 4, 64)], beats=4, D_POSITION=10)
    host.run("retune")
    assert host.messages == []
    assert pitch_of(item.active, 0.2, 0.8) == pytest.approx(58, abs=0.05)


def test_the_guide_is_what_the_midi_item_plays_in_the_files_own_time_and_pitch(host, recording):
    file = recording(seconds=9)
    host.add_item(file, D_POSITION=10, D_STARTOFFS=1, D_LENGTH=2, D_PLAYRATE=2, D_PITCH=3)
    notes = [(0, 1, 60), (0, 1, 36, 9), (0, 1, 61, 0, True), (1, 2, 62)]
    looping = {"D_POSITION": 10, "D_STARTOFFS": 0.25, "D_PLAYRATE": 2, "D_LENGTH": 0.75}
    host.add_midi_item(notes, beats=2, **looping)
    host.run("preset_neutral")
    guide = sorted(host.processes.jobs[0]["items"][0]["guide"])
    expected = [[1, 1.25, 57], [1.25, 1.75, 59], [1.75, 2.25, 57], [2.25, 2.5, 59]]
    np.testing.assert_allclose(guide, expected)


def test_a_guide_that_misses_the_audio_is_an_error(host, recording):
    item = host.add_item(recording())
    host.add_midi_item([(0, 1, 60)], beats=4, D_POSITION=50)
    host.run("retune")
    assert "no notes over" in host.messages[0]
    assert len(item.takes) == 1


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"D_STARTOFFS": 3, "D_LENGTH": 1, "D_PLAYRATE": 2}, [(0, 57), (1, 64)]),
        ({"D_LENGTH": 2, "D_PITCH": 2, "section": {"mode": 3}}, [(0, 66), (2, 59)]),
        ({"D_STARTOFFS": 4, "D_LENGTH": 2}, [(0, 64), (2, 50)]),
    ],
    ids=["fast", "reversed and transposed", "looped"],
)
def test_found_notes_go_to_a_midi_item_under_the_audio(start_host, recording, edits, expected):
    host = start_host()
    track = host.project.add_track("guitar")
    file = recording(audio=plucks(50, 53, 55, 57.3, 63.8), rate=RATE)
    item = host.add_item(file, track=track, D_POSITION=10, **edits)
    host.run("notes_to_midi")
    [midi] = host.project.tracks[1].items
    notes = [note for note in midi.active.source.notes if note.end - note.start > 300]
    assert [(round(note.start / 960), note.pitch) for note in notes] == expected
    assert (midi.track.name, midi.values["D_POSITION"]) == ("guitar notes", 10)
    assert (len(item.takes), len(host.project.undo_names)) == (1, 1)
    assert not list(host.folder.glob("Song/Media/*"))


def test_silence_has_no_notes_to_write(start_host, recording):
    host = start_host()
    host.add_item(recording(audio=np.zeros((1, 8000))))
    host.run("notes_to_midi")
    assert "No notes were found" in host.messages[0]
    assert host.project.undo_names == []


def test_a_preset_that_restores_separates_and_retunes_is_one_key(start_host, recording, home):
    preset = home / "presets" / "Tidy up.toml"
    preset.write_text(
        'version = 1\noutput = "take"\n[[chain]]\nprocessor = "Restore"\n'
        '[[chain]]\nprocessor = "Separate"\nstems = ["vocals", "harmonic", "percussive"]\n'
        'chains.harmonic = [{ processor = "Retune", amount = 0.8 }, '
        '{ processor = "Gain", gain_db = -1 }]\n'
    )
    host = start_host()
    item = host.add_item(recording(audio=plucks(57.3, 64), rate=RATE))
    host.run("preset_Tidy up")
    preset.unlink()
    assert item.active.name == "tape - Tidy up"
    assert 0.3 < render_take(item.active).std() / render_take(item.takes[0]).std() < 1.05
