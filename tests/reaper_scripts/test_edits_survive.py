"""A neutral chain's take must null against the take it was made from, whatever the edits."""

import shutil
import subprocess
from random import Random

import numpy as np
import pytest
import soundfile
from reaper_host import Envelope, Fx, Source, Take, pictures, render_project, render_take

REVERSED = {"mode": 3, "overlap": 0.01}
SECTION = {"start": 3.10007, "length": 12.3, "overlap": 0.01}
SHORT_SECTION = {"start": 9.0, "length": 0.70003, "overlap": 0.01}
TRIMMED = {"D_POSITION": 4.3, "D_STARTOFFS": 7.00031, "D_LENGTH": 1.0}
MARKERS = [[-6, 1, 0], [-0.2, 6.9, 0.3], [0.5, 7.4, -0.4], [1.2, 8.4, 0], [9, 19, 0]]
EDITS = {
    "whole": {},
    "trimmed": TRIMMED,
    "before the start": {"D_STARTOFFS": -0.4, "D_LENGTH": 1, "B_LOOPSRC": 0},
    "past the end": {"D_STARTOFFS": 19.5, "D_LENGTH": 1, "B_LOOPSRC": 0},
    "looped": {"D_STARTOFFS": 19.5, "D_LENGTH": 1},
    "looped from before": {"D_STARTOFFS": -0.4, "D_LENGTH": 1},
    "rate and pitch": TRIMMED | {"D_PLAYRATE": 3.7, "D_PITCH": -2.5, "I_PITCHMODE": 65538},
    "varispeed": TRIMMED | {"D_PLAYRATE": 0.8, "B_PPITCH": 0},
    "level": TRIMMED | {"D_VOL": -0.5, "D_PAN": 0.4},
    **{f"channel mode {mode}": TRIMMED | {"I_CHANMODE": mode} for mode in (1, 2, 4)},
    "reversed": TRIMMED | {"section": REVERSED},
    "reversed from its start": {"D_LENGTH": 1, "section": REVERSED},
    "inside a section": TRIMMED | {"section": SECTION},
    "start of a section": {"D_LENGTH": 1, "section": SECTION},
    "reversed section": TRIMMED | {"section": SECTION | {"mode": 2}},
    "looped section": {"D_STARTOFFS": 0.3, "D_LENGTH": 2, "section": SHORT_SECTION},
    "section past the file": {"section": {"start": 19.5, "length": 1, "mode": 2}},
    "stretch markers": TRIMMED | {"stretch": MARKERS, "D_PLAYRATE": 1.1},
    "one stretch marker": TRIMMED | {"stretch": [[0.5, 7.5, 0]]},
    "stretched and reversed": TRIMMED | {"stretch": MARKERS, "section": REVERSED},
    "spectral edit": TRIMMED | {"spectral_edits": [[7.2, 0.3, 0.1]]},
    "effects and envelopes": TRIMMED | {"D_PLAYRATE": 1.5, "decorated": True},
}


def add_edited(host, file, *, stretch=(), spectral_edits=(), decorated=False, **values):
    item = host.add_item(file, **values)
    take = item.active
    take.stretch, take.spectral_edits = list(stretch), list(spectral_edits)
    if decorated:
        take.fx = [Fx(0.5), Fx(0.7)]
        shapes = {"VOLENV": (1, 0.2), "PANENV": (-1, 1), "PITCHENV": (0, 3)}
        take.envelopes = {name: Envelope([(0, a), (1, b)]) for name, (a, b) in shapes.items()}
    return item


def own_copy(file):
    """Items of one file would share a result."""
    return shutil.copy(file, file.with_stem(str(len(list(file.parent.iterdir())))))


def assert_nulls(item, before):
    assert item.active is item.takes[-1]
    assert "neutral" in item.active.name
    assert np.abs(before).max() > 0.01
    np.testing.assert_allclose(render_take(item.active, 11025), before, atol=2e-5)


