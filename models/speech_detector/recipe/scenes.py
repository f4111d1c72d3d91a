"""Voices, music and noise, mixed and worn alike whatever their class. The labels are the mix's."""

import io
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from takesmith.dsp.stft import Spectrum, power
from takesmith.models.speech_detector.features import (
    BINS,
    CLASSES,
    SAMPLE_RATE,
    STEP_FRAMES,
    features,
    spectrum_of,
)
from takesmith.models.speech_detector.recipe.sounds import (
    Sounds,
    electrical,
    enclosed,
    intruder,
    played,
    sequenced,
)
from takesmith.models.training.corpus import Audio, Random, unit

SPEECH, SINGING, MUSIC, ENSEMBLE = range(len(CLASSES))
UNKNOWN = np.nan  # a label that is not learned from
_BRIDGED_STEPS = 5  # a sound counts as there half a second before and after it
_SPILL_DB = -14
_TALKERS = {"speech": 0.62, "monotone": 0.25, "deep": 0.1, "whispered": 0.03}
_SINGERS = {"vocals": 0.5, "sung": 0.2, "chant": 0.1, "screamed": 0.1, "harmony": 0.1}
_PLAYERS = {
    **{"backing": 0.38, "metal": 0.02, "other": 0.04, "beat": 0.1, "solo": 0.17},
    **{"lead": 0.04, "guitar": 0.04, "bass": 0.03, "line": 0.08, "chords": 0.1},
    **{"hats": 0.03, "gated": 0.03},
}
_IS_ENSEMBLE = {"backing": 1, "metal": 1, "chords": 1, "line": 0, "bass": 0}


class Scene(NamedTuple):
    audio: Audio
    labels: np.ndarray  # (steps, CLASSES)


