"""The worked examples and the synthetic chords of Molina's thesis."""

import numpy as np
import pytest
from players import RATE, between, cents_from, chord, errors, hz, note, partial

from takesmith import SinusoidalRetune, roughness_curve
from takesmith.tuning.sinusoidal import (
    find_fundamentals,
    harmonic_grid,
    snap,
    tune_fundamentals,
    without_beats,
)
from takesmith.tuning.targets.scales import built_in

TIME = np.arange(3 * RATE) / RATE


def sines(amplitudes):
    return sum(level * np.sin(2 * np.pi * hz * TIME) for hz, level in amplitudes.items())


def test_fundamentals_go_to_the_just_triad_scale():
    tuned = tune_fundamentals(np.array([220, 326.20, 448.98, 553.18]), built_in("triad", "just"))
    assert tuned == pytest.approx([220, 330, 440, 550])


def test_the_grid_has_each_line_once():
    grid = harmonic_grid(np.array([200, 300]), 5)
    assert grid.tolist() == [200, 300, 400, 600, 800, 900, 1000, 1200, 1500]


def test_snapping_spares_what_is_far_off_or_above_the_grid():
    snapped = snap(np.array([204, 310, 350, 405.0]), np.array([200, 300, 400]), 100)
    assert snapped == pytest.approx([200, 300, 350, 405])


def test_of_two_octaves_the_lower_is_the_fundamental():
    found = find_fundamentals(np.array([441, 330, 220, 661.0]), np.array([4, 3, 2, 1]))
    assert found.tolist() == [220, 330]


def test_the_envelope_keeps_its_attack_and_tail():
    envelope = without_beats(np.array([0.2, 0.1, 1, 0.1, 0.25, 0.01]))
    assert envelope == pytest.approx([0.2, 0.1, 1, 0.5, 0.25, 0.01])


@pytest.mark.parametrize(
    ("played", "tuning", "ratios"),
    [
        ({60: 0, 64: 11, 67: -21, 72: 30}, "just", [1, 5 / 4, 3 / 2, 2]),
        ({60: 0, 63: 13, 67: 17, 72: -32}, "equal", 2 ** (np.array([0, 3, 7, 12]) / 12)),
        ({64: 0, 67: 16, 72: -30, 76: 17}, "just", [1, 6 / 5, 8 / 5, 2]),
    ],
)
def test_roughness_falls_and_partials_land_on_the_grid(played, tuning, ratios):
    audio = chord(played, seconds=4, partials=6)
    result = SinusoidalRetune(tuning=tuning)(audio, RATE)
    before, after = (roughness_curve(x / x.std(), RATE)[1].mean() for x in (audio, result))
    assert after < 0.9 * before
    sustain, bass = between(result, 0.5, 3), min(played)
    offset = cents_from(sustain, hz(bass))
    assert abs(offset) < 10
    lines = hz(bass, offset) * np.outer(ratios, [1, 2, 3]).ravel()
    off = [cents_from(sustain, line, reach_cents=35) for line in lines]
    assert max(map(abs, off)) < 2.1  # a tempered fifth has a line 2 cents from the bass's third


@pytest.mark.parametrize(
    "amplitudes", [{440: 0.5, 442: 0.5}, {440: 0.8, 442: 0.2}, {440: 0.3, 442: 0.3, 444: 0.4}]
)
def test_beats_are_removed(amplitudes):
    audio = sines(amplitudes)
    before, after = (
        abs(between(partial(x, 441), 0.7, 2.3)) for x in (audio, SinusoidalRetune()(audio, RATE))
    )
    assert after.std() < 0.3 * before.std()


def test_noise_stays_in_the_residual():
    noise = 0.2 * np.random.default_rng(0).standard_normal(len(TIME))
    result = SinusoidalRetune(max_peaks=1)(sines({434: 0.5}) + noise, RATE)
    assert cents_from(result, 440) == pytest.approx(0, abs=0.5)
    assert (
        np.corrcoef(partial(result, 3000, 1000).real, partial(noise, 3000, 1000).real)[0, 1] > 0.99
    )


def test_named_notes_settle_an_error_of_over_half_a_semitone():
    played = {48: -6, 52: -7, 67: -73}
    result = SinusoidalRetune(notes="C3 E3 G4")(chord(played, seconds=2, partials=2), RATE)
    assert errors(result, played) == pytest.approx([0, 0, 0], abs=1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"reference_hz": 432}, -31.8), ({"reference_hz": None}, -20), ({"amount": 0.5}, -10)],
)
def test_reference_and_amount(settings, expected):
    result = SinusoidalRetune(**settings)(note(69, -20, partials=2), RATE)
    assert cents_from(result, 440) == pytest.approx(expected, abs=1)


def test_long_audio_is_joined_without_a_click():
    result = SinusoidalRetune()(note(57, 20, seconds=25, rate=8000, partials=1, decay_s=99), 8000)
    assert cents_from(result[-40000:], 220, rate=8000) == pytest.approx(0, abs=0.5)
    assert abs(np.diff(result[8000:-8000], 2)).max() < 1.1 * 0.1 * (2 * np.pi * 220 / 8000) ** 2