def run_neutral(host, items):
    before = [render_take(item.active, 11025) for item in items]
    host.run("preset_neutral")
    assert host.messages == []
    return zip(items, before, strict=True)


@pytest.mark.parametrize("suffix", ["wav", "mp3"])
def test_every_edit_nulls(host, recording, suffix, subtests):
    file = recording(f"long.{suffix}", 20)
    items = [add_edited(host, own_copy(file), **edits) for edits in EDITS.values()]
    for name, (item, before) in zip(EDITS, run_neutral(host, items), strict=True):
        with subtests.test(name):
            assert_nulls(item, before)
            np.testing.assert_allclose(render_take(item.takes[0], 11025), before, atol=1e-7)
    assert len(host.project.tracks) == len(items)
    assert host.project.undo_names == ["Takesmith: neutral"]


@pytest.mark.parametrize("suffix", ["wav", "mp3"])
def test_a_time_selection_changes_only_that_part(host, recording, suffix, subtests):
    file = recording(f"long.{suffix}", 20)
    items = [add_edited(host, file, **edits | {"D_POSITION": 4.3}) for edits in EDITS.values()]
    host.project.time_selection = (4.6, 5.0)
    host.run("preset_half")
    assert host.messages == []
    for name, item in zip(EDITS, items, strict=True):
        with subtests.test(name):
            old, new = (render_take(take, 8000) for take in item.takes)
            for part, gain in (np.s_[:2395], 1), (np.s_[2600:5400], 0.5), (np.s_[5605:], 1):
                np.testing.assert_allclose(new[:, part], gain * old[:, part], atol=2e-5)


def test_the_change_fades_in(host, recording):
    item = host.add_item(recording(audio=np.full((1, 8000), 0.5)))
    host.project.time_selection = (0.5, 1.0)
    host.run("preset_half")
    level = render_take(item.active, 8000)[0]
    assert level[3999] == 0.5
    assert level[-1] == pytest.approx(0.25)
    assert np.abs(np.diff(level)).max() < 0.01


@pytest.mark.parametrize("suffix", ["wav", "mp3"])
@pytest.mark.parametrize("name", ["trimmed", "reversed", "inside a section", "stretch markers"])
def test_a_short_item_costs_its_length_and_handles(start_host, recording, suffix, name):
    host = start_host()
    item = add_edited(host, recording(f"long.{suffix}", 20), **EDITS[name])
    host.run("preset_neutral")
    source = item.active.source.parent or item.active.source
    assert 11 <= soundfile.info(source.file).duration < 11.6


@pytest.mark.parametrize("name", ["a.flac", "b.ogg", "c.aiff"])
@pytest.mark.parametrize(("rate", "channels"), [(44100, 1), (96000, 6)])
def test_other_files_null(start_host, recording, name, rate, channels):
    host = start_host()
    file = recording(name, 0.3, rate=rate, channels=channels)
    item = host.add_item(file, D_STARTOFFS=0.05, D_LENGTH=0.2, I_CHANMODE=7 * (channels > 4))
    assert_nulls(*next(run_neutral(host, [item])))
    written = soundfile.info(item.active.source.file)
    assert (written.samplerate, written.channels) == (rate, channels)


@pytest.fixture
def video(recording, tool):
    sound = recording(seconds=2)
    video = sound.with_suffix(".mp4")
    picture = ["-f", "lavfi", "-i", "color=size=16x16:rate=1:duration=2"]
    subprocess.run([tool("ffmpeg"), "-v", "error", *picture, "-i", sound, video], check=True)
    return video


