"""`reset=False`."""

import numpy as np
import pytest
from pedalboard import Gain, Resample
from signals import hiss, sdr_db, song, sour_chord

from takesmith import Declick, Denoise, Mix, Pedalboard, Retune, Score, Separate, StreamingError
from takesmith.bridge.demo import damaged_piece
from takesmith.processor import Processor
from takesmith.task import Plan

RATE = 8000
LONG = hiss(2, 20 * RATE)


class Echo(Processor):
    """Needs a second on either side of each moment."""

    def study(self, source, task):
        def render(block, start):
            stop = start + block.shape[1]
            return source.read(start - RATE, stop - RATE) - source.read(start + 4000, stop + 4000)

        return Plan(render)


def in_pieces(plugin, audio, cuts, rate=RATE, axis=1):
    """The joined result, and the most that it ever trailed in seconds."""
    results, owed = [], [0]
    for piece in np.split(audio, cuts, axis=axis):
        reused = piece.copy()
        results.append(plugin(reused, rate, reset=False))
        reused[...] = 9
        owed.append(owed[-1] + piece.shape[axis] - results[-1].shape[axis])
    return np.concatenate([*results, plugin.flush()], axis=axis), max(owed) / rate


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make", [Echo, lambda: Pedalboard([Gain(-6), Echo(), None, Mix([Echo(amount=0.5), None])])]
)
def test_pieces_of_any_size_join_up_to_the_whole_and_trail_by_three_seconds(make, seed):
    sizes = np.random.default_rng(seed).choice([0, 1, 2, 500, 7000, 40000], 30)
    audio = np.pad(LONG, ((0, 0), (0, 2 * RATE)))  # where the two echoes die away
    joined, trail_s = in_pieces(make(), audio, np.cumsum([100, *sizes]))
    np.testing.assert_allclose(joined, make()(audio, RATE), atol=1e-6)
    assert 1 < trail_s <= 3


def test_frames_may_come_first_or_alone():
    expected = Echo()(LONG, RATE)
    assert np.array_equal(in_pieces(Echo(), LONG.T, [50, 51, 90000], axis=0)[0], expected.T)
    assert np.array_equal(in_pieces(Echo(), LONG[0], [50, 51, 90000], axis=0)[0], expected[0])


def test_branches_that_trail_unequally_stay_aligned():
    board = Mix([Echo(), Resample(4000), None])
    joined, _ = in_pieces(board, LONG, 16)
    assert sdr_db(board(LONG, RATE), joined) > 80


def test_a_board_that_is_changed_between_pieces_loses_nothing():
    board = Pedalboard([Echo(amount=0)])
    first = board(LONG[:, :40000], RATE, reset=False)
    board.append(Gain(0))
    second = board(LONG[:, 40000:], RATE, reset=False)
    assert np.array_equal(np.hstack([first, second, board.flush()]), LONG)


@pytest.mark.parametrize("end", ["reset", "flush", "whole"])
@pytest.mark.parametrize("plugin", [Echo(), Pedalboard([Echo()])])
def test_one_recording_does_not_leak_into_the_next(plugin, end):
    plugin(LONG, RATE, reset=False)
    with pytest.raises(StreamingError, match="call flush"):
        plugin(LONG[:1], RATE, reset=False)
    plugin(LONG, RATE) if end == "whole" else getattr(plugin, end)()
    assert not in_pieces(plugin, 0 * LONG[:1], 4)[0].any()


@pytest.mark.parametrize(
    ("plugin", "name"),
    [
        (Denoise(noise_region="0:1"), "noise_region"),
        (Pedalboard([Mix([Retune(midi=Score.from_rows([[0, 1, 60]]))])]), "midi"),
    ],
)
def test_a_setting_that_names_times_is_refused(plugin, name):
    with pytest.raises(StreamingError, match=name):
        plugin(LONG, RATE, reset=False)


def test_a_repair_in_pieces_is_nearly_as_good():
    clean, given = damaged_piece(44100, seconds=7)
    board = Pedalboard([Declick(), Denoise()])
    joined, _ = in_pieces(board, given, 7, 44100)
    before, whole = sdr_db(clean, given), sdr_db(clean, board(given, 44100))
    assert sdr_db(clean, joined) > max(before + 1, whole - 0.5)


def test_stems_in_pieces_add_up_and_are_like_those_of_the_whole():
    mix, separate = song(5.0), Separate()
    parts = [separate.split(piece, 44100, reset=False) for piece in np.array_split(mix, 3, axis=1)]
    parts.append(separate.flush_stems())
    stems = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    assert sdr_db(mix, sum(stems.values())) > 100
    assert sdr_db(separate.split(mix, 44100)["vocals"], stems["vocals"]) > 12


def test_a_chord_that_is_retuned_in_pieces_has_no_hole_at_a_join():
    sour = sour_chord(6.0)
    joined, _ = in_pieces(Retune(), sour, 6, 44100)
    before, after = (audio[0].reshape(-1, 4410).std(axis=1)[1:-1] for audio in (sour, joined))
    assert sdr_db(sour, joined) < 6
    assert abs(20 * np.log10(after / before)).max() < 2
