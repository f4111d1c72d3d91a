"""Retune's parameters and guides."""

import json

import numpy as np
import pytest
from players import RATE, between, cents_from, chord, errors, hz, note, partial, performance

from takesmith import Retune, Score, SinusoidalRetune, TakesmithError, parse_scala

SOUR = {60: 18, 64: -31, 67: 27}


def landing(played, **settings):
    """Each note's distance from equal temperament afterwards, and the findings."""
    retune = Retune(**settings)
    result = retune(chord(played, seconds=1), RATE)
    return errors(result, played, reach_cents=130), retune.findings


@pytest.mark.parametrize(
    ("played", "settings", "expected"),
    [
        (SOUR, {"amount": 0.5}, [9, -15.5, 13.5]),
        (SOUR, {"dead_zone_cents": 20}, [18, 0, 0]),
        ({60: 4}, {"dead_zone_cents": 0}, [0]),
        (SOUR, {"max_shift_cents": 20}, [0, -31, 27]),
        (SOUR, {"reference_hz": 442}, [7.85] * 3),
        ({60: 30, 64: 30, 67: 5}, {"reference_hz": "auto"}, [30] * 3),
        (SOUR, {"tuning": "just"}, [0, -13.7, 2]),
        ({64: 20, 67: -20}, {"tuning": "just"}, [0, 15.6]),
        ({64: 20, 67: -20}, {"tuning": "just", "key": "C"}, [-13.7, 2]),
        ({60: 0, 63: 30}, {"scale": "major", "key": "C"}, [0, 100]),
        ({60: 0, 63: 30}, {"scale": "minor", "key": "C"}, [0, 0]),
        ({62: 0, 66: -30}, {"scale": "major"}, [0, 0]),
        (SOUR, {"scala": parse_scala("Neutral\n3\n350.0\n3/2\n2/1")}, [0, -50, 2]),
        ({62: 20}, {"scala": parse_scala("Octaves\n1\n2/1"), "key": "D"}, [0]),
        ({60: 0, 64: -70, 67: 80}, {"notes": "C4 E4 G4"}, [0, 0, 0]),
        ({60: 0, 64: -70}, {"notes": "C4 E4", "tuning": "just"}, [0, -13.7]),
        ({60: 0, 64: -70}, {}, [0, -100]),
        ({60: -101, 64: -101, 67: -130}, {"notes": "C4 E4 G4", "reference_hz": None}, [-101] * 3),
    ],
)
def test_notes_land_where_the_settings_say(played, settings, expected):
    assert landing(played, **settings)[0] == pytest.approx(expected, abs=1.5)


def test_findings_are_plain_data_and_say_why_a_note_stayed():
    _, findings = landing({48: 0, 55: 20, 64: -35, 70: 50}, max_shift_cents=30)
    assert json.loads(json.dumps(findings, allow_nan=False)) == findings
    assert [found["name"] for found in findings["notes"][:3]] == ["C3", "G3", "E4"]
    assert findings["summary"] == (
        "Moved 1 of 4 notes (A4 = 440.0 Hz). Left alone: 2 beyond the largest shift, 1 in tune."
    )


def test_a_quarter_tone_is_left_alone():
    after, findings = landing({60: 50})
    assert after == pytest.approx([50], abs=0.5)
    assert findings["notes"][0]["reason"] == "halfway between two notes"


def test_a_whole_performance_near_a_quarter_tone_moves_one_way():
    tune = {60: 44, 62: 53, 64: 41, 65: 54, 67: 45, 69: 43}
    rows = [(0.4 * i, 0.4 * i + 0.4, *pair) for i, pair in enumerate(tune.items())]
    retune = Retune()
    retune(performance(rows, 2.4), RATE)
    assert [found["pitch"] for found in retune.findings["notes"]] == list(tune)


def test_beat_removal_evens_out_a_unison():
    audio = note(69, -4, seconds=3, decay_s=9) + 0.5 * note(69, 8, seconds=3, decay_s=9)
    levels = [
        abs(between(partial(Retune(beat_removal=share)(audio, RATE), 440), 0.7, 2.3))
        for share in (0, 1)
    ]
    assert levels[1].std() < 0.4 * levels[0].std()
    assert np.mean(levels[1] ** 2) == pytest.approx(np.mean(levels[0] ** 2), rel=0.15)


def test_beat_removal_keeps_a_decay():
    audio = note(69, decay_s=0.3)
    assert abs(Retune(beat_removal=1)(audio, RATE) - audio).max() < 0.05 * abs(audio).max()


@pytest.mark.parametrize("late_s", [-0.15, 0, 0.15])
def test_a_guide_may_be_a_little_early_or_late(late_s):
    rows = [(0.2, 1.2, 60, 65), (0.2, 1.2, 64, -20), (1.2, 2.2, 59, 25), (1.2, 2.2, 65, -75)]
    retune = Retune(midi=Score.from_rows(row[:3] for row in rows).shifted(late_s))
    result = retune(performance(rows, 2.2), RATE)
    after = [cents_from(between(result, start, end), hz(pitch)) for start, end, pitch, _ in rows]
    assert after == pytest.approx([0] * 4, abs=1.5)
    assert (len(retune.findings["notes"]), retune.findings["warnings"]) == (4, [])


def test_named_notes_guide_a_whole_tune():
    rows = [(0, 0.6, 60, 70), (0.6, 1.2, 64, -65), (1.2, 1.8, 67, 20)]
    retune = Retune(notes="C4 E4 G4")
    retune(performance(rows, 1.8), RATE)
    found = [(n["pitch"], round(n["shift_cents"])) for n in retune.findings["notes"]]
    assert found == [(60, -70), (64, 65), (67, -20)]


def test_a_guide_moves_only_its_notes_and_reports_those_not_heard():
    after, findings = landing(SOUR, notes="C4 E4 B4")
    assert after == pytest.approx([0, 0, 27], abs=1)
    assert findings["notes"][2]["reason"] == "not in the guide"
    assert "1 of the guide's 3 notes were not heard, starting with B4" in findings["warnings"][0]


@pytest.mark.parametrize("method", ["notes", "sinusoidal"])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"notes": "C4 H4"}, "'H4', which is not a note name"),
        ({"midi": Score.from_rows([[5, 6, 60]])}, "no notes over the 1.0 s of audio"),
        ({"midi": Score.from_rows([])}, "no notes over"),
        ({"midi": Score.from_rows([[0, 1, 60]]), "notes": "C4"}, "only one of them"),
    ],
)
def test_bad_guides_are_refused(method, settings, message):
    with pytest.raises(TakesmithError, match=message):
        landing(SOUR, method=method, **settings)


def test_the_published_method_gets_the_settings():
    settings = {"notes": "C4 E4 G4", "tuning": "just", "amount": 0.5}
    expected = SinusoidalRetune(**settings)(chord(SOUR), RATE)
    assert np.array_equal(Retune(method="sinusoidal", **settings)(chord(SOUR), RATE), expected)


def test_a_setting_that_the_published_method_lacks_is_reported():
    _, findings = landing(SOUR, method="sinusoidal", key="D", beat_removal=0)
    assert findings["warnings"] == ["key has no effect with the method sinusoidal"]