@pytest.mark.parametrize("action", ["preset_neutral", "stems_to_tracks"])
def test_a_video_is_decoded_by_reaper_and_keeps_its_picture(host, video, action):
    edits = {"D_POSITION": 1, "D_STARTOFFS": 1, "D_LENGTH": 0.5, "D_PLAYRATE": 1.25}
    item = add_edited(host, video, stretch=[[0, 1, 0.1], [0.5, 1.4, 0]], **edits)
    host.add_item(video, selected=False, B_MUTE=1, I_GROUPID=7)
    mix = render_project(host.project)
    host.run(action)
    np.testing.assert_allclose(render_project(host.project), mix, atol=2e-5)
    [picture], original = pictures(host.project), item.takes[0]
    assert (picture.values, picture.stretch) == (original.values, original.stretch)
    for key in "D_POSITION", "D_LENGTH", "I_GROUPID":
        assert picture.item.values[key] == item.values[key]
    assert item.values["I_GROUPID"] == 8

    item.values["I_CURTAKE"], picture.item.values["B_UISEL"] = 0, 1
    host.run(action)
    assert (pictures(host.project), host.messages) == ([picture], [])


def test_an_m4a_has_no_picture_to_keep(start_host, video):
    host = start_host()
    item = host.add_item(video.rename(video.with_suffix(".M4A")))
    assert_nulls(*next(run_neutral(host, [item])))
    assert host.project.items == [item]


def test_the_active_one_of_several_takes_is_used(host, recording):
    item = add_edited(host, recording("long.wav", 20), **EDITS["effects and envelopes"])
    chosen = item.active
    other = Source("WAVE", str(recording("other.wav")))
    item.takes = [None, Take(item, other), chosen, None, Take(item, other)]
    item.values["I_CURTAKE"] = 2
    item.strings["P_EXT:theirs"] = "kept"
    chosen.strings["P_NAME"] = "all \"three\" 'kinds' `of` quote"
    chosen.markers = [[1.0, "early"], [7.5, "breath"]]
    assert_nulls(*next(run_neutral(host, [item])))
    assert [take is None for take in item.takes] == [True, False, False, True, False, False]
    assert item.takes[2].name == chosen.name
    assert item.active.name == f"{chosen.name} - neutral"
    assert item.strings["P_EXT:theirs"] == "kept"
    [_, (position, name)] = item.active.markers
    assert (position - item.active.values["D_STARTOFFS"], name) == (
        pytest.approx(0.49969),
        "breath",
    )


def test_transient_guides_and_bypassed_sample_edits_stay_with_the_old_take(host, recording):
    file = recording(seconds=20)
    guided, bypassed, drawn = (host.add_item(file, **TRIMMED) for _ in range(3))
    guided.active.sample_lines = ["TMINFO 8000", "TM 50 900", "SAMPLEEDITS 1 2 8000"]
    for item, active in (bypassed, 0), (drawn, 1):
        item.active.sample_lines = [f"SAMPLEEDITS {active} 2 8000", "<SPLS 0", "SPL 9 0.5", ">"]
    host.run("preset_neutral")
    for item in guided, bypassed:
        assert [bool(take.sample_lines) for take in item.takes] == [True, False]
        assert soundfile.info(item.active.source.file).duration < 11.1
    assert len(drawn.takes) == 1
    assert "It has sample edits" in host.messages[0]


def test_decoding_waits_for_a_recording_and_works_from_another_tab(host, recording):
    item = host.add_item(recording("Song/Media/a b.mp3"), section=REVERSED)
    before = render_take(item.active, 11025)
    script = host.start("preset_neutral")
    other = host.open_tab(host.folder / "Other/Other.rpp")
    other.play_state = 5
    host.wait(1)
    assert "reaper.DeleteTrack" not in host.called
    other.play_state = 0
    host.finish(script)
    assert_nulls(item, before)


def test_an_item_keeps_its_fixed_lane(host, recording):
    track = host.project.add_track(I_FREEMODE=2)
    lane = {"I_FIXEDLANE": 1, "F_FREEMODE_Y": 0.5, "F_FREEMODE_H": 0.5, "C_LANEPLAYS": 0}
    item = host.add_item(recording("a.mp3"), track=track, section=REVERSED, **lane)
    assert_nulls(*next(run_neutral(host, [item])))
    assert track.items == [item]
    assert lane.items() <= item.values.items()


