"""Random tone, rooms and lossy coding, for clips of (channels, frames) at 44.1 kHz."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pedalboard
import soxr
from scipy import fft

from takesmith.dsp.stft import Stft
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, load, unit

KNOTS_HZ = np.geomspace(5, SAMPLE_RATE / 2, 1024)  # a tone curve has a gain at each


def tone_curve(rng: Random, depth_db: float, tilt_db_per_octave: float = 0) -> np.ndarray:
    """Broad bumps of about `depth_db` and smaller narrow ones, on a slope."""
    curve = tilt_db_per_octave * np.log2(KNOTS_HZ / 1000)
    for count, depth in ((7, depth_db), (30, depth_db * rng.uniform(0, 0.5))):
        places = np.linspace(0, count - 1, len(KNOTS_HZ))
        curve += np.interp(places, range(count), rng.normal(0, depth, count))
    return 10 ** (curve / 20)


def resonances(rng: Random) -> np.ndarray:
    """A few narrow peaks in the treble, as of a cabinet, a snare's ring or a sharp equaliser."""
    count = rng.integers(1, 4)
    octaves = np.log2(KNOTS_HZ / 2 ** rng.uniform(10.5, 13, (count, 1)))
    peaks = 1 / (1 + np.square(octaves / 2 ** rng.uniform(-6, -2.5, (count, 1))))
    return np.sqrt(1 + 10 ** rng.uniform(0.6, 2.2, count) @ peaks)


def low_pass(hz: float, order: int) -> np.ndarray:
    return 1 / np.sqrt(1 + np.minimum(KNOTS_HZ / hz, 8) ** (2 * order))


def high_pass(hz: float, order: int) -> np.ndarray:
    return 1 / np.sqrt(1 + np.minimum(hz / KNOTS_HZ, 30) ** (2 * order))


def at_bins(curve: np.ndarray, frames: int) -> np.ndarray:
    """A tone curve at each bin of a transform of `frames`."""
    return curve.astype(np.float32)[_knot_of_bin(frames)]


@cache
def _knot_of_bin(frames: int) -> np.ndarray:
    return np.searchsorted(KNOTS_HZ[:-1], fft.rfftfreq(frames, 1 / SAMPLE_RATE))


def filtered(audio: Audio, curve: np.ndarray) -> Audio:
    frames = audio.shape[-1]
    return fft.irfft(fft.rfft(audio) * at_bins(curve, frames), frames)


@cache
def _response(path: Path) -> Audio:
    response = load(path, SAMPLE_RATE)[:2]
    level = np.abs(response).max(axis=0)
    direct = int(np.argmax(level > 0.3 * level.max()))
    return np.broadcast_to(response, (2, response.shape[1]))[:, max(0, direct - 40) :]


def room(
    roles: Mapping[str, Corpus], rng: Random, *, size: float = 1, damped: float = 0.5
) -> Audio:
    """A stereo impulse response of unit energy that starts at once: a real room's, or made up."""
    rooms = roles["rooms"].paths if "rooms" in roles else []
    if rooms and rng.random() < 0.8:
        response = _response(rooms[int(rng.integers(len(rooms)))])[:: rng.choice([-1, 1])]
        if size != 1:
            response = soxr.resample(response.T, 1, size, "MQ").T[:, : 8 * SAMPLE_RATE]
        if rng.random() < damped:  # the same room with curtains
            seconds = np.arange(response.shape[1], dtype=np.float32) / SAMPLE_RATE
            response = response * np.exp(-np.float32(rng.uniform(0, 8)) * seconds)
    else:
        seconds = np.arange(2**16, dtype=np.float32) / SAMPLE_RATE
        decay = np.exp(-seconds * np.float32(6.9 / 2 ** rng.uniform(-2.3, 1.3)))
        bright = rng.standard_normal((2, len(seconds)), np.float32)
        dark = filtered(bright, low_pass(rng.uniform(1500, 7000), 1))
        response = dark * decay + np.float32(0.4) * bright * decay**3
        response[:, : int(rng.uniform(0.002, 0.04) * SAMPLE_RATE)] = 0
    return response / np.float32(np.linalg.norm(response[0]) + 1e-12)


def coded(audio: Audio, rng: Random) -> Audio:
    """Through MP3 at about 50 to 150 kb/s, which leaves holes in the treble."""
    decoded = pedalboard.MP3Compressor(rng.uniform(4, 9.9))(0.05 * unit(audio), SAMPLE_RATE)
    return unit(decoded[:, : audio.shape[1]])


def swept(audio: Audio, cutoff_hz: np.ndarray, resonance: float) -> Audio:
    """Through a synthesiser's low-pass, whose cutoff has a value for each frame."""
    stft = Stft(1024, 256)
    spectrum = stft.forward(audio)
    moving = cutoff_hz.take(np.arange(spectrum.shape[-2])[:, None] * stft.hop, mode="clip")
    ratio = stft.frequencies(SAMPLE_RATE) / moving
    spectrum /= abs(1 - ratio**2 + 1j * ratio / resonance) * np.hypot(1, ratio)
    return unit(stft.inverse(spectrum, audio.shape[-1]))
