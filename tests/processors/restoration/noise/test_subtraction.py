import numpy as np
import pytest
from denoise_signals import RATE, gain_db, noisy, plucks, with_pauses
from signals import hiss, sdr_db

from takesmith import Denoisify, SubtractionDenoise
from takesmith.dsp.runs import runs
from takesmith.dsp.stft import Stft
from takesmith.restoration.noise import denoisify
from takesmith.restoration.noise.inactivity import InactivityDetector, features
from takesmith.restoration.noise.subtraction import subtract
from takesmith.source import ArraySource
from takesmith.task import Task

STFT = Stft(2048, 512)


def test_a_pass_is_the_published_recursion():
    level = np.random.default_rng(0).rayleigh(size=(40, 6))
    noise, smoothed, expected = level.mean(axis=0), level[0], []
    for frame in level:
        smoothed = 0.15 * smoothed + 0.85 * frame
        expected.append(np.maximum(smoothed - 0.99 * noise, 0.01 * smoothed))
    result = subtract(level, noise, strength=0.99, floor=0.01, smoothing=0.15)
    np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.mark.parametrize(("passes", "floor_db"), [(1, -0.63), (15, -9.5), (30, -18.9)])
def test_denoisifys_floors_compound(passes, floor_db):
    level, one_pass = np.ones((9, 3)), Denoisify()._pass()
    for _ in range(passes):
        level = one_pass(level, level.mean(axis=0))
    np.testing.assert_allclose(20 * np.log10(level), floor_db, atol=0.05)


@pytest.mark.parametrize("kind", [SubtractionDenoise, Denoisify])
def test_subtracting_nothing_changes_nothing_even_at_the_ends(kind):
    audio = noisy(plucks(1.0))
    assert sdr_db(audio, kind(strength=0, smoothing=0)(audio, RATE)) > 90


@pytest.mark.parametrize("kind", [SubtractionDenoise, Denoisify])
def test_the_detector_does_as_well_as_being_told(kind):
    clean = with_pauses(plucks(2.0))
    found, told = (kind(noise_region=region)(noisy(clean), RATE) for region in (None, (0, 1)))
    assert gain_db(clean, noisy(clean), found) > gain_db(clean, noisy(clean), told) - 0.5 > 4


def test_the_features_of_a_sine():
    sine = np.sin(2 * np.pi * 2205 * (np.arange(2048) + 0.5) / RATE).astype("f4")
    energy, crossings, _ = features(sine, STFT, 0)[:, 0]
    assert (energy, crossings) == pytest.approx((1024, 0.1), rel=0.01)


@pytest.mark.parametrize("silence", [0, 30000])
def test_the_detector_finds_both_pauses_whatever_digital_silence_follows(silence):
    audio = np.pad(noisy(with_pauses(plucks(2.0))), ((0, 0), (0, silence)))
    inactive = InactivityDetector()(ArraySource(audio, RATE), STFT, Task())
    assert len(inactive) == (4 * RATE - 2048) // 512 + 1
    assert not inactive[86:255].any()
    assert inactive[:80].mean() > 0.8 < inactive[270:].mean()


def test_runs_are_dropped_bridged_and_trimmed():
    candidates = np.zeros(300, bool)
    for start, stop in [(0, 20), (60, 70), (100, 130), (140, 160), (250, 300)]:
        candidates[start:stop] = True
    assert runs(InactivityDetector().join(candidates)).tolist() == [[0, 19], [108, 159], [258, 300]]


def test_the_model_takes_clicks_and_tones_apart():
    tone = (0.3 * np.sin(2 * np.pi * 1000 * np.arange(2 * RATE) / RATE)).astype("f4")
    click, middle = np.eye(1, 2 * RATE, RATE, dtype="f4")[0], slice(20000, -20000)
    percussive = denoisify.percussive_part(tone + click, STFT, RATE)
    assert sdr_db(click[middle], percussive[middle]) > 10
    sines = denoisify.sinusoidal_part(tone + hiss(1, 2 * RATE, 0.001)[0], STFT, RATE, -60)
    assert sdr_db(tone[middle], sines[middle]) > 25


def test_the_gate_takes_only_runs_up_to_its_length():
    flags = np.array([1, 1, 0, 1, 1, 1, 0, 1], bool)[:, None]
    assert denoisify.short_runs(flags, 2)[:, 0].tolist() == [1, 1, 0, 0, 0, 0, 0, 1]


def test_the_gate_is_off_unless_asked_for():
    audio = noisy(with_pauses(plucks(1.0)), 0.03)
    plain, gated = (Denoisify(gate=gate)(audio, RATE) for gate in (False, True))
    assert np.array_equal(plain, Denoisify()(audio, RATE))
    assert gated[:, :RATE].std() < 0.99 * plain[:, :RATE].std()