def test_razor_edits_choose_items_lanes_and_parts(host, recording):
    track, file = host.project.add_track(I_FREEMODE=2), recording()
    upper, lower = (
        host.add_item(file, track=track, selected=False, F_FREEMODE_Y=top, F_FREEMODE_H=0.5)
        for top in (0, 0.5)
    )
    track.strings["P_RAZOREDITS_EXT"] = '0.1 0.3 "" 0.5 1,0.6 0.8 "" 0.5 1,0 1 "{ENVELOPE}" 0 1'
    plain = host.add_item(file, selected=False)
    plain.track.strings["P_RAZOREDITS"] = '0 1 "{ENVELOPE}" 0.6 0.8 ""'
    host.run("preset_half")
    assert len(upper.takes) == 1
    for item, gains in (lower, [1, 0.5, 1, 0.5, 1]), (plain, [1, 1, 1, 0.5, 1]):
        old, new = (
            render_take(take, 8000)[0, [400, 1600, 3600, 5600, 7200]] for take in item.takes
        )
        np.testing.assert_allclose(new / old, gains, atol=1e-5)


def test_a_time_selection_spares_items_outside_it_unless_it_touches_none(host, recording):
    first, second = (host.add_item(recording(), D_POSITION=at) for at in (0, 5))
    host.project.time_selection = (0.2, 0.4)
    host.run("preset_half")
    assert (len(first.takes), len(second.takes)) == (2, 1)
    host.project.time_selection = (2, 3)
    host.run("preset_half")
    assert (len(first.takes), len(second.takes)) == (3, 2)


def test_with_no_item_selected_a_time_selection_means_the_selected_tracks(host, recording):
    track, file = host.project.add_track(I_SELECTED=1), recording(audio=np.full((1, 8000), 0.5))
    under, beside = (host.add_item(file, track=track, selected=False, D_POSITION=t) for t in (0, 5))
    elsewhere = host.add_item(file, selected=False)
    host.project.time_selection = (0.2, 0.4)
    host.run("preset_half")
    assert [len(item.takes) for item in (under, beside, elsewhere)] == [2, 1, 1]
    np.testing.assert_allclose(render_take(under.active, 8000)[0, [800, 2400]], [0.5, 0.25])
    elsewhere.values["B_UISEL"] = 1
    host.run("preset_half")
    assert [len(item.takes) for item in (under, beside, elsewhere)] == [2, 1, 2]


def test_pieces_of_a_decoded_file_share_one_result(start_host, recording):
    host, file = start_host(), recording("long.mp3", 30)
    items = [host.add_item(file, D_STARTOFFS=start, D_LENGTH=1) for start in (16, 8)]
    for item, before in run_neutral(host, items):
        assert_nulls(item, before)
    assert len(host.processes.jobs[0]["items"]) == 1


def random_edits(rng):
    section = {
        "start": rng.uniform(0, 4),
        "length": rng.uniform(8, 16),
        "overlap": rng.choice([0, 0.01, 2.5]),
        "mode": rng.choice([0, 2, 3]),
    }
    return {
        "D_STARTOFFS": rng.uniform(-0.1, 7.5),
        "D_LENGTH": rng.uniform(0.5, 3),
        "D_PLAYRATE": rng.uniform(0.5, 3),
        "B_LOOPSRC": rng.random() < 0.5,
        "section": rng.choice([None, section, section]),
        "stretch": rng.choice([(), MARKERS]),
        "decorated": rng.random() < 0.5,
    }


@pytest.mark.parametrize("suffix", ["wav", "mp3"])
@pytest.mark.parametrize("span", [(0, 0), (0.1, 0.3)])
def test_any_mixture_of_edits_nulls(start_host, recording, suffix, span):
    host, file, rng = start_host(), recording(f"long.{suffix}", 20), Random(f"{suffix}{span}")
    host.project.time_selection = span
    items = [add_edited(host, own_copy(file), **random_edits(rng)) for _ in range(25)]
    for item, before in run_neutral(host, items):
        assert_nulls(item, before)
