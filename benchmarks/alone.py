"""Recordings that hold one stem, and could pass for another."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr

from benchmarks.cases import RATE, Audio, Case, read
from benchmarks.field import seconds
from benchmarks.intent import mono
from benchmarks.measures import sdr_db
from benchmarks.studio import delayed, takes


def alone(corpus: Path) -> Iterator[Case]:
    """An instrument with vibrato has no vocals, and voices in harmony have no accompaniment."""
    rng = np.random.default_rng(32)
    for instrument in sorted((corpus / "notes").iterdir()):
        if "voice" not in instrument.name:
            notes = [
                mono(read(path))[:RATE] for path in rng.choice(sorted(instrument.iterdir()), 6)
            ]
            line = np.concatenate([note * np.hanning(len(note))[:, None] ** 0.1 for note in notes])
            for cents in (20, 45):
                hz = rng.uniform(5, 6.5)
                frames = cents / 1731 * RATE / (2 * np.pi * hz)
                played = delayed(line, frames * np.sin(2 * np.pi * hz * seconds(line)[:, 0]))
                yield Case(
                    f"{instrument.name}-{cents}", "instruments", played, {"accompaniment": played}
                )
    for name, lead, double in takes(corpus):
        steps = [(0, -3, -7), (0, 4, -5, -12), (0, -5, -8)][rng.integers(3)]
        parts = [
            soxr.resample(take, 2 ** (step / 12), 1)
            for take, step in zip([lead, double] * 2, steps, strict=False)
        ]
        choir = sum(part[: 6 * RATE] for part in parts) / 2
        yield Case(name, "harmony", choir, {"vocals": choir})


def strayed(case: Case, results: dict[str, Audio]) -> dict[str, float]:
    return {
        "sdr_db": min(30.0, *(sdr_db(truth, results[role]) for role, truth in case.truth.items()))
    }


TASKS = {"alone": alone}
MEASURES = {"alone": strayed}
