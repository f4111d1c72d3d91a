"""Retune on a single line."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from players import (
    RATE,
    between,
    cents_from,
    chord,
    hz,
    legato,
    partial,
    pitch_curve,
    sung,
    vowel_level,
)
from signals import hiss, sdr_db

from takesmith import Retune, Score, parse_scala
from takesmith.bridge.cli import main
from takesmith.bridge.midi import read_midi, write_midi
from takesmith.source import ArraySource
from takesmith.task import Task

TUNE = [57.3, 58.7, 61.25, 62.2, 63.75, 61.3]
MEANT = [57, 59, 61, 62, 64, 61]


def retuned(audio, rate=RATE, **settings):
    retune = Retune(**{"method": "melody"} | settings)
    return retune(audio, rate), retune.findings


def tune(pitches=TUNE):
    return sung(legato(pitches), seconds=0.4 * len(pitches))


def landed(audio, pitches):
    """Each note's distance from its pitch, in cents."""
    return [
        cents_from(between(audio, 0.4 * i + 0.08, 0.4 * i + 0.32), 2 * hz(pitch), reach_cents=200)
        for i, pitch in enumerate(pitches)
    ]


def test_a_legato_is_cut_into_its_notes_and_each_is_tuned():
    result, findings = retuned(tune())
    notes = findings["notes"]
    assert [note["pitch"] for note in notes] == MEANT
    assert [note["start_s"] for note in notes] == pytest.approx(0.4 * np.arange(6), abs=0.04)
    assert [n["pitch"] + n["cents"] / 100 for n in notes] == pytest.approx(TUNE, abs=0.015)
    assert landed(result, MEANT) == pytest.approx([0] * 6, abs=2)
    assert json.loads(json.dumps(findings, allow_nan=False)) == findings


def test_the_method_is_chosen_by_what_is_heard():
    assert retuned(tune(), method="auto")[1]["method"] == "melody"
    assert retuned(chord({60: 18, 64: -31, 67: 27}), method="auto")[1]["method"] == "notes"


@pytest.mark.parametrize(("depth", "rate_hz"), [(0.3, 4.5), (1.0, 6.5)])
def test_a_scoop_and_a_vibrato_keep_their_shape(depth, rate_hz):
    def pitch(time):
        vibrato = depth * np.clip(4 * time - 1, 0, 1) * np.sin(2 * np.pi * rate_hz * time)
        return 57.3 - 1.5 * np.exp(-time / 0.06) + vibrato

    audio = sung(pitch, seconds=2)
    result, findings = retuned(audio)
    assert [note["pitch"] for note in findings["notes"]] == [57]
    moved = between(pitch_curve(result, 57, 2) - pitch_curve(audio, 57, 2), 0.06, 1.9)
    assert moved.mean() == pytest.approx(-0.3, abs=0.03)
    assert moved.std() < 0.02 + 0.05 * depth  # the swings come up to half a period early or late


@pytest.mark.parametrize("drift", [0, 0.5, 1])
def test_drift_is_taken_out_by_its_setting(drift):
    result, _ = retuned(sung(lambda time: 57.1 + 0.25 * (1 - time), seconds=2), drift=drift)
    early, late = (between(pitch_curve(result, 57), at, at + 0.2).mean() for at in (0.4, 1.4))
    assert (early - late, (early + late) / 2) == pytest.approx((0.25 * (1 - drift), 57), abs=0.02)


@pytest.mark.parametrize("semitones", [-3, 3])
def test_formants_stay_where_they_were(semitones):
    result, _ = retuned(sung(48), midi=Score.from_rows([(0, 1.5, 48 + semitones)]))
    places = hz(48 + semitones) * np.arange(1, 22)
    levels = [abs(between(partial(result, at), 0.3, 1.2)).mean() for at in places]
    assert np.std(20 * np.log10(levels / vowel_level(places))) < 1  # 3 dB if they moved along
    assert 20 * np.log10(result.std() / sung(48).std()) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("pitch", [43.4, 56.6, 76.4])
def test_splices_leave_no_warble_and_no_click(pitch):
    result, _ = retuned(sung(pitch))
    harmonics = [partial(result, h * hz(round(pitch)), 0.3 * hz(pitch)) for h in (1, 2, 5)]
    assert all(np.ptp(between(abs(h), 0.2, 1.3)) < 0.03 * abs(h).max() for h in harmonics)
    assert abs(partial(result, 14000, 2500)).max() < 1e-3 * abs(result).max()


