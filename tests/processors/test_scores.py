"""Small scores, pinned. They fail when an edit changes how a processor sounds, for better or worse.

After a change that is meant, score it with the benchmarks, then put the new value here. The
published methods should never need that.
"""

import numpy as np
import pytest
from signals import hiss, sdr_db, sour_chord, vocalise, worn

import takesmith
from takesmith.bridge.demo import damaged_piece

RATE = 44100


@pytest.mark.parametrize(
    ("name", "expected_db"),
    [
        ("SubtractionDenoise", 18.30),
        ("Denoisify", 18.67),
        ("WaveletDenoise", 3.42),
        ("WaveletDeclick", 11.70),
    ],
)
def test_how_near_a_restorer_comes_to_the_clean_piece(name, expected_db):
    clean, given = damaged_piece(RATE, seconds=2)
    assert sdr_db(clean, getattr(takesmith, name)()(given, RATE)) == pytest.approx(
        expected_db, abs=0.05
    )


@pytest.mark.parametrize(
    ("name", "expected_db"),
    [
        ("FiveStage", 5.58),
        ("NeighbourMedian", 4.12),
        ("Adress", 7.30),
        ("DrumNmf", 0.89),
        ("Repet", 1.94),
    ],
)
def test_how_near_a_published_separator_comes_to_the_voice(name, expected_db):
    vocals = getattr(takesmith, name)().split(vocalise(), RATE)["vocals"]
    assert sdr_db(vocalise() - worn(), vocals) == pytest.approx(expected_db, abs=0.05)


def clicks_and_truth():
    truth = damaged_piece(RATE, seconds=2)[0] + hiss(2, 2 * RATE, 0.001)
    given, rng = truth.copy(), np.random.default_rng(1)
    for start, size in zip(rng.integers(1000, 87000, 30), range(2, 62, 2), strict=True):
        given[:, start : start + size] += rng.normal(0, 0.2, size) * np.linspace(1, 0, size)
    return given, truth


def test_what_declick_gains():
    given, truth = clicks_and_truth()
    gain_db = sdr_db(truth, takesmith.Declick()(given, RATE)) - sdr_db(truth, given)
    assert gain_db == pytest.approx(26.53, abs=0.1)


def test_what_retune_hears_in_a_chord_before_and_after():
    retune = takesmith.Retune(method="notes")
    tuned = retune(sour_chord(), RATE)
    heard = {note["name"]: note["cents"] for note in retune.findings["notes"]}
    assert heard == pytest.approx({"A3": 30, "C#4": -25, "E4": 20}, abs=0.3)
    retune(tuned, RATE)
    assert [note["cents"] for note in retune.findings["notes"]] == pytest.approx([0] * 3, abs=0.6)
