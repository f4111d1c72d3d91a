"""One table of cases for the actions and `takesmith project`, which each have their own code."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from reaper_host import Item, chunks, render_take

import takesmith
from takesmith.bridge.cli import main
from takesmith.bridge.project import rpp
from takesmith.bridge.registry import MAIN
from takesmith.findings import Advice, Finding, Kind
from takesmith.task import Plan

RATE, FILE_S = 2000, 60
SECTION = {"start": 10, "length": 40}
MARKERS = [[-20, 2, 0], [-1, 28, 0.3], [1, 31, -0.2], [3, 34, 0], [20, 55, 0]]
# The edits of each item, which is 2 s long, and the seconds of its file that it needs.
EXCERPTS = {
    "trimmed": [({"D_STARTOFFS": 30}, (25, 37))],
    "between samples": [({"D_STARTOFFS": 30.0001}, (25, 37.0005))],
    "fast": [({"D_STARTOFFS": 30, "D_PLAYRATE": 3}, (25, 41))],
    "near the start": [({"D_STARTOFFS": 1}, (0, 8))],
    "before the start": [({"D_STARTOFFS": -1, "B_LOOPSRC": 0}, (0, 6))],
    "past the end": [({"D_STARTOFFS": 59, "B_LOOPSRC": 0}, (54, 60))],
    "up to the end": [({"D_STARTOFFS": 58}, (53, 60))],
    "looping": [({"D_STARTOFFS": 59}, (0, 60))],
    "most of the file": [({"D_STARTOFFS": 10, "D_PLAYRATE": 20}, (5, 55))],
    "reversed": [({"D_STARTOFFS": 10, "section": {"mode": 3}}, (43, 55))],
    "section": [({"D_STARTOFFS": 20, "section": SECTION}, (25, 37))],
    "reversed section": [({"D_STARTOFFS": 10, "section": SECTION | {"mode": 2}}, (33, 45))],
    "looping section": [({"D_STARTOFFS": 39, "section": SECTION}, (5, 55))],
    "a section's crossfade": [({"section": SECTION | {"overlap": 1}}, (4, 56))],
    "stretch markers": [({"D_STARTOFFS": 29, "stretch": MARKERS}, (23, 39))],
    "a stretch marker before the start": [
        ({"D_STARTOFFS": -1, "B_LOOPSRC": 0, "stretch": [[0, -1, 0], [2, 3, 0]]}, (0, 8))
    ],
    "spectral edit": [({"D_STARTOFFS": 30, "spectral_edits": [[31, 1, 0.5]]}, (0, 60))],
    "far apart": [({"D_STARTOFFS": 10}, (5, 17)), ({"D_STARTOFFS": 40}, (35, 47))],
    "overlapping": [({"D_STARTOFFS": start}, (5, 37)) for start in (30, 10, 20)],
}
# The depths of the tracks a, b and c, and the tracks once b has stems.
STEMS = {
    "plain": ((0, 0, 0), [("a", 0), ("b", 1), ("b vocals", 0), ("b accompaniment", -1), ("c", 0)]),
    "in a folder": (
        (1, 0, -1),
        [("a", 1), ("b", 1), ("b vocals", 0), ("b accompaniment", -1), ("c", -1)],
    ),
    "closes a folder": (
        (1, -1, 0),
        [("a", 1), ("b", 1), ("b vocals", 0), ("b accompaniment", -2), ("c", 0)],
    ),
    "opens a folder": (
        (0, 1, -1),
        [("a", 0), ("b", 1), ("b vocals", 0), ("b accompaniment", 0), ("c", -1)],
    ),
}


def by_action(host, preset):
    own = preset if preset.title() in MAIN else f"preset_{preset}"
    host.run("stems_to_tracks" if preset == "separate" else own)
    assert host.messages == []


def by_command(host, preset):
    """Saves the project, runs the command, and opens the project that it wrote."""
    host.save()
    project, new = host.project, Path(host.project.file).with_name("new.rpp")
    assert main(["project", project.file, "--preset", preset, "-o", str(new)]) == 0
    project.tracks = []
    for element in rpp.read(new).blocks("TRACK"):
        track = project.add_track(element.name(), I_FOLDERDEPTH=element.number("ISBUS", 1))
        track.values["D_PLAY_OFFSET"] = element.number("PLAYOFFS")
        for item in element.blocks("ITEM"):
            track.items.append(Item(track))
            chunks.read(track.items[-1], item.text())


@pytest.fixture(params=[by_action, by_command])
def process(request):
    return request.param


def add_item(host, file, *, stretch=(), spectral_edits=(), **values):
    take = host.add_item(file, D_LENGTH=2, **values).active
    take.stretch, take.spectral_edits = list(stretch), list(spectral_edits)


def result_file(item):
    return (item.active.source.parent or item.active.source).file


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_which_audio_an_item_needs(start_host, recording, process, subtests, suffix):
    host, cases = start_host(), []
    for number, (name, items) in enumerate(EXCERPTS.items()):
        file = recording(f"{number}.{suffix}", FILE_S, rate=RATE, channels=1)
        for edits, seconds in items:
            add_item(host, file, **edits)
            cases.append((name, file, seconds))
    process(host, "neutral")
    for item, (name, file, (start_s, end_s)) in zip(host.project.items, cases, strict=True):
        with subtests.test(name):
            needed = soundfile.read(file)[0][round(start_s * RATE) : round(end_s * RATE)]
            np.testing.assert_array_equal(soundfile.read(result_file(item))[0], needed)
            old, new = (render_take(take, 1500) for take in item.takes)
            assert old.any()
            np.testing.assert_allclose(new, old, atol=1e-5)
    assert len(set(map(result_file, host.project.items))) == len(set(cases))


@pytest.mark.parametrize("case", STEMS)
def test_where_stems_go(start_host, recording, process, case):
    host, (depths, expected) = start_host(), STEMS[case]
    _, source, _ = (
        host.project.add_track(name, I_FOLDERDEPTH=depth)
        for name, depth in zip("abc", depths, strict=True)
    )
    source.values.update(D_PLAY_OFFSET=0.02, I_PLAY_OFFSET_FLAG=0, I_FREEMODE=2)
    file = recording(seconds=0.2)
    lanes = [{"I_FIXEDLANE": n, "F_FREEMODE_Y": n / 2, "F_FREEMODE_H": 0.5} for n in (0, 1)]
    for edits in lanes[0], lanes[0] | {"B_MUTE": 1}, lanes[1] | {"C_LANEPLAYS": 0}:
        host.add_item(file, track=source, **edits)
    process(host, "separate")
    tracks = host.project.tracks
    assert [(track.name, track.values["I_FOLDERDEPTH"]) for track in tracks] == expected
    mutes = [[item.values["B_MUTE"] for item in track.items] for track in tracks[1:4]]
    assert mutes == [[1, 1, 1], [0, 1, 1], [0, 1, 1]]
    assert [track.values["D_PLAY_OFFSET"] for track in tracks[1:4]] == [0.02] * 3


def finding(monkeypatch, **findings):
    plan = Plan(findings={"summary": "Found some.", **findings})
    monkeypatch.setattr(takesmith.Dehum, "study", lambda *_: plan)


def entry(what, start_s, end_s, **more):
    return {"what": what, "start_s": start_s, "end_s": end_s, **more}


def markers(item):
    """In seconds of the source from the start of the item."""
    return [(round(at - item.active.values["D_STARTOFFS"], 6), n) for at, n in item.active.markers]


@pytest.mark.parametrize(
    ("edits", "repair_at", "left_at", "left_times"),
    [
        ({"D_STARTOFFS": 30}, 0.5, 1.25, "1:11.250 to 1:11.500"),
        ({"D_STARTOFFS": 30, "D_PLAYRATE": 2}, 0.5, 1.25, "1:10.625 to 1:10.750"),
        ({"D_STARTOFFS": 28, "section": {"mode": 3}}, 1.25, 0.5, "1:10.500 to 1:10.750"),
    ],
    ids=["trimmed", "fast", "reversed"],
)
def test_findings_become_markers_and_what_was_left_is_listed(
    start_host, recording, process, monkeypatch, capsys, edits, repair_at, left_at, left_times
):
    in_a_handle = entry("click", 1, 1.1, advice="Never mind.")
    left = entry('a "whine"', 6.25, 6.5, advice="Try Denoise.")
    finding(monkeypatch, repairs=[in_a_handle, entry("gap", 5.5, 5.75)], left=[in_a_handle, left])
    host = start_host()
    add_item(host, recording(seconds=FILE_S, rate=RATE), D_POSITION=70, **edits)
    take = host.project.items[0].active
    take.markers = [[take.values["D_STARTOFFS"], name] for name in ("Left: stale", "mine")]
    process(host, "dehum")
    expected = [
        (0, "mine"),
        (repair_at, "Repaired: gap"),
        (left_at, 'Left: a "whine". Try Denoise.'),
    ]
    assert markers(host.project.items[0]) == sorted(expected)
    listed = host.console + capsys.readouterr().out
    assert f'{left_times}: a "whine". Try Denoise.' in listed
    assert "Never mind" not in listed
    assert host.keyboard == "arrange"


def test_only_the_longest_repairs_get_markers(start_host, recording, process, monkeypatch, capsys):
    finding(monkeypatch, repairs=[entry(str(n), n / 200, n / 200 + n / 1e5) for n in range(150)])
    host = start_host()
    host.add_item(recording())
    process(host, "dehum")
    assert [name for _, name in markers(host.project.items[0])] == [
        f"Repaired: {n}" for n in range(50, 150)
    ]
    assert "100 longest of 150" in "".join(host.status_lines) + capsys.readouterr().out


@pytest.mark.parametrize("left", [False, True])
def test_an_item_that_needs_nothing_gets_no_take_and_no_file(
    start_host, recording, process, monkeypatch, capsys, tmp_path, left
):
    found = [
        Finding(Kind.HUM, "a tone", 6.25, 6.5, advice=Advice("", "Dehum", {"frequency_hz": 99}))
    ]
    plan = Plan(findings={"summary": "It is clean."}, found=found * left)
    monkeypatch.setattr(takesmith.Dehum, "study", lambda *_: plan)
    host = start_host()
    add_item(host, recording(seconds=FILE_S, rate=RATE), D_POSITION=70, D_STARTOFFS=30)
    process(host, "dehum")
    assert [take.markers for take in host.project.items[0].takes] == [[]]
    assert not list(tmp_path.rglob("*.dehum*.wav"))
    said = host.console + "".join(host.status_lines) + capsys.readouterr().out
    advised = (
        "1:11.250 to 1:11.500: a tone. Run Dehum from the dialog, with Frequency set to 99 Hz."
    )
    assert (advised if left else "It is clean.") in said