def test_the_passage_between_notes_has_no_dip_and_no_click():
    audio = tune()
    result, _ = retuned(audio)
    before, after = (np.convolve(x**2, np.hanning(1500), "valid") for x in (audio, result))
    assert abs(10 * np.log10(after / before)).max() < 0.7
    assert abs(partial(result, 14000, 2500)).max() < 2e-3 * abs(result).max()


def test_breaths_and_phrases_in_tune_are_exact():
    breath = hiss(1, RATE // 2)[0]
    audio = np.r_[breath, sung(57.3, seconds=0.6), breath, sung(60, seconds=0.6)]
    result, findings = retuned(audio)
    assert [note.get("reason") for note in findings["notes"]] == [None, "in tune"]
    assert np.array_equal(between(result, 0, 0.48), between(audio, 0, 0.48))
    assert np.array_equal(between(result, 1.2, 3), between(audio, 1.2, 3))


def test_a_syllable_on_the_same_pitch_is_a_note_and_a_slide_is_none():
    audio = sung(57.3) * (1 - 0.8 * np.exp(-(((np.arange(66150) / RATE - 0.7) / 0.03) ** 2)))
    assert [n["start_s"] for n in retuned(audio)[1]["notes"]] == pytest.approx([0, 0.7], abs=0.03)
    slide = sung(lambda time: 55 + 4 * time)
    assert np.array_equal(retuned(slide)[0], slide)


def test_the_key_settles_a_doubtful_note_and_spares_a_sure_one():
    line = [60.2, 61.8, 64.25, 65.58, 66.8, 69.2, 70.75, 72.1, 70.1, 67.2, 64.8, 63.8, 60.1]
    findings = retuned(tune(line))[1]
    assert [n["pitch"] for n in findings["notes"]] == [
        *(60, 62, 64, 65, 67, 69, 71, 72, 70, 67, 65, 64, 60)
    ]
    assert findings["key"] == "C major"


def test_a_singer_who_sinks_stays_on_the_tune():
    meant = np.array([60, 62, 64, 67, 65, 64, 62, 60])
    findings = retuned(tune(meant - np.linspace(0.1, 0.65, 8)))[1]
    assert [note["pitch"] for note in findings["notes"]] == list(meant)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"amount": 0.5}, [15, -10, 20]),
        ({"dead_zone_cents": 25}, [0, -20, 0]),
        ({"max_shift_cents": 35}, [0, 0, 40]),
        ({"reference_hz": 442}, [7.85] * 3),
        ({"tuning": "just", "key": "C"}, [0, -13.7, 2]),
        ({"scale": "minor", "key": "C"}, [0, -100, 0]),
        ({"scala": parse_scala("Neutral\n3\n350.0\n3/2\n2/1")}, [0, -50, 2]),
        ({"notes": "C4 E4 G#4"}, [0, 0, 100]),
    ],
)
def test_notes_land_where_the_settings_say(settings, expected):
    result, _ = retuned(tune([60.3, 63.8, 67.4]), **settings)
    assert landed(result, [60, 64, 67]) == pytest.approx(expected, abs=2)


def test_the_singers_own_reference_may_be_kept():
    result, _ = retuned(tune([60.3, 64.1, 67.4]), reference_hz="auto")
    assert landed(result, [60, 64, 67]) == pytest.approx([30] * 3, abs=2)


@pytest.mark.parametrize(("late_s", "octave"), [(0.15, 0), (-0.15, 12)])
def test_a_guide_may_be_early_late_or_an_octave_away(late_s, octave):
    meant = [57, 58, 62, 62, 64, 60]
    guide = Score.from_rows((0.4 * i, 0.4 * i + 0.4, p + octave) for i, p in enumerate(meant))
    result, findings = retuned(tune(), midi=guide.shifted(late_s))
    assert landed(result, meant) == pytest.approx([0] * 6, abs=2)
    assert findings["warnings"] == []


def test_a_note_too_far_from_the_guide_is_left_and_reported():
    result, findings = retuned(sung(57.3), midi=Score.from_rows([(0, 1.5, 62)]))
    assert np.array_equal(result, sung(57.3))
    [found] = findings["notes"]
    assert (found["name"], found["reason"]) == ("D4", "beyond the largest shift")


