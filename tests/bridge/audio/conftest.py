import subprocess

import numpy as np
import pytest

from takesmith.bridge.audio import Spool, open_audio, writing


@pytest.fixture
def load(tmp_path):
    """The samples of a file, and the closed file for its attributes."""

    def load(path):
        with open_audio(path, scratch=tmp_path) as audio:
            return audio.read(0, audio.frames), audio

    return load


@pytest.fixture
def save(tmp_path):
    def save(name, samples, *, original=None, rate=48000, **options):
        like = Spool(tmp_path)([samples if original is None else original], rate, len(samples))
        with writing(tmp_path / name, like=like, **options) as writer:
            writer.write(samples)
        return writer.path

    return save


@pytest.fixture
def noise():
    """Noise that 16 bits hold exactly."""

    def noise(channels=2, frames=5001):
        steps = np.random.default_rng(0).integers(-16000, 16000, (channels, frames))
        return (steps / 32768).astype(np.float32)

    return noise


@pytest.fixture
def ffmpeg(tool):
    def ffmpeg(*arguments):
        command = [tool("ffmpeg"), "-v", "error", "-nostdin", "-y", *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True).stdout

    return ffmpeg


@pytest.fixture
def reference(ffmpeg):
    """The samples of a file as the ffmpeg program decodes them."""

    def reference(path, channels):
        raw = ffmpeg("-i", path, "-vn", "-f", "f32le", "-")
        return np.frombuffer(raw, "<f4").reshape(-1, channels).T

    return reference
