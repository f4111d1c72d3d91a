import numpy as np
import pytest
import soundfile
from scipy.signal import sawtooth, welch

from takesmith.models.training.library import deep

RATE = 22050
pytest.importorskip("pyworld", reason="needs the training extra")


def test_a_high_speaker_gets_a_low_and_strong_fundamental(tmp_path):
    time = np.arange(13 * RATE) / RATE
    (tmp_path / "speech").mkdir()
    soundfile.write(tmp_path / "speech/high.wav", 0.2 * sawtooth(2 * np.pi * 225 * time), RATE)
    soundfile.write(tmp_path / "speech/silent.wav", 0 * time, RATE)
    [made] = deep.speakers(tmp_path, np.random.default_rng(0))
    assert (made.role, made.name) == ("deep", "high")
    assert made.audio.shape[1] / made.sample_rate == pytest.approx(12, abs=0.02)
    hz, power = welch(made.audio[0], made.sample_rate, nperseg=8192)
    assert power[(hz > 55) & (hz < 135)].sum() > 0.1 * power.sum() > power[hz < 50].sum()
