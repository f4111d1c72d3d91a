import numpy as np
import pytest
from signals import lyric

from takesmith import Retune
from takesmith.models.speech_detector.detector import Content
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 44100


def line(pitches, gain=0.2):
    time_s = np.arange(round(0.8 * RATE)) / RATE
    shape = np.minimum(1, 50 * np.minimum(time_s, time_s[::-1])) * np.exp(-time_s)
    turns = (2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s for pitch in pitches)
    notes = (sum(np.sin(k * x) / k for k in range(1, 16)) * shape for x in turns)
    return (gain * np.concatenate([np.pad(each, (0, 4000)) for each in notes])).astype("f4")


def heard(audio):
    retune = Retune(method="melody")
    retune(audio, RATE)
    return [note["pitch"] + note["cents"] / 100 for note in retune.findings["notes"]]


def test_a_bass_is_tuned_down_to_b0():
    result = Retune()(line([40.3, 27.7, 28.75, 22.75, 25.3]), RATE)
    assert heard(result) == pytest.approx([40, 28, 29, 23, 25], abs=0.04)


@pytest.mark.parametrize("method", ["auto", "notes"])
def test_a_double_lands_on_its_leads_notes_and_a_harmony_on_its_own(method):
    retune = Retune(method=method, guide=line([50.3, 51.7, 55.3, 53]))
    result = retune(line([50.62, 51.38, 67.65, 56.8]), RATE)
    assert heard(result) == pytest.approx([50, 52, 67, 57], abs=0.06)


def test_doubles_in_a_group_follow_the_first_and_other_parts_do_not():
    lead, double, other = (
        lyric(late_s=late_s, seed=seed, hz=220 * 2 ** (cents / 1200))[0]
        for late_s, seed, cents in ((0, 0, 20), (0.02, 0, 66), (0, 5, 82))
    )
    retune = Retune(method="melody", tune_speech=True)
    retune([lead, double, other], RATE)
    pitches = [{note["pitch"] for note in each["notes"]} for each in retune.findings["members"]]
    assert pitches == [{57}, {57}, {58}]


def test_a_faint_bass_in_the_rests_is_spill_and_a_soft_note_is_not():
    given = np.concatenate([line([60.3, 63.7]), line([36.3, 37.7], 0.02), line([62.3], 0.02)])
    retune = Retune()
    retune(given, RATE)
    reasons = [note.get("reason") for note in retune.findings["notes"]]
    assert reasons == [None, None, "spill", "spill", None]


def test_a_line_can_come_back_as_a_pitch_envelope():
    source, task = (
        ArraySource(line([57.3, 60, 61.75])[None], RATE),
        Task(edits=frozenset({"pitch"})),
    )
    assert np.array_equal(np.hstack(list(Retune(as_edits=True).stream(source, task))), source.audio)
    edits = task.outcomes[-1].edits
    assert len(edits.pitch) < 30
    assert heard(edits.applied(source).read(0, source.frames)) == pytest.approx(
        [57, 60, 62], abs=0.04
    )


@pytest.mark.parametrize("spoken", [slice(0, 12), slice(14, 26)])
def test_a_phrase_that_is_sung_elsewhere_is_no_speech(monkeypatch, spoken):
    """The detector's verdict on a line can change with what comes before it."""
    tunes = ([57.3, 60.3, 62.3, 59.3, 64.3, 55.3],) * 2 + ([66.0, 58.9, 52.6, 63.5, 56.8, 61.1],)
    pitch = np.repeat([[*tune, np.nan] for tune in tunes], RATE // 2)
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((np.nan_to_num(pitch) - 69) / 12)) / RATE
    audio = sum(np.sin(k * phase) / (8 * k) for k in range(1, 9)) * np.isfinite(pitch)
    speech = np.zeros(42)
    speech[spoken] = speech[28:] = 1
    content = Content(speech, 1 - speech, 0 * speech, 0 * speech)
    monkeypatch.setattr("takesmith.tuning.heard.detect", lambda *_: content)
    retune = Retune(method="melody", reference_hz=440)
    retune(audio, RATE)
    moved = [note["pitch"] for note in retune.findings["notes"] if note["shift_cents"]]
    assert moved == [57, 60, 62, 59, 64, 55] * 2
    assert retune.findings["speech"][-1]["end_s"] == 10.5
