import numpy as np
import pytest
import soundfile
from scipy.signal import sawtooth, welch

from takesmith.models.training.library import (
    choirs,
    deep,
    harmony,
    hoarse,
    synth_bass,
    trained,
    tunes,
)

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


def test_a_whisper_keeps_the_syllables_and_loses_the_pitch(tmp_path):
    time = np.arange(6 * RATE) / RATE
    syllables = np.sin(2 * np.pi * 1.5 * time) ** 4
    (tmp_path / "speech").mkdir()
    talk = 0.2 * syllables * sawtooth(2 * np.pi * 210 * time)
    soundfile.write(tmp_path / "speech/high.wav", talk, RATE)
    whisper, scream = hoarse.speakers(tmp_path, np.random.default_rng(0))
    assert (whisper.role, scream.role) == ("whispered", "screamed")
    [audio] = whisper.audio
    assert abs(np.corrcoef(audio[:-210], audio[210:])[0, 1]) < 0.1  # a period, at 44.1 kHz
    levels = audio[: 200 * 882].reshape(200, -1).std(axis=1)
    assert np.quantile(levels, 0.9) > 10 * np.quantile(levels, 0.1)
    assert np.isfinite(scream.audio).all()
    assert scream.audio.size > audio.size  # its vowels are held


def test_a_singer_gets_backing_voices_beside_the_middle(tmp_path):
    time = np.arange(7 * RATE) / RATE
    (tmp_path / "vocals").mkdir()
    soundfile.write(tmp_path / "vocals/held.wav", 0.2 * sawtooth(2 * np.pi * 210 * time), RATE)
    soundfile.write(tmp_path / "vocals/silent.wav", 0 * time, RATE)
    [made] = harmony.groups(tmp_path, np.random.default_rng(0))
    assert (made.role, made.name) == ("harmony", "held")
    left, right = made.audio
    assert 0.02 < (left - right).std() / (left + right).std() < 1


def test_a_choir_reaches_from_bass_to_soprano_whatever_its_singer(tmp_path):
    time = np.arange(5 * RATE) / RATE
    (tmp_path / "vocals").mkdir()
    soundfile.write(tmp_path / "vocals/held.wav", 0.2 * sawtooth(2 * np.pi * 330 * time), RATE)
    [made] = choirs.sung(tmp_path, np.random.default_rng(0))
    hz, power = welch(made.audio[0], made.sample_rate, nperseg=8192)
    assert made.role == "choir"
    assert min(power[hz < 200].sum(), power[hz > 370].sum()) > 0.05 * power.sum()


def test_trained_singers_ring_near_three_kilohertz_and_have_little_just_above():
    rng = np.random.default_rng(0)
    hz, powers = welch(np.array([trained.aria(rng) for _ in range(4)]), 44100, nperseg=2048)
    ring, above = (powers[:, abs(hz - middle) < 700].sum(axis=1) for middle in (2900, 5200))
    assert np.median(ring) > 0.02 * np.median(powers.sum(axis=1))
    assert np.median(ring / above) > 10


def test_an_oscillator_bass_is_mostly_low():
    rng = np.random.default_rng(0)
    hz, powers = welch(np.array([synth_bass.line(rng) for _ in range(4)]), 44100, nperseg=8192)
    assert (powers[:, (hz > 25) & (hz < 400)].sum(axis=1) > 0.6 * powers.sum(axis=1)).all()


def test_every_tune_wavers_within_the_range_that_it_sets():
    rng = np.random.default_rng(0)
    for _ in range(5):
        messages = [message for _, message in tunes.tune(rng)]
        [reach] = [m.value for m in messages if m.is_cc(6)]
        cents = 100 * reach / 8192 * np.array([m.pitch for m in messages if m.type == "pitchwheel"])
        assert cents.std() > 4 and np.median(abs(np.diff(cents))) < 25
