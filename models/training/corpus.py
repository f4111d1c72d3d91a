"""Random excerpts from folders of recordings, for any recipe."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from takesmith.errors import TakesmithError

Audio = NDArray[np.float32]
Random = np.random.Generator
Choice = TypeVar("Choice")

SAMPLE_RATE = 44100
_SUFFIXES = {".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff", ".caf", ".opus"}
_HELD_OUT = ("potassium", "vocadito", "nit-song", "Feelings", "room-oven", "held-out")
VOCODED = ("choir", "deep", "harmony", "screamed", "section", "sung", "trained", "whispered")
_MANY_FILES = ("ambience", "backing", "chant", "rooms", "speech", *VOCODED)
# One singer has a third of the singing, and only a few speakers say more than letters or words.
_WEIGHTS = {"pjs": 0.6, "everything-is-free": 0.8, "vocobox": 0.5, "alys": 0.6}
_WEIGHTS |= {"klettres": 0.5, "festvox": 2, "kerstin": 1.5, "vctk": 4}


def recordings(folder: Path) -> list[Path]:
    """Every audio file under `folder`, in a fixed order."""
    return sorted(p for p in folder.rglob("*") if p.suffix.lower() in _SUFFIXES)


def load(path: Path, sample_rate: int) -> Audio:
    """A whole recording as (channels, frames)."""
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return np.ascontiguousarray(soxr.resample(audio, rate, sample_rate).T)


def unit(audio: np.ndarray) -> Audio:
    """At an RMS level of one."""
    audio = audio.astype(np.float32, copy=False)
    return audio / np.float32(np.sqrt(np.mean(np.square(audio))) + 1e-12)


def _seconds(path: Path) -> float:
    try:
        return float(soundfile.info(path).duration)
    except soundfile.SoundFileError:
        raise TakesmithError(f"{path}: cannot be read as audio; move it away") from None


class Corpus:
    """Recordings, drawn by the square root of their length so that no long one dominates."""

    def __init__(
        self, paths: list[Path], sample_rate: int, *, weight: Callable[[Path], float] = lambda _: 1
    ) -> None:
        if not paths:
            raise ValueError("A corpus needs at least one recording.")
        self.paths, self.sample_rate = paths, sample_rate
        lengths = np.array([_seconds(path) for path in paths])
        self.seconds = float(lengths.sum())
        odds = lengths**0.5 * list(map(weight, paths))
        self._odds = odds / odds.sum()

    def excerpt(self, rng: np.random.Generator, frames: int, *, speed: float = 1.0) -> Audio:
        """(channels, frames) from a random place, played at `speed`; short ones turn back."""
        with soundfile.SoundFile(self.paths[rng.choice(len(self.paths), p=self._odds)]) as file:
            step = speed * file.samplerate / self.sample_rate
            needed = int(frames * step) + 64
            file.seek(int(rng.integers(max(1, file.frames - needed))))
            audio = file.read(needed, dtype="float32", always_2d=True)
        audio = np.pad(audio, ((0, needed - len(audio)), (0, 0)), mode="symmetric")
        if step != 1:
            audio = soxr.resample(audio, step, 1, quality="MQ")
        return np.ascontiguousarray(audio[:frames].T)


def held_out(path: Path) -> bool:
    """Whether a file of the library is kept for validation: one in twelve, and some by name."""
    if any(word in path.name for word in _HELD_OUT):
        return True
    return path.parent.name in _MANY_FILES and zlib.crc32(path.name.encode()) % 12 == 0


def open_library(library: Path, *, validation: bool = False) -> dict[str, Corpus]:
    """A corpus for each role. A role with nothing held out serves both purposes."""

    def weight(path: Path) -> float:
        return next((value for word, value in _WEIGHTS.items() if word in path.name), 1.0)

    roles = {}
    for folder in sorted(library.glob("*/")):
        if paths := recordings(folder):
            chosen = [path for path in paths if held_out(path) == validation]
            roles[folder.name] = Corpus(chosen or paths, SAMPLE_RATE, weight=weight)
    if not roles:
        raise TakesmithError(f"{library}: holds no library; build one first")
    return roles


def by_odds(odds: Mapping[Choice, float], rng: Random) -> Choice:
    shares = np.array([*odds.values()])
    return [*odds][rng.choice(len(odds), p=shares / shares.sum())]


def drawn_role(odds: Mapping[str, float], roles: Mapping[str, Corpus], rng: Random) -> str:
    """By its odds, among those that the library has."""
    return by_odds({role: odds[role] for role in odds if role in roles}, rng)


def open_folders(folders: Sequence[Path]) -> Corpus:
    """A user's recordings. Each folder is drawn from equally."""
    weights: dict[Path, float] = defaultdict(float)
    for folder in folders:
        paths = [path for path in recordings(folder) if _seconds(path) >= 1]
        if not paths:
            raise TakesmithError(f"{folder}: holds no recording of a second or more")
        total = sum(_seconds(path) ** 0.5 for path in paths)
        for path in paths:
            weights[path] += 1 / total
    return Corpus(list(weights), SAMPLE_RATE, weight=weights.__getitem__)
