"""What the processors that know one recording do with several."""

import numpy as np
import pytest
from pedalboard import Gain
from signals import backing, hiss, sdr_db, sour_chord, with_wow

from takesmith import Align, Declick, Dewow, Mix, Pedalboard, Restore, Retune, TakesmithError
from takesmith.group import Group, Joins, Member
from takesmith.source import ArraySource, in_memory
from takesmith.task import Task

RATE = 44100


def results(processor, *members):
    streams = processor.stream_group(Group(members), Task())
    return [
        in_memory(s, RATE, m.source.channels).audio for s, m in zip(streams, members, strict=True)
    ]


def member(audio, start_s=0.0, rate=RATE, ties=""):
    return Member(ArraySource(audio, rate), "it", start_s, ties=frozenset(ties))


def test_retune_moves_every_member_alike_wherever_it_starts():
    chord, cut = sour_chord(3.0, RATE, 1), RATE // 2
    whole, later = results(
        Retune(), member(chord, ties="a"), member(-0.01 * chord[:, cut:], 0.5, ties="a")
    )
    assert sdr_db(chord, whole) < 20
    assert sdr_db(whole[:, cut:], -100 * later) > 20


def test_findings_count_each_members_own_time():
    chord, retune = sour_chord(2.0, RATE, 1), Retune()
    results(retune, member(np.pad(chord, ((0, 0), (2 * RATE, 0)))), member(chord, 2.0))
    first, second = retune.findings["members"]
    assert first["notes"][0]["start_s"] == pytest.approx(
        second["notes"][0]["start_s"] + 2, abs=0.05
    )
    assert first["summary"].endswith("Processed together with it.")


@pytest.mark.parametrize("processor", [Dewow(), Restore(dewow=True, denoise=False)], ids=repr)
def test_one_curve_steadies_a_track_that_shows_no_wow_by_itself(processor):
    error = 0.008 * np.sin(2 * np.pi * 2 * np.arange(4 * RATE) / RATE)
    clean = [sour_chord(4.0, RATE, 1), 0.05 * backing()]
    worn = [with_wow(each, error) for each in clean]
    assert np.array_equal(Dewow()(worn[1], RATE), worn[1].astype("f4"))
    steadied = processor(worn, RATE)[1]
    lags = [
        np.correlate(steadied[0, at - 60 : at + 4060], clean[1][0, at : at + 4000]).argmax()
        for at in range(RATE // 2, 3 * RATE, 5000)
    ]
    assert np.ptp(lags) < 15  # of 56 frames


def test_a_click_stays_if_another_microphone_heard_a_sound_there_but_not_if_it_has_the_click():
    tone = sour_chord(2.0, RATE, 1)
    clicked, drum = tone.copy(), hiss(1, 2 * RATE, 1e-4)
    click = np.zeros_like(tone)
    click[0, RATE : RATE + 2] = 0.01
    drum[:, RATE - 150 :][:, :4000] += hiss(1, 4000, 0.3) * np.exp(-np.arange(4000) / 900)
    for size in np.geomspace(0.05, 30, 12):  # the faintest that goes when it is alone
        clicked = tone + np.float32(size) * click
        if not np.array_equal(Declick()(clicked, RATE), clicked):
            break
    assert not np.array_equal(Declick()([clicked, tone + 30 * click], RATE)[0], clicked)
    assert np.array_equal(Declick()([clicked, drum], RATE)[0], clicked)


@pytest.mark.parametrize(
    ("joins", "expected"),
    [
        (Joins.ONE_SOURCE, [[0, 1], [2], [3, 4], [5]]),
        (Joins.ONE_PERFORMANCE, [[0, 1, 2], [3, 4], [5]]),
    ],
)
def test_who_belongs_together(joins, expected):
    spill = backing(seed=1) + 0.25 * backing(late_s=0.01)
    members = [
        *map(member, (backing(), -backing(late_s=0.005), spill)),
        *(member(backing(seed=seed), ties="a") for seed in (2, 3)),
        member(backing(), 10, ties="a"),
    ]
    clusters = Group(members).clusters(joins, Task())
    assert [[members.index(each) for each in part.members] for part in clusters] == expected


def test_boards_take_a_group_through_every_kind_of_step():
    group = [backing(), -backing(late_s=0.002)]
    board = Pedalboard([Gain(-20 * np.log10(2)), Mix([Align(), Pedalboard([Align()])])])
    first, second = board(group, RATE)
    assert sdr_db(group[0], first) > 100 and sdr_db(first[:, :-100], second[:, :-100]) > 40


def test_a_rate_for_each_array_or_one_for_all():
    with pytest.raises(TakesmithError, match="2 arrays and 3 sample rates"):
        Retune()([backing(0.1)] * 2, [RATE] * 3)
    assert [each.shape for each in Align()([backing(0), backing(0.1), backing(0.2)], RATE)] == [
        (1, 0),
        (1, 4410),
        (1, 8820),
    ]
