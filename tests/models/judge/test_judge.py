import numpy as np
import pytest
import soundfile
import soxr
from signals import hiss, sour_chord, worn

from takesmith.models.judge.events import SPACINGS, spacing
from takesmith.models.judge.heard import Heard
from takesmith.models.judge.judge import FACTS, PROPOSERS, WEIGHTS, Judge
from takesmith.models.judge.proposals import gaps, tones

RATE = 44100


def proposed(audio, rate=RATE):
    heard = Heard(np.float32(audio), rate)
    events = {kind: module.propose(heard.channels[0]) for kind, module in PROPOSERS.items()}
    return heard.channels[0], events | {"tones": tones.propose(heard, expected=True)}


def damaged():
    audio = worn(3.0)[:1] + 0.02
    audio[:, 50000:50256] = 0
    return audio


def test_every_kind_is_proposed_and_its_facts_do_not_depend_on_the_level():
    (_, loud), (_, faint) = proposed(damaged()), proposed(damaged() / 1024)
    for kind, width in FACTS.items():
        assert len(loud[kind].spans) and loud[kind].facts.shape[1] == width
        np.testing.assert_allclose(loud[kind].facts, faint[kind].facts, atol=0.02)


def test_the_weights_know_these_facts():
    (channel, events), judge = proposed(damaged()), Judge()
    context = judge.listen(channel)
    assert np.median(context.states["noise"]) > 0
    assert all(odds.max() > 0 for odds in judge.odds(events, context).values())


def test_a_smeared_gap_has_its_edges_within_a_few_samples():
    audio = sour_chord(rate=48000)[:1]
    audio[:, 48000:48480] = 0
    events = proposed(
        soxr.resample(audio.T, 48000, RATE).T
        + hiss(1, 2 * RATE, 2e-3) * (abs(np.arange(2 * RATE) % 64 - 32) < 8)
    )[1]["gaps"]
    [span] = events.spans[(events.details == gaps.SMEARED) & (abs(events.spans[:, 0] - RATE) < 200)]
    assert span == pytest.approx((RATE, RATE + 441), abs=8)


def test_events_on_a_pulse_are_told_from_scattered_ones():
    even, scattered = np.zeros((2, SPACINGS))
    spacing(np.array([-1.0, -0.5, 0.5, 1.5]), even)
    spacing(np.array([-1.2, -0.5, 0.7, 1.4]), scattered)
    assert np.array_equal(even[:2], scattered[:2])
    assert (even[3:] < scattered[3:] - 4).all()


def test_copies_of_a_channel_and_silent_ones_are_not_heard_again():
    one, other = hiss(2, 1000)
    assert Heard(np.stack([one, 0 * one, other, one]), RATE).rows == [[0, 3], [2]]


def test_the_recipe_goes_on_from_the_shipped_weights(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    from takesmith.models.judge.recipe import examples
    from takesmith.models.training import judge as train
    from takesmith.models.training.export import stored_curve, stored_weights

    for role in ("speech", "vocals", "backing", "guitar", "drums", "noise"):
        (tmp_path / "library" / role).mkdir(parents=True)
        soundfile.write(tmp_path / "library" / role / "vinyl.wav", worn(5.0).T, RATE)
    for length in set(examples.MOMENTS) - {128}:
        monkeypatch.delitem(examples.MOMENTS, length)
    monkeypatch.setitem(examples.MOMENTS, 128, 1)
    written = tmp_path / "mine.onnx"
    words = "--minutes 1e-9 --checks 4 --start-from -o"
    train.main([str(tmp_path / "library"), *words.split(), str(written)])
    before, after = (stored_weights(p)["trunk.states.weight"].numpy() for p in (WEIGHTS, written))
    assert 0 < np.abs(after - before).max() < 1e-3
    [(_, scores)] = stored_curve(written)
    assert "clicks" in scores
    assert Judge(written).listen(proposed(damaged())[0]).states["noise"].mean() > 0
    words = "--minutes 1e-9 --checks 8 --head tones -o"
    train.main([str(tmp_path / "library"), *words.split(), str(tmp_path / "tones.onnx")])
    before, after = map(stored_weights, (WEIGHTS, tmp_path / "tones.onnx"))
    changed = {name.split(".")[1] for name in before if not before[name].equal(after[name])}
    assert changed == {"tones"}
