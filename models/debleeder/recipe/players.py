"""What sounds in a room: a drummer, talkers or a band. Each source is (frames,)."""

from collections.abc import Mapping
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile
import soxr

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, load, unit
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
_CLOSE = ("kick", "snare", "tom", "tom", "tom", "hat", "ride")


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
        age, hz = (
            seconds(int(usual_s * between(rng, 0.5, 2) * SAMPLE_RATE)),
            note_hz(rng, lowest, lowest + 14),
        )
        tones = np.sin(numbers * (age * np.float32(2 * np.pi * hz))) * np.exp(
            -decay * numbers**0.6 * age
        )
        lay(
            audio,
            (levels * tones).sum(axis=0) * np.minimum(1, np.minimum(age, age[::-1]) / 0.01),
            start,
        )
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


@cache
def _drums(corpus: Corpus) -> list[list[Audio]]:
    """Each drum's hits, from soft to loud."""
    by_drum = groupby(corpus.paths, lambda path: path.name.rpartition("--")[0])
    return [[load(path, SAMPLE_RATE)[0] for path in paths] for _, paths in by_drum]


def _drum(roles: Roles, role: str, rng: Random) -> list[Audio]:
    """Tuned and damped anew."""
    drums = _drums(roles[f"hit-{role}"])
    speed = 2 ** rng.uniform(*{"tom": (-0.6, 0.5)}.get(role, (-0.3, 0.3)))
    damping = np.float32(rng.choice([0, 0, between(rng, 0.5, 12)]))
    hits = [soxr.resample(hit, speed, 1, "MQ") for hit in drums[rng.integers(len(drums))]]
    fades = (np.linspace(8, 0, len(hit), dtype=np.float32).clip(max=1) for hit in hits)
    return [
        hit * np.exp(-damping * seconds(len(hit))) * fade
        for hit, fade in zip(hits, fades, strict=True)
    ]


def drummer(roles: Roles, rng: Random, frames: int) -> list[tuple[Audio, Audio | None]]:
    """Each drum's part, and one hit of it if it has a close microphone."""
    names = [*_CLOSE, "open", "crash"]
    drums = [_drum(roles, name, rng) for name in names]
    parts = np.zeros((len(names), frames), np.float32)
    step, swing = SAMPLE_RATE * 15 / between(rng, 60, 220), rng.choice([0, 0, 0.33])
    kicks = rng.random(16) < np.tile([0.4, 0.1], 8) * between(rng, 0.3, 3)
    backbeats = (4, 12) if rng.random() < 0.75 else rng.choice(16, rng.integers(1, 6))
    ghosts, fills = between(rng, 0.02, 0.5), between(rng, 0.1, 0.9)
    timekeeper, every, fill = rng.choice([5, 5, 5, 6, 6, 7, 7, 8, 4]), rng.choice([1, 2, 2, 4]), 16
    for count in range(rng.integers(16), int(frames / step) + 16):
        place, played = count % 16, dict[int, float]()
        if place == 0:
            played |= {8: 0.9} if fill < 16 or rng.random() < 0.15 else {}
            fill = rng.choice([4, 8, 8, 12]) if rng.random() < fills else 16
        if place == 0 or (kicks[place] and (place not in backbeats or rng.random() < 0.3)):
            played[0] = rng.uniform(0.6, 1)
        if place >= fill:
            played |= {
                int(rng.integers(1, 5)): rng.uniform(0.45, 1) for _ in range(rng.integers(1, 3))
            }
        else:
            played |= {timekeeper: rng.uniform(0.4, 1)} if count % every == 0 else {}
            if place in backbeats or rng.random() < ghosts:
                played[1] = rng.uniform(0.75, 1) if place in backbeats else rng.uniform(0.12, 0.5)
        for drum, force in played.items():
            hit = drums[drum][min(int(force * len(drums[drum])), len(drums[drum]) - 1)]
            hit = soxr.resample(hit, 1 + rng.normal(0, 0.008), 1, "QQ")  # no two hits are alike
            late = (count - 15 + swing * (count % 2)) * step + rng.normal(0, 300)
            if late > 0:
                lay(parts[drum], np.float32(force**2) * hit, late)
    has_microphone = rng.random(len(names)) < [0.95, 0.95, 0.8, 0.7, 0.25, 0.25, 0.1, 0, 0]
    return [
        (effects.filtered(part, effects.tone_curve(rng, 3)), hits[-1] if is_close else None)
        for part, hits, is_close in zip(parts, drums, has_microphone, strict=True)
        if is_close or part.any()
    ]
