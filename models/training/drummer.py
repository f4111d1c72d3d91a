"""A drummer who plays the library's single hits, with ghost notes and fills."""

from collections.abc import Mapping
from functools import cache
from itertools import groupby

import numpy as np
import soxr

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, load
from takesmith.models.training.meant.shaping import between, lay, seconds

Roles = Mapping[str, Corpus]

_CLOSE = ("kick", "snare", "tom", "tom", "tom", "hat", "ride")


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
