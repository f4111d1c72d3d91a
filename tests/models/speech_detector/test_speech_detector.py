"""The shipped weights only suit the features that they were trained on.

If the first test fails, undo the change, or train new weights and pin them by running this file.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from takesmith.models.speech_detector import detector
from takesmith.models.speech_detector.detector import detect
from takesmith.models.speech_detector.features import SAMPLE_RATE, STEP_S, features, spectrum_of
from takesmith.source import ArraySource

PINNED = Path(__file__).with_name("pinned.json")
RATE = 44100


def syllables(seconds=2):
    """A gliding buzz that comes and goes, in hiss."""
    time = np.arange(seconds * SAMPLE_RATE) / SAMPLE_RATE
    phase = 2 * np.pi * np.cumsum(150 + 30 * np.sin(5 * time)) / SAMPLE_RATE
    buzz = sum(np.sin(h * phase) / h for h in range(1, 20)) * np.maximum(np.sin(17 * time), 0)
    return (buzz + np.random.RandomState(0).normal(0, 0.02, len(time))).astype(np.float32)


def heard(audio, rate=SAMPLE_RATE):
    return detect(ArraySource(np.atleast_2d(audio).astype(np.float32), rate))


def table(content):
    return np.array([content.speech, content.singing, content.music, content.ensemble])


def computed():
    planes = features(spectrum_of(syllables()))[5::23, 9::40]
    return {"features": planes, "probabilities": table(heard(syllables()))}


def test_features_and_probabilities_are_those_that_the_weights_know():
    pinned = json.loads(PINNED.read_text())
    for name, values in computed().items():
        np.testing.assert_allclose(values, pinned[name], atol=0.01)


@pytest.mark.parametrize(("rate", "gains"), [(16000, [1e-30]), (96000, [1e30, -1e30, 0])])
def test_rate_level_and_wiring_make_no_difference(rate, gains):
    other = np.outer(gains, soxr.resample(syllables(), SAMPLE_RATE, rate))
    np.testing.assert_allclose(table(heard(other, rate)), table(heard(syllables())), atol=0.03)


def test_blocks_leave_no_seam(monkeypatch):
    whole = table(heard(syllables(14)))
    monkeypatch.setattr(detector, "_BLOCK_STEPS", 25)
    np.testing.assert_allclose(table(heard(syllables(14))), whole, atol=0.01)


@pytest.mark.parametrize("frames", [0, 1, 3 * SAMPLE_RATE])
def test_silence_holds_nothing(frames):
    found = table(heard(np.zeros(frames)))
    assert found.shape == (4, np.ceil(frames / SAMPLE_RATE / STEP_S))
    assert (found < 0.5).all()


def test_real_speech_is_plain_in_noise_but_not_over_music_and_singing_never_is(corpus):
    def read(name):
        audio = soundfile.read(corpus / f"{name}.flac", 6 * RATE, always_2d=True)[0][:, 0]
        return audio / audio.std()

    speech = read("speech/acclivity-2")
    assert heard(speech + 0.5 * read("noise/changing/light-rain"), RATE).plain_speech.mean() > 0.7
    assert heard(speech + 0.2 * read("music/jazz"), RATE).plain_speech.max() < 0.3
    sung = heard(read("singing/karaoke-04"), RATE)
    assert sung.plain_speech.max() < 0.3 < 0.7 < sung.singing.mean()


if __name__ == "__main__":
    rounded = {name: values.astype(float).round(3).tolist() for name, values in computed().items()}
    PINNED.write_text(json.dumps(rounded) + "\n")
