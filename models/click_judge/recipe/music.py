"""Clean clips to train on, rich in what looks like a click and is not."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soxr
from scipy.signal import lfilter

from takesmith.models.training.corpus import Corpus, load, recordings

RATE = 44100
FRAMES = 1 << 17


def excerpts(folder: Path, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    corpus = Corpus(recordings(folder), RATE)
    return [rng.permutation(corpus.excerpt(rng, 2 * FRAMES))[0] for _ in range(count)]


def patterns(folder: Path, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Short recordings, such as drum hits or words, laid out at random."""
    paths, clips = recordings(folder), []
    for _ in range(count):
        clip = np.zeros(2 * FRAMES, np.float32)
        for path in rng.choice(np.array(paths), 3):
            hit = load(path, RATE)[0, :FRAMES]
            hit = hit * np.minimum(1, np.arange(len(hit))[::-1] / 400)
            for start in rng.integers(len(clip), size=rng.integers(2, 14)):
                clip[start : start + len(hit)] += rng.uniform(0.1, 1) * hit[: len(clip) - start]
        clips.append(clip)
    return clips


def instruments(soundfont: Path, rng: np.random.Generator) -> list[np.ndarray]:
    """Random phrases on every General MIDI instrument but the effects, and on the drum kit."""
    track = mido.MidiTrack()
    for program in [*range(120), *range(24, 40), *range(56, 64), *[None] * 60]:
        channel = 9 if program is None else 0
        track.append(mido.Message("program_change", channel=channel, program=program or 0))
        for _ in range(24):
            note = {"channel": channel, "note": int(rng.integers(30, 86))}
            track.append(mido.Message("note_on", velocity=int(rng.integers(50, 128)), **note))
            track.append(mido.Message("note_off", time=int(rng.integers(60, 420)), **note))
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
        mido.MidiFile(tracks=[track]).save(score)
        dry = ["-R", "0", "-C", "0", "-O", "float", "-r", str(RATE)]
        subprocess.run(["fluidsynth", "-niq", *dry, "-F", sound, soundfont, score], check=True)
        audio = load(sound, RATE)[0]
    return np.split(audio, range(2 * FRAMES, len(audio), 2 * FRAMES))[:-1]


def synthesiser(rng: np.random.Generator) -> np.ndarray:
    """Notes with sharp edges: saws, pulses, plucked strings and sines that start at once."""
    clip, kind = np.zeros(2 * FRAMES), rng.integers(4)
    for start in rng.integers(len(clip), size=rng.integers(3, 30)):
        time = np.arange(min(len(clip) - start, int(rng.uniform(0.1, 2) * RATE))) / RATE
        pitch = 40 * 2 ** rng.uniform(0, 4.5)
        phase = pitch * time % 1
        note: np.ndarray
        if kind == 0:
            note = phase - 0.5
        elif kind == 1:
            note = (phase < rng.uniform(0.02, 0.5)) - 0.2
        elif kind == 2:
            cycle = rng.standard_normal(int(RATE / pitch))
            cycles: list[np.ndarray] = []
            while len(cycles) * len(cycle) < len(time):
                cycles.append(cycle := 0.5 * (cycle + np.roll(cycle, 1)))
            note = np.concatenate(cycles)[: len(time)]
        else:
            harmonics = np.arange(1, rng.integers(2, 8))[:, None]
            note = (np.sin(2 * np.pi * phase * harmonics) / harmonics).sum(0)
        envelope = np.exp(-time * rng.uniform(0, 12)) * np.minimum(1, time[::-1] * 200)
        clip[start : start + len(time)] += note * envelope * rng.uniform(0.2, 1)
    pole = rng.choice([0, 0.5, 0.9])
    return lfilter([1 - pole], [1, -pole], clip).astype(np.float32)


def mixture(pool: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """One to three clips at unit level, at another speed and tone, sometimes in hiss."""
    mix = np.zeros(FRAMES)
    for index in rng.integers(len(pool), size=rng.choice([1, 1, 2, 2, 3])):
        clip = pool[index].astype(np.float32)
        if rng.random() < 0.5:
            speed = rng.uniform(1.5, 5) if rng.random() < 0.15 else rng.uniform(0.7, 1.4)
            clip = soxr.resample(clip, speed, 1, quality="MQ")
            fade = np.minimum(1, np.arange(len(clip)) / 500)
            clip = np.tile(clip * fade * fade[::-1], 1 + FRAMES // len(clip))
        clip = clip[rng.integers(len(clip) - FRAMES + 1) :][:FRAMES]
        mix += clip / (clip.std() + 1e-4) * 10 ** rng.uniform(-1, 0)
    if rng.random() < 0.4:
        mix = lfilter([1, -rng.uniform(0, 0.8)], [1, -rng.uniform(0, 0.9)], mix)
    mix /= mix.std() + 1e-6
    if rng.random() < 0.08:
        mix = np.tanh(mix / 2) * 2 if rng.random() < 0.5 else mix.clip(-2.5, 2.5)
    hiss = lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(FRAMES))
    return mix + hiss / hiss.std() * 10 ** (rng.uniform(-2.5, -0.5) if rng.random() < 0.3 else -4)
