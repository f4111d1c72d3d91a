from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pedalboard
import pytest
from pedalboard import Gain, HighpassFilter, Invert, PitchShift, Resample, Reverb
from signals import hiss, sdr_db, worn

from takesmith import Mix, Pedalboard, TakesmithError, WaveletDenoise, native
from takesmith.parameters import Number
from takesmith.processor import Processor
from takesmith.separation.separator import Separator
from takesmith.source import ArraySource
from takesmith.task import Plan, Task

RATE = 44100
LONG = np.sin(np.arange(300_000, dtype="f4") * np.float32([[0.05], [0.07]])) * np.float32(0.3)


class Normalise(Processor):
    peak = Number(1.0, 0, 1, help="The peak to reach.")

    def study(self, source, task):
        gain = self.peak / source.ceiling()
        return Plan(lambda block, start: block * gain)


class Quarters(Separator):
    def stem_names(self):
        return ("vocals", "accompaniment")

    def study_stems(self, source, task):
        return Plan(lambda block, start: block[None] / 4)


def streamed(board, audio):
    return np.concatenate(list(board.stream(ArraySource(audio, RATE), Task())), axis=1)


def test_a_board_equals_its_members_in_turn():
    members = [HighpassFilter(30), WaveletDenoise(), Reverb()]
    expected = worn()
    for member in members:
        expected = member(expected, RATE)
    assert sdr_db(expected, Pedalboard(members)(worn(), RATE)) > 100


def test_each_stage_studies_its_own_input():
    assert abs(Pedalboard([Gain(-20), Normalise()])(LONG, RATE)).max() == pytest.approx(1)


def test_boards_nest_with_pedalboards_own():
    inner = Pedalboard([Normalise(peak=0.6), pedalboard.Pedalboard([Invert()])])
    np.testing.assert_allclose(Mix([inner, Gain(0)])(LONG.T, RATE), -LONG.T, atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [Reverb, lambda: Resample(8000), PitchShift, pedalboard.GSMFullRateCompressor],
    ids=["tail", "latency", "pitch-shift", "gsm"],
)
def test_native_effects_stream_as_they_sound_in_one_call(make):
    result = streamed(Pedalboard([make()]), LONG)
    assert result.shape == LONG.shape
    assert sdr_db(make()(LONG, RATE)[:, :-2000], result[:, :-2000]) > 80


def test_a_clip_shorter_than_the_buffer_keeps_what_a_plugin_held_back():
    audio = LONG[:, :3000]
    result = streamed(Pedalboard([Resample(8000)]), audio)
    assert sdr_db(Resample(8000)(audio, RATE)[:, :-500], result[:, :-500]) > 80


def test_reverb_refuses_the_channels_that_it_would_leave_dry():
    with pytest.raises(TakesmithError, match="mono or stereo, not 6"):
        streamed(Pedalboard([Reverb()]), hiss(6, 999))


def test_branches_of_a_native_mix_stay_aligned():
    expected = LONG + Resample(8000)(LONG, RATE)
    result = streamed(Pedalboard([pedalboard.Mix([Gain(0), Resample(8000)])]), LONG)
    assert sdr_db(expected[:, :-2000], result[:, :-2000]) > 80


LATE = [
    pedalboard.GSMFullRateCompressor,
    pedalboard.MP3Compressor,
    PitchShift,
    lambda: Resample(8000),
]


@pytest.mark.parametrize("make", LATE, ids=["gsm", "mp3", "pitch-shift", "resample"])
@pytest.mark.parametrize("mix", [Mix, lambda branches: Pedalboard([pedalboard.Mix(branches)])])
def test_a_mix_of_unequal_latencies_is_the_sum_of_its_branches(mix, make):
    audio = LONG[0, :140_000]
    result = mix([Gain(0), make()])(audio, RATE)
    assert sdr_db((audio + make()(audio, RATE))[:-3000], result[:-3000]) > 80


@pytest.mark.parametrize("mix", [Mix, pedalboard.Mix])
def test_so_is_one_that_is_fed_in_pieces(mix):
    board = Pedalboard([mix([None, pedalboard.Pedalboard([Resample(8000), Gain(-6)])])])
    whole = board(LONG, RATE)
    board.reset()
    pieces = np.split(LONG, [50, 900, 20_000, 20_300, 150_000], axis=1)
    joined = np.concatenate([board(piece, RATE, reset=False) for piece in pieces], axis=1)
    assert joined.shape[1] > 299_000
    assert sdr_db(whole[:, :299_000], joined[:, :299_000]) > 80


def test_pieces_go_on_from_a_first_one_that_resets():
    board = Mix([Reverb(), None])
    pieces = [board(piece, RATE, reset=not n) for n, piece in enumerate(np.split(LONG, 3, axis=1))]
    assert sdr_db(board(LONG, RATE), np.concatenate(pieces, axis=1)) > 80


