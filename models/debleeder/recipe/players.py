"""What sounds in a room: talkers or a band. Each source is (frames,)."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile
import soxr

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, unit
from takesmith.models.training.meant import synthesisers
from takesmith.models.training.meant.parts import recorded
from takesmith.models.training.meant.shaping import between, lay, note_hz, seconds

Roles = Mapping[str, Corpus]

_TALKERS = {"speech": 0.7, "deep": 0.25, "whispered": 0.02, "vocals": 0.03}
SINGERS = {"vocals": 0.7, "sung": 0.15, "screamed": 0.05, "speech": 0.1}
_CHAIRS: tuple[Mapping[str, float], ...] = (
    SINGERS,
    {"drums": 0.9, "hand": 0.1},
    {"bass": 1},
    {"guitar": 0.55, "other": 0.25, "electric": 0.1, "backing": 0.1},
    {"solo": 0.4, "lead": 0.3, "other": 0.2, "guitar": 0.1},
)
_PARTS = ("drums", "bass", "other", "chopped", "vocals", "guitar", "backing")


def talkers(roles: Roles, rng: Random, frames: int) -> list[Audio]:
    """They take turns, and sometimes talk over each other."""
    count, time = int(rng.integers(2, 5)), seconds(frames)
    gates, start, talking = np.zeros((count, frames), np.float32), -rng.uniform(0, 2), 0
    while start < time[-1]:
        end = start + between(rng, 0.6, 7)
        gates[talking] += np.clip(np.minimum(time - start, end - time) / 0.03, 0, 1)
        start = max(end + rng.uniform(-1.5, 0.6), (start + end) / 2)
        talking = int(talking + rng.integers(1, count)) % count
    return [recorded(_TALKERS, roles, rng, frames) * gate.clip(max=1) for gate in gates]


def band(roles: Roles, rng: Random, frames: int) -> list[Audio]:
    """Players of one song where the library has its stems, singers, or strangers."""
    if (chance := rng.random()) < 0.25 and (parts := _one_song(roles, rng, frames)):
        return [*parts, recorded(SINGERS, roles, rng, frames)]
    chairs = [SINGERS] * 4 if chance > 0.88 else [*_CHAIRS[:4], *_CHAIRS]
    chosen = rng.permutation(len(chairs))[: rng.integers(2, 5)] if chance > 0.6 else range(4)
    parts = [_played(chairs[chair], roles, rng, frames) for chair in chosen]
    for part in parts:
        if rng.random() < 0.2:  # a rest
            away = abs(seconds(frames) - rng.uniform(0, frames / SAMPLE_RATE))
            part *= np.clip((away - between(rng, 0.5, 5)) / 0.05, 0, 1)
    return parts


def _played(chair: Mapping[str, float], roles: Roles, rng: Random, frames: int) -> Audio:
    """The library has few basses, and few held notes, whose leaks are as steady as they are."""
    if "bass" in chair and (chance := rng.random()) < 0.45:
        part = synthesisers.line(rng, frames) if chance < 0.1 else _held_notes(rng, frames)
        return unit(effects.filtered(part, effects.low_pass(between(rng, 120, 1500), 2)))
    if "guitar" in chair and rng.random() < 0.12:
        return recorded({"drone": 1, "wash": 1}, roles, rng, frames)
    return recorded(chair, roles, rng, frames)


def _held_notes(rng: Random, frames: int) -> Audio:
    """Plucked, and left to ring: the higher harmonics die first."""
    audio, start, usual_s = np.zeros(frames, np.float32), 0, between(rng, 0.3, 3)
    numbers = np.arange(1, 11, dtype=np.float32)[:, None]
    levels = np.exp(rng.normal(0, 0.7, numbers.shape)) * numbers ** -rng.uniform(0.5, 2)
    decay, lowest = between(rng, 0.05, 1.5), int(rng.integers(24, 41))
    while start < frames:
        age = seconds(int(usual_s * between(rng, 0.5, 2) * SAMPLE_RATE))
        turns = age * np.float32(note_hz(rng, lowest, lowest + 14))
        tones = np.sin(2 * np.pi * numbers * turns) * np.exp(-decay * numbers**0.6 * age)
        fades = np.minimum(1, np.minimum(age, age[::-1]) / 0.01)
        lay(audio, (levels * tones).sum(axis=0) * fades, start)
        start += len(age)
    return audio


def _one_song(roles: Roles, rng: Random, frames: int) -> list[Audio]:
    paths = sorted((p for role in _PARTS if role in roles for p in roles[role].paths), key=_name)
    songs = [[*stems] for name, stems in groupby(paths, _name) if not name.startswith("files")]
    if not (songs := [stems for stems in songs if len(stems) > 1]):
        return []
    stems, speed = songs[rng.integers(len(songs))], 2 ** rng.uniform(-0.3, 0.3)
    needed = int(frames * speed) + 64
    start = rng.integers(max(1, min(soundfile.info(path).frames for path in stems) - needed))
    parts = (soundfile.read(p, needed, start, dtype="f4", always_2d=True)[0][:, 0] for p in stems)
    return [
        unit(np.resize(soxr.resample(part, speed, 1, "MQ"), frames))
        for part in parts
        if part.std() > 1e-3
    ]


def _name(path: Path) -> str:
    return path.name
