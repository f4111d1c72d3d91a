import numpy as np
import pytest
import soundfile
from scipy import signal
from signals import hiss, lyric

from takesmith import ParameterError, Tighten
from takesmith.group import Group, Member
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 44100


def loose(time_s):
    return 0.09 * np.sin(1.3 * time_s) ** 2


def apart_ms(one, other):
    """The worst second's, by their loudness."""
    levels = [np.diff(x[0, : 4 * RATE].reshape(-1, 225).std(axis=1) ** 0.5) for x in (one, other)]
    parts = zip(*(np.array_split(np.convolve(x, np.hanning(7)), 4) for x in levels), strict=True)
    return 5.1 * max(abs(signal.correlate(a, b).argmax() - len(b) + 1) for a, b in parts)


@pytest.mark.parametrize("hz", [181.0, 227.0, 120.0])
def test_a_double_or_a_harmony_lands_on_the_lead_and_keeps_its_pitch(hz):
    double = lyric(late_s=loose, hz=hz)
    result = Tighten(guide=lyric())(double, RATE)
    assert apart_ms(lyric(), result) < 16 < 50 < apart_ms(lyric(), double)
    frequencies, levels = signal.welch(result[0], RATE, nperseg=RATE // 2, nfft=8 * RATE)
    harmonic = frequencies[levels.argmax()] / hz
    assert 1200 * abs(np.log2(harmonic / round(harmonic))) < 5


@pytest.mark.parametrize("settings", [{"slack_ms": 40}, {"amount": 0.5}])
def test_it_can_stay_looser(settings):
    result = Tighten(guide=lyric(), **settings)(lyric(late_s=0.08, hz=185), RATE)
    assert apart_ms(lyric(late_s=0.04), result) < 16


def test_other_words_stay_exact_and_are_named_and_a_rest_stays_a_rest():
    rest = np.zeros((1, 4 * RATE), "f4")
    lead = np.hstack([lyric(seed=seed) for seed in range(3)])
    double, tighten = (
        np.hstack([lyric(late_s=loose, hz=185), rest, lyric(seed=9)]),
        Tighten(guide=lead),
    )
    result = tighten(double, RATE)
    assert apart_ms(lead, result) < 16
    assert np.array_equal(result[:, 5 * RATE :], double[:, 5 * RATE :])
    assert "other words alone at 0:07.9" in tighten.findings["summary"]


def test_a_consonant_is_moved_whole():
    def sung(late_s, hz, seed):
        ess = np.diff(hiss(1, 4001, 0.05) * (-1) ** seed, n=1) * signal.windows.tukey(4000)
        audio, at = lyric(late_s=late_s, hz=hz), round((2 + late_s(2.0)) * RATE)
        audio[:, at : at + 4000] = ess
        return audio, ess[0]

    (lead, _), (double, ess) = sung(np.zeros_like, 180, 0), sung(lambda t: 0.05 * t, 185, 1)
    likeness = signal.correlate(Tighten(guide=lead)(double, RATE)[0], ess, "valid") / (ess @ ess)
    assert likeness.argmax() == pytest.approx(2 * RATE, abs=0.015 * RATE)
    assert likeness.max() > 0.7


def test_several_doubles_follow_the_first_and_two_microphones_move_as_one():
    double = lyric(late_s=loose, hz=185) + hiss(1, 4 * RATE, 2e-3)
    group = [lyric(), double, -0.5 * double, lyric(late_s=0.06, hz=227)]
    members = [
        Member(ArraySource(audio, RATE), str(n), edits=frozenset({"warp"}))
        for n, audio in enumerate(group)
    ]
    for blocks in Tighten().stream_group(Group(members), Task()):
        list(blocks)
    lead, close, far, harmony = (member.outcomes[-1].edits for member in members)
    assert lead is None
    assert close == far != harmony
    assert len(harmony.warp) < 60
    assert harmony.old_s(np.array(2.0)) == pytest.approx(2.06, abs=0.01)
    with pytest.raises(ParameterError, match="track 1"):
        Tighten(lead="trak 1")(group, RATE)


def test_real_takes_are_matched_and_other_songs_are_not(corpus):
    first, second = sorted((corpus / "takes").iterdir())[4:6]
    lead, double, other = (
        soundfile.read(path, dtype="f4")[0]
        for path in (first / "lead.flac", first / "double.flac", second / "double.flac")
    )
    tighten = Tighten(guide=lead)
    assert np.array_equal(tighten(other, RATE), other)
    tighten(tighten(double, RATE), RATE)
    assert tighten.findings["moved_ms"] < 12