def example(sounds: Sounds, rng: Random, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Features and labels. In some, another scene breaks in, for a while or to the end."""
    audio, labels = scene(sounds, rng, steps)
    if steps >= 12 and rng.random() < 0.4:
        cut = int(rng.integers(4, steps - 3))
        stop = min(steps, cut + int(rng.integers(6, 30)))
        other = scene(sounds, rng, stop - cut)
        audio[cut * STEP_FRAMES : stop * STEP_FRAMES] = other.audio * _gain(rng.normal(0, 5))
        labels[cut:stop] = other.labels
        if rng.random() < 0.3:  # one room, in which the first scene rings on
            audio = _in_a_room(audio, sounds, rng)
    return features(_worn(audio, rng)), labels


def scene(sounds: Sounds, rng: Random, steps: int) -> Scene:
    frames = steps * STEP_FRAMES
    audio, labels = np.zeros(frames, np.float32), np.zeros((steps, len(CLASSES)), np.float32)
    voice = rng.choice([SPEECH, SINGING, -1], p=[0.47, 0.24, 0.29])
    if voice >= 0:
        voices = int(rng.integers(2, 5)) if voice == SINGING and rng.random() < 0.2 else 1
        odds = _SINGERS if voice == SINGING else _TALKERS
        roles = [_drawn({r: p for r, p in odds.items() if r in sounds}, rng) for _ in range(voices)]
        dry = sum(_voice(role, sounds, rng, frames) for role in roles)
        labels[:, voice] = _activity(np.asarray(dry))
        labels[:, ENSEMBLE] = labels[:, voice] * (UNKNOWN if "harmony" in roles else voices > 1)
        audio += _in_a_room(unit(np.asarray(dry)), sounds, rng)
    quietest_db = 0.0
    if rng.random() < {SPEECH: 0.3, SINGING: 0.22, -1: 0.72}[voice]:
        kind = _drawn(_PLAYERS, rng)
        music = _music(kind, sounds, rng, frames)
        quietest_db = 0.0 if voice < 0 else rng.uniform(-22, rng.choice([-10, 6]))
        audio += _gain(quietest_db) * music
        labels[:, MUSIC] = _activity(music)
        if voice < 0:
            labels[:, ENSEMBLE] = labels[:, MUSIC] * _IS_ENSEMBLE.get(kind, UNKNOWN)
        else:  # what spills into a singer's microphone does not make an ensemble
            loud = labels[:, MUSIC] * (quietest_db > _SPILL_DB)
            together = np.maximum(labels[:, ENSEMBLE], loud)
            labels[:, ENSEMBLE] = np.where(labels[:, voice] == 1, together, UNKNOWN)
    if not audio.any() or rng.random() < 0.8:
        above_db = -3 if voice >= 0 and labels[:, MUSIC].any() else 3  # a bed must be audible
        noise_db = min(quietest_db, 0) + above_db - rng.uniform(0, rng.choice([12, 45]))
        audio += _gain(noise_db) * _noise(sounds, rng, frames)
    return Scene(unit(audio), labels)


def _voice(role: str, sounds: Sounds, rng: Random, frames: int) -> Audio:
    octaves = rng.uniform(-0.45, 0.55) if role in _SINGERS else rng.uniform(-0.4, 0.25)
    audio = sounds.excerpt(role, rng, frames, 2**octaves)
    level = np.square(audio).reshape(-1, 128).mean(axis=1) * rng.uniform(1, 9, frames // 128)
    for at in np.sort(128 * level.argsort()[: rng.choice([0, 0, 1, 2])])[::-1]:
        pause = int(rng.uniform(0.05, 0.3) * frames)  # made at a quiet moment
        audio = np.r_[audio[:at], np.zeros(pause, np.float32), audio[at:]][:frames]
    return audio


def _music(kind: str, sounds: Sounds, rng: Random, frames: int) -> Audio:
    def excerpt(role: str) -> Audio:
        speed = 2 ** rng.uniform(-0.3, 0.3)
        return sounds.excerpt(role if role in sounds else "backing", rng, frames, speed)

    if kind == "beat":
        return unit(excerpt("drums") + int(rng.integers(2)) * excerpt("bass"))
    if kind in ("hats", "gated"):  # at the pace of syllables
        sound = (
            rng.standard_normal(frames)
            if kind == "hats"
            else played(rng, frames, voices=int(rng.integers(1, 4)))
        )
        return _in_a_room(sequenced(sound, rng, struck=kind == "hats"), sounds, rng)
    if kind in ("line", "chords"):
        dry = played(rng, frames, voices=1 if kind == "line" else int(rng.integers(2, 6)))
        return _in_a_room(dry, sounds, rng)
    return excerpt(kind) if kind == "backing" else _in_a_room(excerpt(kind), sounds, rng)


def _noise(sounds: Sounds, rng: Random, frames: int) -> Audio:
    noise = _background(sounds, rng, frames)
    if rng.random() < 0.3:
        noise = enclosed(noise, rng)
    if rng.random() < 0.25:
        near = _in_a_room(intruder(rng, frames), sounds, rng)
        noise = unit(noise + _gain(rng.uniform(-15, 8)) * near)
    return noise


def _background(sounds: Sounds, rng: Random, frames: int) -> Audio:
    def excerpt(role: str) -> Audio:
        return sounds.excerpt(role, rng, frames, 2 ** rng.uniform(-0.6, 0.6))

    kind = rng.random()
    if kind < 0.27:
        return electrical(rng, frames)
    if kind < 0.35:  # a crowd
        talkers = [sounds.excerpt("speech", rng, frames) for _ in range(rng.integers(8, 16))]
        return _in_a_room(unit(np.sum(talkers, axis=0)), sounds, rng)
    if kind < 0.42 and "noise" in sounds:
        return excerpt("noise")
    other = "events" if "events" in sounds and rng.random() < 0.4 else "ambience"
    second = 2 * rng.random() * excerpt(other) if rng.random() < 0.4 else 0
    return unit(excerpt("ambience") + second)


def _in_a_room(audio: Audio, sounds: Sounds, rng: Random) -> Audio:
    if rng.random() < 0.55:
        return audio
    if rng.random() < 0.25:  # a bright, even tail, which draws a vowel out like a note
        decays = np.arange(2 * SAMPLE_RATE) / SAMPLE_RATE / 2 ** rng.uniform(-1.7, 1)
        response = (rng.standard_normal(len(decays)) * 1e-3**decays).astype(np.float32)
    else:
        response = sounds.whole("rooms", rng)[: 2 * SAMPLE_RATE].astype(np.float32)
        response = response[abs(response).argmax() :]
    size = fft.next_fast_len(len(audio) + len(response), real=True)
    wet = fft.irfft(fft.rfft(audio, size) * fft.rfft(response, size), size)[: len(audio)]
    return unit(audio + _gain(rng.uniform(-18, 8)) * unit(wet))


def _worn(audio: Audio, rng: Random) -> Spectrum:
    """Through an overloaded input, a telephone's codec, any tone control and a coarse coder."""
    if rng.random() < 0.1:
        audio = np.tanh(audio * np.float32(rng.uniform(0.2, 1.5)))
    if rng.random() < 0.06:
        file = io.BytesIO()
        soundfile.write(file, 0.9 * audio / (abs(audio).max() + 1e-9), 8000, "GSM610", format="WAV")
        file.seek(0)
        audio = soundfile.read(file, len(audio), dtype="float32")[0]
    spectrum = spectrum_of(audio)
    bins = np.arange(1, BINS + 1)
    curve = _gain(np.interp(np.log(bins), np.linspace(0, np.log(BINS), 7), rng.normal(0, 5, 7)))
    if rng.random() < 0.3:
        curve /= np.sqrt(1 + (rng.uniform(3, 25) / bins) ** 8)
    if rng.random() < 0.15:
        curve /= np.sqrt(1 + (bins / rng.uniform(100, BINS)) ** 12)
    spectrum = spectrum * curve
    if rng.random() < 0.2:  # holes, as a coder or a noise gate leaves
        powers = power(spectrum)
        masked = uniform_filter1d(powers, 31) * 10 ** rng.uniform(-3, -1)
        gated = powers.mean() * 10 ** rng.uniform(-6, -2)
        spectrum *= powers / (powers + abs(masked) + np.float32(gated + 1e-20))
    return spectrum


def _activity(audio: Audio) -> np.ndarray:
    """For each step: 1 near a sound, 0 near silence, and unknown where it is faint."""
    level = np.square(unit(audio)).reshape(-1, STEP_FRAMES).mean(axis=1)
    near = maximum_filter1d(level, _BRIDGED_STEPS)
    return np.select([near > 0.05, near < 1e-4], [1, 0], UNKNOWN)


def _drawn(odds: dict[str, float], rng: Random) -> str:
    return list(odds)[rng.choice(len(odds), p=np.array([*odds.values()]) / sum(odds.values()))]


def _gain(db: float | np.ndarray) -> np.ndarray:
    return np.asarray(10 ** (db / 20), np.float32)