def test_the_line_is_written_as_midi_corrected_given_back_and_drawn(tmp_path):
    given, notes, out = (str(tmp_path / name) for name in ("in.wav", "line.mid", "out.wav"))
    soundfile.write(given, tune(), RATE, "FLOAT")
    assert main(["retune", given, "--write-midi", notes]) == 0
    line = list(read_midi(notes))
    assert [note.pitch for note in line] == MEANT
    line[2] = line[2]._replace(pitch=59)
    write_midi(line, notes)
    assert main(["retune", given, "-o", out, "--midi", notes, "--report"]) == 0
    corrected = [note.pitch for note in line]
    assert landed(soundfile.read(out)[0], corrected) == pytest.approx([0] * 6, abs=2)
    assert "Pitch before and after" in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(("rate", "gain"), [(8000, 1), (48000, 1e-30), (192000, 1e30)])
def test_any_rate_level_and_image(rate, gain):
    pans = np.array([[1], [-0.5], [0]])
    result, _ = retuned(gain * pans * sung(57.3, seconds=0.8, rate=rate), rate)
    assert cents_from(result[0] / gain, hz(69), rate=rate) == pytest.approx(0, abs=1.5)
    assert sdr_db(pans * result[0] / gain, result / gain) > 80


@pytest.mark.parametrize("frames", [1, 300, 5000])
def test_a_scrap_of_audio(frames):
    assert np.isfinite(retuned(sung(57.3)[9000:][:frames])[0]).all()
    assert not retuned(np.zeros(frames))[0].any()


def test_blocks_leave_no_seam():
    class ShortBlocks(Task):
        def render(self, plan, source, *, share=1.0):
            return super().render(replace(plan, block=9001), source, share=share)

    cut = Retune(method="melody").stream(ArraySource(tune()[None], RATE), ShortBlocks())
    assert sdr_db(retuned(tune())[0], np.hstack(list(cut))[0]) > 80


def test_a_line_in_pieces_is_tuned_and_has_no_hole_at_a_join():
    audio, retune = tune(2 * TUNE), Retune()
    pieces = [retune(piece, RATE, reset=False) for piece in np.array_split(audio, 9)]
    joined = np.concatenate([*pieces, retune.flush()])
    assert landed(joined, 2 * MEANT) == pytest.approx([0] * 12, abs=5)
    before, after = (np.convolve(x[::4] ** 2, np.hanning(400), "valid") for x in (audio, joined))
    assert abs(10 * np.log10(after / before)).max() < 2


def test_a_chord_within_a_line_is_left_and_so_is_hum():
    several = chord({48: 30, 55: -10}, seconds=0.8)
    hum = sung(31.35, seconds=0.8)
    result, findings = retuned(np.r_[several, np.zeros(RATE // 4, "f4"), hum], tune_speech=True)
    assert {note.get("reason") for note in findings["notes"]} == {"unclear", "like mains hum"}
    assert np.array_equal(result[: len(several)], several)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("singing/karaoke-01.flac", "melody"),
        ("music/saxophone.flac", "melody"),
        ("performances/choir-quartet.ogg", "notes"),
        ("performances/guitar-em9.ogg", "notes"),
    ],
)
@pytest.mark.parametrize("seconds", [5, 10])
def test_real_playing_gets_the_method_that_suits(corpus, name, method, seconds):
    audio, rate = soundfile.read(corpus / name, seconds * RATE, dtype="float32")
    assert retuned(audio, rate, method="auto", max_shift_cents=0)[1]["method"] == method


@pytest.mark.parametrize("method", ["auto", "notes"])
def test_real_speech_is_exact_unless_it_is_asked_for(corpus, method):
    audio, rate = soundfile.read(corpus / "speech/corsica-s-1.flac", 5 * RATE, dtype="float32")
    result, findings = retuned(audio, rate, method=method)
    assert np.array_equal(result, audio)
    assert "s of speech alone" in findings["summary"]
    asked = retuned(audio, rate, method=method, tune_speech=True)[1]
    assert len(asked["notes"]) > len(findings["notes"]) == len(asked["speech"]) == 0


def test_a_spoken_stretch_in_a_song_is_exact_and_the_song_is_tuned(corpus):
    song = soundfile.read(corpus / "singing/karaoke-06.flac", dtype="float32")[0]
    words = soundfile.read(corpus / "speech/acclivity-1.flac", 4 * RATE, dtype="float32")[0]
    result, findings = retuned(np.r_[song, words, song], method="auto")
    assert np.array_equal(result[len(song) : -len(song)], words)
    for part in (result[: len(song)], result[-len(song) :]):
        errors = [abs(note["cents"]) for note in retuned(part)[1]["notes"]]
        assert np.median(errors) < 5 < np.median([abs(n["cents"]) for n in findings["notes"]]) / 3