@pytest.mark.parametrize("others", [[], [Normalise(amount=0)]])
def test_none_is_the_dry_sound_as_in_pedalboard(others):
    for ours, theirs in ((Pedalboard, pedalboard.Pedalboard), (Mix, pedalboard.Mix)):
        expected = theirs([None, Gain(-6)])(LONG, RATE)
        for inner in (ours([None, Gain(-6)]), theirs([None, Gain(-6)])):
            board = Pedalboard([inner, *others])
            board.append(None)
            board.reset()
            np.testing.assert_allclose(board(LONG, RATE), expected, atol=1e-6)
            assert board[-1] is None


@pytest.mark.parametrize(
    "holders",
    [
        lambda reverb: 2 * [Pedalboard([Normalise(amount=0), reverb])],
        lambda reverb: 2 * [Quarters(chains={"vocals": reverb})],
        lambda reverb: [Mix([pedalboard.Pedalboard([reverb])]), Pedalboard([reverb])],
    ],
    ids=["one-board", "a-stems-chain", "one-plugin-on-two-boards"],
)
def test_threads_that_share_a_plugin_hear_nothing_of_each_other(holders):
    calls = list(zip(holders(Reverb()), [LONG, 0 * LONG], strict=True))
    alone = [board(audio, RATE) for board, audio in calls]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda call: call[0](call[1], RATE), calls * 4))
    np.testing.assert_allclose(together, alone * 4, atol=1e-6)


def test_a_failed_call_leaves_the_plugin_free():
    board = Mix([Reverb()])
    with pytest.raises(TakesmithError), ThreadPoolExecutor(1) as pool:
        pool.submit(board, hiss(6, 999), RATE).result()
    assert not native._CLAIMS


def test_a_long_pitch_shift_has_no_gaps(monkeypatch):
    monkeypatch.setattr(native, "PIECE_FRAMES", 100_000)
    result = streamed(Pedalboard([PitchShift(2)]), LONG)
    assert result.shape == LONG.shape
    assert result[0].reshape(-1, 5000).std(axis=1).min() > 0.1


@pytest.mark.parametrize("frames", [0, 1, 2])
def test_clips_no_longer_than_their_channel_count_stream(frames):
    audio = hiss(2, frames)
    blocks = list(Pedalboard([Invert()]).stream(ArraySource(audio, RATE), Task()))
    np.testing.assert_array_equal(np.concatenate([audio[:, :0], *blocks], axis=1), -audio)


def test_native_effects_alone_can_be_fed_in_pieces():
    board = Pedalboard([Mix([Reverb(), Gain(-3)])])
    whole = board(LONG, RATE)
    board.reset()
    pieces = [board(piece, RATE, reset=False) for piece in np.split(LONG, 10, axis=1)]
    assert sdr_db(whole, np.concatenate(pieces, axis=1)) > 80


def test_a_board_is_a_list_of_plugins_only():
    gain, board = Gain(), Pedalboard()
    np.testing.assert_array_equal(board(LONG, RATE), LONG)
    board.append(gain)
    board.insert(0, Normalise())
    del board[0]
    assert list(board) == [gain]
    with pytest.raises(TypeError, match="holds processors"):
        board.append(abs)
    with pytest.raises(TakesmithError, match="itself"):
        board.append(Mix([board]))


def test_a_real_vst3(vst3):
    plugin = pedalboard.load_plugin(str(vst3))
    board = Pedalboard([Normalise(peak=0.6), Mix([plugin, Normalise(peak=0.3)])])
    np.testing.assert_allclose(board(LONG, RATE), 2 * LONG, atol=1e-6)
    plugin.factor = 0.25
    np.testing.assert_allclose(board(LONG, RATE), 1.5 * LONG, atol=1e-6)


def test_a_separator_remixes_through_gains_and_chains():
    np.testing.assert_array_equal(Quarters()(LONG, RATE), LONG)
    np.testing.assert_allclose(Quarters(vocals_gain_db=-90)(LONG, RATE), 0.75 * LONG, atol=1e-6)
    inverting = Quarters(chains={"accompaniment": [Invert()]}, amount=0.5)
    np.testing.assert_allclose(inverting(LONG, RATE), 0.25 * LONG, atol=1e-6)
    assert abs(inverting.split(LONG, RATE)["accompaniment"]).max() < 1e-6
    with pytest.raises(TakesmithError, match="did you mean vocals"):
        Quarters(chains={"vocal": Invert()})(LONG, RATE)


@pytest.mark.parametrize(
    ("audio", "rate", "cause"),
    [
        (np.zeros(9, "i2"), RATE, "floating point"),
        (np.zeros((2, 2, 9)), RATE, "dimensions"),
        (np.zeros((99, 999)), RATE, "channels"),
        (np.zeros(9), 44.1, "sample_rate"),
        (np.zeros(9), np.nan, "sample_rate"),
    ],
)
def test_wrong_input_is_named(audio, rate, cause):
    with pytest.raises(TakesmithError, match=cause):
        Normalise()(audio, rate)


def test_a_remix_reports_its_findings_once():
    task = Task()
    list(Quarters(vocals_gain_db=-6).stream(ArraySource(LONG, RATE), task))
    assert [outcome.processor for outcome in task.outcomes] == ["Quarters"]
