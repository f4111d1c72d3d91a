"""What Retune does to the sound, with its defaults."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from players import RATE, between, cents_from, chord, errors, hz, note, partial, performance
from signals import sdr_db

from takesmith import Retune, roughness_curve
from takesmith.source import ArraySource
from takesmith.task import Task

SOUR = {60: 18, 64: -31, 67: 27}


def retuned(audio, rate=RATE, **settings):
    retune = Retune(**settings)
    return retune(audio, rate), retune.findings["notes"]


@pytest.mark.parametrize(
    "played", [SOUR, {45: -33, 52: -20, 57: 15, 61: 16, 64: 25}, {28: 30}, {88: -25, 91: 30}]
)
def test_each_note_is_named_measured_and_tuned(played):
    result, notes = retuned(chord(played))
    assert [found["pitch"] for found in notes] == list(played)
    assert [found["cents"] for found in notes] == pytest.approx(list(played.values()), abs=1.5)
    assert all(found["shift_cents"] == -found["cents"] for found in notes)
    assert errors(result, played) == pytest.approx([0] * len(played), abs=2)


@pytest.mark.parametrize("rate", [1000, 8000, 48000, 192000])
def test_any_rate(rate):
    low = {pitch - 12: cents for pitch, cents in SOUR.items()}
    result, _ = retuned(chord(low, rate=rate, seconds=1), rate)
    assert errors(result, low, rate=rate) == pytest.approx([0, 0, 0], abs=1.5)


def test_pure_tones_are_notes_too():
    result, _ = retuned(chord(SOUR, partials=1))
    assert errors(result, SOUR) == pytest.approx([0, 0, 0], abs=1)


def test_the_result_is_close_to_the_chord_played_in_tune_and_less_rough():
    result, _ = retuned(chord(SOUR))
    assert sdr_db(chord(dict.fromkeys(SOUR, 0)), result) > 10  # -3 dB before
    assert roughness_curve(result, RATE)[1].mean() < roughness_curve(chord(SOUR), RATE)[1].mean()


def test_one_flat_string_moves_and_the_others_stay():
    others = chord({48: 0, 55: 0})
    result, notes = retuned(others + note(64, -30))
    assert [found.get("reason") for found in notes] == ["in tune", "in tune", None]
    assert sdr_db(partial(others, hz(55)).real, partial(result, hz(55)).real) > 35
    assert cents_from(result, hz(64)) == pytest.approx(0, abs=1)


def test_partials_that_two_notes_share_go_each_with_its_own():
    result, _ = retuned(chord({48: -15, 60: 15}, seconds=2, decay_s=3))
    level = abs(between(partial(result, hz(60)), 0.3, 1.7)) / np.exp(-np.arange(61740) / RATE / 3)
    assert np.ptp(level) < 0.15 * level.mean()  # they beat at 4.5 Hz before


@pytest.mark.parametrize("played", [SOUR, dict.fromkeys((40, 47, 52, 56, 59, 64), -30)])
def test_the_level_stays(played):
    audio = chord(played)
    assert 20 * np.log10(retuned(audio)[0].std() / audio.std()) == pytest.approx(0, abs=0.5)


def test_a_stiff_string_keeps_its_stretch():
    result, _ = retuned(note(57, 30, stiffness=4e-4, partials=12))
    first = hz(57, cents_from(result, hz(57)))
    stretch = np.sqrt((1 + 4e-4 * 100) / (1 + 4e-4))
    assert cents_from(result, 10 * first * stretch, reach_cents=50) == pytest.approx(0, abs=1)


def test_vibrato_survives():
    def vibrato(time):
        return 35 * np.sin(2 * np.pi * 5.5 * time)

    result, notes = retuned(
        note(69, -28, seconds=2, decay_s=9, bend=vibrato) + note(60, 20, seconds=2)
    )
    assert [found["pitch"] for found in notes] == [60, 69]
    turns = np.diff(np.unwrap(np.angle(partial(result, 440, 40)))) * RATE / (2 * np.pi)
    heard = between(1200 * np.log2(abs(turns) / 440), 0.3, 1.7)
    assert abs(heard - between(vibrato(np.arange(2 * RATE) / RATE), 0.3, 1.7)).mean() < 3


@pytest.mark.parametrize("depth_cents", [35, 60, 100])
def test_a_wide_vibrato_is_one_note(depth_cents):
    sung = note(79, -28, seconds=2, bend=lambda time: depth_cents * np.sin(2 * np.pi * 5.5 * time))
    [found] = retuned(sung)[1]
    assert (found["pitch"], found["cents"]) == (79, pytest.approx(-28, abs=6))


def test_a_scoop_survives_and_the_note_lands_in_tune():
    result, _ = retuned(note(57, 25, seconds=2, bend=lambda time: -70 * np.exp(-time / 0.12)))
    assert cents_from(between(result, 0.8, 2), hz(57)) == pytest.approx(0, abs=2)
    assert cents_from(between(result, 0.04, 0.16), hz(57)) < -22


def test_nothing_changes_before_an_attack_and_the_attack_stays():
    audio = performance([(0.5, 1.5, pitch, cents) for pitch, cents in SOUR.items()], 2)
    result, _ = retuned(audio)
    assert abs(between(result, 0, 0.498)).max() < 1e-3
    assert sdr_db(between(audio, 0.5, 0.51), between(result, 0.5, 0.51)) > 18
    assert not between(result, 0, 0.45).any()
    assert not between(result, 1.6, 2).any()


def test_a_note_held_across_a_change_is_one_note_without_a_seam():
    rows = [
        (0, 2.4, 57, -25),
        (0, 1.2, 61, 20),
        (0, 1.2, 64, 30),
        (1.2, 2.4, 62, -20),
        (1.2, 2.4, 66, 35),
    ]
    result, notes = retuned(performance(rows, 2.4, decay_s=1e9))
    found = [[n["start_s"], n["end_s"], n["pitch"], n["cents"]] for n in notes]
    assert np.array(found) == pytest.approx(np.array(rows), abs=0.05, rel=0.05)
    level = abs(between(partial(result, hz(57), 15), 0.3, 2.1))
    assert np.ptp(level) < 0.1 * level.mean()


@pytest.mark.parametrize("step_s", [0.02, 0.25], ids=["strum", "arpeggio"])
def test_notes_that_enter_one_by_one(step_s):
    played = {45: 22, 52: -30, 61: 35, 67: -18}
    rows = [(0.1 + i * step_s, 2, *pair) for i, pair in enumerate(played.items())]
    result, notes = retuned(performance(rows, 2))
    assert [found["pitch"] for found in notes] == list(played)
    assert errors(between(result, 1, 2), played) == pytest.approx([0] * 4, abs=2)


def test_a_slur_is_joined_without_a_dip():
    audio = note(57, 25, decay_s=1e9, bend=lambda time: 145 / (1 + np.exp((0.7 - time) / 0.015)))
    result, notes = retuned(audio)
    assert [found["pitch"] for found in notes] == [57, 59]
    assert abs(between(partial(result, 235, 80), 0.4, 1)).min() > 0.8 * 0.1


def test_a_repeated_note_is_tuned_afresh():
    result, notes = retuned(performance([(0, 1, 60, 20), (1, 2, 60, 30)], 2))
    assert [found["cents"] for found in notes] == pytest.approx([20, 30], abs=1)
    assert cents_from(between(result, 1, 2), hz(60)) == pytest.approx(0, abs=1)


def test_reverberation_is_tuned_with_its_note():
    room = np.random.default_rng(0).standard_normal(RATE) * np.exp(-np.arange(RATE) / 9000) / 100
    room[0] = 1
    dry = performance([(0, 1, pitch, cents) for pitch, cents in SOUR.items()], 2, decay_s=9)
    result, _ = retuned(np.fft.irfft(np.fft.rfft(dry) * np.fft.rfft(room, len(dry))))
    tail = between(result, 1.05, 1.45)
    assert [cents_from(tail, 2 * hz(pitch)) for pitch in SOUR] == pytest.approx([0] * 3, abs=8)


def test_each_note_keeps_its_place_in_the_image():
    pans = {60: (1, 0), 64: (0.5, -0.5), 67: (0.2, 0.8)}
    result, _ = retuned(sum(np.outer(pans[pitch], note(pitch, SOUR[pitch])) for pitch in pans))
    assert sdr_db(sum(np.outer(pans[pitch], note(pitch)) for pitch in pans), result) > 12


def test_a_long_note_crosses_blocks_without_a_seam():
    class ShortBlocks(Task):
        def render(self, plan, source, *, share=1.0):
            return super().render(replace(plan, block=2 * RATE), source, share=share)

    audio = chord({57: -25, 61: 20}, seconds=13, decay_s=20, partials=4)
    result, notes = retuned(audio)
    cut = np.hstack(list(Retune().stream(ArraySource(audio[None], RATE), ShortBlocks())))
    assert len(notes) == 2
    assert sdr_db(result, cut[0]) > 50
    assert errors(between(result, 8, 13), (57, 61)) == pytest.approx([0, 0], abs=1)


def unpitched():
    time, rng = np.arange(RATE // 2) / RATE, np.random.default_rng(1)
    kick = np.sin(2 * np.pi * np.cumsum(50 + 90 * np.exp(-time / 0.04)) / RATE) * np.exp(
        -time / 0.1
    )
    snare = (rng.standard_normal(len(time)) + np.sin(2 * np.pi * 190 * time)) * np.exp(-time / 0.06)
    return {
        "in-tune": chord({48: 0, 60: 2, 64: -3, 67: 0}),
        "drums": np.tile(np.r_[kick, snare], 2),
        "hiss": rng.standard_normal(2 * RATE),
        "rumble": np.cumsum(rng.standard_normal(2 * RATE)),
        "hum": note(31, 35, seconds=2, decay_s=1e9),
        "glide": note(57, seconds=2, bend=lambda time: 350 * time),
    }


@pytest.mark.parametrize("name", unpitched())
def test_what_needs_no_tuning_is_exact(name):
    audio = unpitched()[name].astype("f4")
    assert np.array_equal(retuned(audio)[0], audio)


def test_real_drums_and_noise_are_exact(corpus):
    for name in ("songs/musicdelta-rock/drums.ogg", "noise/broadband/fan.flac"):
        audio, rate = soundfile.read(corpus / name, dtype="float32", frames=4 * RATE)
        assert np.array_equal(retuned(audio, rate)[0], audio)


@pytest.mark.parametrize("instrument", ["guitar", "piano"])
def test_a_real_chord(corpus, instrument):
    import soxr

    played = {48: -30, 55: 22, 64: 35}
    audio = 0
    for pitch, cents in played.items():
        recorded, _ = soundfile.read(corpus / f"notes/{instrument}/{pitch:03}.ogg")
        audio += soxr.resample(recorded / recorded.std(), 2 ** (cents / 1200), 1)[: 2 * RATE]
    result, notes = retuned(audio)
    assert [found["pitch"] for found in notes] == list(played)
    assert errors(result, played) == pytest.approx([0, 0, 0], abs=4)
