"""Random excerpts from folders of recordings, for any recipe."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

Audio = NDArray[np.float32]


def recordings(folder: Path) -> list[Path]:
    """Every audio file under `folder`, in a fixed order."""
    return sorted(p for p in folder.rglob("*") if p.suffix.lower() in {".wav", ".flac", ".ogg"})


def load(path: Path, sample_rate: int) -> Audio:
    """A whole recording as (channels, frames)."""
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return np.ascontiguousarray(soxr.resample(audio, rate, sample_rate).T)


class Corpus:
    """Recordings, drawn by the square root of their length so that no long one dominates."""

    def __init__(
        self, paths: list[Path], sample_rate: int, *, weight: Callable[[Path], float] = lambda _: 1
    ) -> None:
        if not paths:
            raise ValueError("A corpus needs at least one recording.")
        self.paths, self.sample_rate = paths, sample_rate
        odds = np.array([weight(path) * soundfile.info(path).duration ** 0.5 for path in paths])
        self._odds = odds / odds.sum()

    def excerpt(self, rng: np.random.Generator, frames: int, *, speed: float = 1.0) -> Audio:
        """(channels, frames) from a random place, played at `speed`; short recordings loop."""
        with soundfile.SoundFile(self.paths[rng.choice(len(self.paths), p=self._odds)]) as file:
            step = speed * file.samplerate / self.sample_rate
            needed = int(frames * step) + 64
            file.seek(int(rng.integers(max(1, file.frames - needed))))
            audio = file.read(needed, dtype="float32", always_2d=True)
        audio = np.pad(audio, ((0, needed - len(audio)), (0, 0)), mode="wrap")
        if step != 1:
            audio = soxr.resample(audio, step, 1, quality="MQ")
        return np.ascontiguousarray(audio[:frames].T)
