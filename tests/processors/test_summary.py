import numpy as np

from takesmith import summary
from takesmith.findings import Advice, Finding, Kind, listed, merged

HUM = Finding(Kind.HUM, "60 Hz hum", 0, 9, {"relative_db": -24.2})
SCRATCH = Finding(
    Kind.CLICKS,
    "a long scratch",
    101,
    101.2,
    advice=Advice("", "Inpaint", {"regions": [[101, 101.2]]}),
)


def test_a_summary_says_what_was_done_with_how_much_and_then_what_was_left():
    found = [
        SCRATCH,
        Finding(Kind.NOISE, "noise", 0, 9, {"level_db": -39.2, "reduction_db": 14.3}),
        HUM,
        Finding(Kind.CLICKS, "clicks", 0, 10, {"count": 460}),
        Finding(Kind.GAP, "lost buffer", 1, 1.01),
        Finding(Kind.GAP, "lost buffer", 2, 2.01),
    ]
    assert summary.lines({"summary": summary.done(found)} | listed(found)) == [
        "Rebuilt 2 lost buffers. Removed crackle (46 clicks a second), 60 Hz hum (24 dB under the "
        "programme) and 14 dB of noise (at -39 dBFS).",
        "Left: a long scratch at 1:41.0. Try Inpaint(regions=[[101, 101.2]]).",
    ]


def test_what_was_only_left_is_not_called_done():
    assert summary.done([SCRATCH]) == ""
    assert {key: len(entries) for key, entries in listed([SCRATCH, HUM]).items()} == {
        "damage": 1,
        "repairs": 0,
        "left": 1,
    }


def test_like_findings_that_lie_close_are_one_and_their_counts_add_up():
    some = [
        Finding(Kind.CLICKS, "clicks", at, at + 1, {"count": 2}, sure=at / 10) for at in (9, 1, 3)
    ]
    first, last = merged(some, gap_s=1)
    assert (first.start_s, first.end_s, first.facts, first.sure) == (1, 4, {"count": 4}, 0.3)
    assert last == some[0]


def test_advice_can_be_pasted_whatever_type_its_numbers_have():
    advice = Advice("", "Inpaint", {"regions": [[np.float64(1.5), np.float32(2)]]})
    assert advice.in_python() == "try Inpaint(regions=[[1.5, 2.0]])"
