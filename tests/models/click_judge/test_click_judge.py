"""The shipped weights only suit the features that they were trained on.

`pinned.json` holds what they compute today. If a test here fails, undo the change, or train new
weights and pin them with `python tests/models/click_judge/test_click_judge.py`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from takesmith.models.click_judge import judge
from takesmith.models.click_judge.search import HOP, find_candidates
from takesmith.models.click_judge.shape import rough_estimate

PINNED = Path(__file__).with_name("pinned.json")


def signal():
    """A tone in hiss, with a spike, a burst, a dull pop and a plucked note."""
    rng, frames = np.random.RandomState(0), np.arange(16 * HOP)  # this generator never changes
    audio = 0.1 * np.sin(0.05 * frames) + rng.normal(0, 0.002, len(frames))
    audio[9000] += 0.1
    audio[13000:13040] += rng.normal(0, 0.1, 40) * np.exp(-np.arange(40) / 12)
    audio += 0.1 * np.exp(-0.5 * ((frames - 17000) / 4) ** 2)
    ringing = frames[: len(frames) - 22000]
    audio[22000:] += (
        sum(np.cos(0.07 * h * ringing) / h for h in range(1, 30)) * 0.05 * 0.9999**ringing
    )
    return audio


def computed():
    audio = signal()
    found = find_candidates(audio, 3 * HOP, len(audio) - 3 * HOP)
    rough = rough_estimate(audio, found)
    return {
        "spans": found.spans,
        "features": judge.features(audio, rough, found)[:7],
        "odds": judge.odds_of(judge.features(audio, rough, found)),
    }


def test_candidates_features_and_odds_are_those_that_the_weights_know():
    pinned, now = json.loads(PINNED.read_text()), computed()
    assert now["spans"].tolist() == pinned["spans"]
    np.testing.assert_allclose(now["features"], pinned["features"], atol=0.01)
    np.testing.assert_allclose(now["odds"], pinned["odds"], atol=0.05)


def test_the_three_clicks_are_told_from_the_pulses_of_the_note():
    now = computed()
    starts, stops = now["spans"].T
    for click in (9000, 13000, 17000):
        assert now["odds"][(starts <= click) & (click < stops)].item() > 3
    assert now["odds"][starts > 22050].max() < -3


def test_the_recipe_leaves_the_shipped_weights_alone(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    from takesmith.models.training import click_judge as train

    rng, written = np.random.default_rng(0), []
    np.save(tmp_path / "pool.npy", np.zeros((1, 1)))
    table = rng.normal(size=(200, judge.FEATURES)), rng.random(200) < 0.5, np.ones(200)
    np.savez(tmp_path / "examples-0.npz", *table)
    monkeypatch.setattr(train.clicks, "Disc", lambda path: None)
    monkeypatch.setattr(train, "export", lambda network, path, **_: written.append(path))
    words = "--music m --hits h --crackle c --soundfont s --batches 1 --minutes 0.002 --work"
    train.main([*words.split(), str(tmp_path), "--start-from"])
    assert set(written) == {tmp_path / "click_judge.onnx"}


if __name__ == "__main__":
    plain = {key: value.astype(float).round(3).tolist() for key, value in computed().items()}
    PINNED.write_text(json.dumps(plain) + "\n")
