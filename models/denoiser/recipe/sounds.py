"""Endless variations of clean music and of noise, as (2, frames) at 44.1 kHz."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import fft

from takesmith.errors import TakesmithError
from takesmith.models.denoiser.bands import RATE

FRAMES = 96 * 4096  # 8.9 s
SECONDS = np.arange(FRAMES, dtype=np.float32) / RATE
HERTZ = np.maximum(fft.rfftfreq(FRAMES, 1 / RATE), 5).astype(np.float32)
SUFFIXES = {".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff", ".caf", ".opus"}
FOLDER_SECONDS = 2400  # what is held in memory of each folder

Rng = np.random.Generator
Recording = tuple[np.ndarray, int]  # float16 (frames, 1 or 2), and its rate
Folders = Sequence[Sequence[Recording]]
_KNOTS_HZ = np.geomspace(5, RATE / 2, 512)
_KNOT_OF_BIN = np.searchsorted(_KNOTS_HZ, HERTZ).clip(0, 511)


def read_folder(folder: Path) -> list[Recording]:
    """The middle of every recording under a folder."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    recordings = []
    for path in paths:
        try:
            with soundfile.SoundFile(path) as file:
                rate = file.samplerate
                frames = min(file.frames, rate * max(12, FOLDER_SECONDS // len(paths)))
                file.seek((file.frames - frames) // 2)
                audio = file.read(frames, "float32", always_2d=True)[:, :2]
        except soundfile.SoundFileError as error:
            raise TakesmithError(f"{path}: cannot be read as audio; move it away") from error
        if len(audio) >= rate and np.isfinite(audio).all() and audio.any():
            recordings.append(((100 * (audio / abs(audio).max())).astype(np.float16), rate))
    if not recordings:
        raise TakesmithError(f"{folder}: holds no recording of a second or more")
    return recordings


def unit(audio: np.ndarray) -> np.ndarray:
    return (audio / (np.sqrt(np.mean(np.square(audio))) + 1e-12)).astype(np.float32)


def excerpt(folders: Folders, rng: Rng, *, octaves: float) -> np.ndarray:
    """A stretch at a random speed. A short recording plays forwards, then backwards."""
    recordings = folders[int(rng.integers(len(folders)))]
    weights = np.sqrt([len(audio) for audio, _ in recordings])
    audio, rate = recordings[rng.choice(len(recordings), p=weights / weights.sum())]
    played = rate * 2 ** rng.uniform(-octaves, octaves)
    needed = int(FRAMES * played / RATE) + 64
    if len(audio) < needed:
        audio = np.pad(audio, ((0, needed), (0, 0)), "reflect")
    start = rng.integers(len(audio) - needed + 1)
    piece = soxr.resample(audio[start : start + needed].astype(np.float32), played, RATE, "MQ")
    return unit(np.broadcast_to(piece[:FRAMES].T, (2, FRAMES)))


def tone_curve(rng: Rng, depth_db: float, tilt_db_per_octave: float = 0) -> np.ndarray:
    """A random smooth gain for each of `HERTZ`."""
    curve = tilt_db_per_octave * np.log2(_KNOTS_HZ / 1000)
    for count, depth in ((7, depth_db), (30, depth_db * rng.uniform(0, 0.5))):
        curve += np.interp(
            np.linspace(0, count - 1, 512), range(count), rng.normal(0, depth, count)
        )
    return (10 ** (curve / 20)).astype(np.float32)[_KNOT_OF_BIN]


def roll_off(ratio: np.ndarray, order: int) -> np.ndarray:
    return 1 / np.sqrt(1 + np.minimum(ratio, 8) ** (2 * order))


def white(rng: Rng) -> np.ndarray:
    """The spectrum of two channels of Gaussian noise."""
    return rng.standard_normal((2, 2 * len(HERTZ)), np.float32).view(np.complex64)


def music(folders: Folders, rng: Rng) -> np.ndarray:
    """An excerpt, sometimes over a second one, with its own tone and room."""
    if rng.random() < 0.04:
        return synthesiser(rng)
    audio = excerpt(folders, rng, octaves=0.3)
    if rng.random() < 0.25:
        other = excerpt(folders, rng, octaves=0.3)
        audio = audio + other * rng.uniform(0.2, 1, (2, 1)).astype(np.float32)
    if rng.random() < 0.14:
        audio = wall_of_guitars(audio, folders, rng)
    spectrum = fft.rfft(audio) * tone_curve(rng, 3, rng.uniform(-1.5, 1.5))
    if rng.random() < 0.35:
        decay = np.exp(-7 * SECONDS[: 2 * RATE] / np.float32(rng.uniform(0.2, 2)))
        room = fft.rfft(rng.standard_normal((2, 2 * RATE), np.float32) * decay, FRAMES)
        wet = np.float32(10 ** rng.uniform(-1, 0.3) / np.linalg.norm(decay))
        spectrum *= 1 + wet * room * roll_off(HERTZ / rng.uniform(2000, 10000), 1)
    return unit(fft.irfft(spectrum))


def wall_of_guitars(band: np.ndarray, folders: Folders, rng: Rng) -> np.ndarray:
    """A loud master with distorted guitars over `band`: the music that is most like noise."""
    played = excerpt(folders, rng, octaves=0.3)
    played[1] = np.roll(played[1], rng.integers(RATE))
    played += np.float32(rng.uniform(0, 1)) * band
    cabinet = roll_off(HERTZ / rng.uniform(3000, 7000), 3) * tone_curve(rng, 3, rng.uniform(0, 2))
    guitars = unit(fft.irfft(fft.rfft(np.tanh(played * 10 ** rng.uniform(0.5, 2))) * cabinet))
    return np.tanh(unit(band + rng.uniform(0.5, 1.5) * guitars) * rng.uniform(0.2, 0.8))


def synthesiser(rng: Rng) -> np.ndarray:
    """Held or plucked electronic tones, which are steadier than any noise."""
    audio = np.zeros((2, FRAMES), np.float32)
    for _ in range(rng.integers(1, 5)):
        note = FRAMES if rng.random() < 0.5 else int(RATE * rng.uniform(0.15, 1.5))
        time = SECONDS[:note].astype(float)
        decay = np.exp(-time * rng.uniform(0, 10) * (note < FRAMES))
        partials, slope = np.arange(1, rng.integers(2, 12)), rng.uniform(0.5, 2)
        cycle = partials**-slope @ np.sin(np.outer(partials, np.linspace(0, 2 * np.pi, 4097)))
        pitches = 110 * 2 ** rng.uniform(-0.5, 3.5, FRAMES // note + 1)
        notes = [decay * np.interp(hz * time % 1 * 4096, range(4097), cycle) for hz in pitches]
        audio += rng.uniform(0.1, 1, (2, 1)) * np.concatenate(notes)[:FRAMES]
    return unit(audio)


def noise(folders: Folders, rng: Rng) -> np.ndarray:
    """Recorded or synthetic hiss, rumble and surface noise."""
    if folders and rng.random() < 0.4:
        audio = excerpt(folders, rng, octaves=0.4)
        if rng.random() < 0.5:
            audio[1] = np.roll(audio[1], rng.integers(FRAMES))
        spectrum = fft.rfft(audio) * tone_curve(rng, 3, rng.uniform(-1, 2.5))
    else:
        spectrum = _hiss(rng)
    if rng.random() < 0.7:
        spectrum *= roll_off(rng.uniform(15, 100) / HERTZ, int(rng.integers(1, 5)))
    if rng.random() < 0.3:
        spectrum *= roll_off(HERTZ / rng.uniform(4000, 20000), rng.choice([1, 2, 4, 16]))
    audio = unit(fft.irfft(spectrum))
    if rng.random() < 0.15:
        where = rng.integers(FRAMES, size=int(10 ** rng.uniform(1.5, 3.7)))
        audio[:, where] += rng.standard_t(3, len(where)) * rng.uniform(1, 5)
    if rng.random() < 0.2:  # a disc's swish
        turn = np.sin(np.float32(2 * np.pi * rng.uniform(0.5, 2.7)) * SECONDS)
        audio *= 1 + np.float32(0.05 + 0.7 * rng.random() ** 2) * turn
    if rng.random() < 0.35:  # much the same in both channels
        audio[1] = audio[0] + np.float32(10 ** rng.uniform(-1.5, 0)) * audio[1]
    return unit(audio)


def _hiss(rng: Rng) -> np.ndarray:
    tilt = rng.choice([0, 0, -3, rng.uniform(-7, 1.5)])
    curve = tone_curve(rng, rng.choice([0.3, 2, 4]), tilt)
    if rng.random() < 0.5:
        corner = np.float32(10 ** rng.uniform(1.8, 3.2))
        curve = curve * np.sqrt(1 + (corner / np.maximum(HERTZ, 40)) ** rng.uniform(1.5, 4))
    spectrum = white(rng) * curve.astype(np.float32)
    if rng.random() < 0.2:  # the lines of a motor or of the mains
        lines = rng.choice([50, 60, rng.uniform(40, 300)]) * np.arange(1, rng.integers(2, 16))
        bins = np.searchsorted(HERTZ, lines)
        spectrum[:, bins] *= 10 ** rng.uniform(0.5, 1.8, len(bins))
    return spectrum
