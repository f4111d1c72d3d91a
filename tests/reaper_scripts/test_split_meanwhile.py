"""Items that are split while they render."""

import numpy as np
import pytest
from reaper_host import render_project, render_take
from reaper_host.user import held


def run_around(host, action, change):
    finish = held(host, action)
    with host.edit("Split"):
        change()
    finish()


@pytest.mark.parametrize(
    "edits",
    [{"D_PLAYRATE": 1.5}, {"section": {"mode": 3}}, {"D_STARTOFFS": 8}],
    ids=["fast", "reversed", "looped"],
)
def test_every_piece_gets_the_take(host, recording, edits):
    item = host.add_item(recording(seconds=9), **{"D_STARTOFFS": 3, "D_LENGTH": 3} | edits)
    run_around(host, "preset_half", lambda: item.split(1).split(2).values.update(D_POSITION=20))
    assert (host.messages, host.project.undo_names) == ([], ["Split", "Takesmith: half"])
    assert "3 of 3" in host.status_lines[-1]
    for piece in host.project.items:
        old, new = map(render_take, piece.takes)
        np.testing.assert_allclose(new, old / 2, atol=1e-6)


def test_a_piece_outlives_the_left_one_and_other_items_are_left_alone(host, recording):
    file = recording(seconds=9)
    item = host.add_item(file, D_LENGTH=2)
    host.add_item(file, D_STARTOFFS=1, D_LENGTH=0.5, selected=False)

    def change():
        item.split(1)
        item.delete()
        host.add_item(file, D_STARTOFFS=2.5, D_LENGTH=0.5)

    run_around(host, "preset_half", change)
    assert host.messages == []
    assert [len(piece.takes) for piece in host.project.items] == [2, 1, 1]


def test_a_time_selection_holds_across_a_split_and_a_moved_piece_is_named(host, recording):
    item = host.add_item(recording(audio=np.full((1, 24000), 0.5)))
    host.project.time_selection = (0.5, 1.5)
    run_around(host, "preset_half", lambda: item.split(1).split(2).values.update(D_POSITION=20))
    _, middle, moved = host.project.items
    np.testing.assert_allclose(render_take(middle.active, 8000)[0, [2000, 6000]], [0.25, 0.5])
    assert len(moved.takes) == 1
    assert "It was split meanwhile" in host.messages[0]


def test_stems_cover_both_pieces(start_host, recording):
    host = start_host()
    item = host.add_item(recording(seconds=0.5))
    mix = render_project(host.project)
    run_around(host, "stems_to_tracks", lambda: item.split(0.25))
    assert [len(track.items) for track in host.project.tracks] == [2, 2, 2]
    np.testing.assert_allclose(render_project(host.project), mix, atol=1e-5)
