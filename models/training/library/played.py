"""Bass lines and rhythm guitar, played from recordings of single notes and strums."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy import signal

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, load, recordings
from takesmith.models.training.library import band
from takesmith.models.training.library.recording import Recording

_SECTIONS = 100
_RELEASE = 500  # frames


def lines(corpus: Path, packages: Path, rng: Random) -> Iterator[Recording]:
    for path in recordings(corpus / "bass"):
        if path.stem.endswith("notes"):
            notes = _single_notes(load(path, SAMPLE_RATE)[0])
            yield Recording("bass", f"played-{path.stem}", _played(notes, rng))
    paths = [p for p in recordings(packages / "hydrogen-drumkits-effects") if "Strums" in str(p)]
    if paths:
        strums = [_from_attack(load(path, SAMPLE_RATE)[0, : 2 * SAMPLE_RATE]) for path in paths]
        yield Recording("guitar", "played-strums", _played(strums, rng))


def _single_notes(audio: Audio) -> list[Audio]:
    """Cuts where the level jumps."""
    hop = 1024
    level = np.log(np.square(audio[: len(audio) // hop * hop]).reshape(-1, hop).mean(axis=1) + 1e-9)
    starts = hop * signal.find_peaks(level[2:] - level[:-2], height=1.5, distance=30)[0]
    return [
        _from_attack(note[: -3 * hop])
        for note in np.split(audio, starts)[1:]
        if len(note) > 8 * hop
    ]


def _from_attack(note: Audio) -> Audio:
    peak = np.abs(note).max()
    return note[max(0, int(np.argmax(np.abs(note) > 0.15 * peak)) - 100) :] / peak


def _played(sounds: list[Audio], rng: Random) -> Audio:
    """Each chord of the rhythm gets a sound of its own, which the next stroke cuts off."""
    sections = np.zeros((_SECTIONS, int(band.SECTION_SECONDS * SAMPLE_RATE)), np.float32)
    for section in sections:
        chosen, muted = rng.integers(len(sounds), size=6), rng.random() < 0.25
        for start, length, degree in band.beats(rng, rng.uniform(0.3, 1.2)):
            sound = sounds[chosen[degree]][: int(length * SAMPLE_RATE) + _RELEASE]
            sound = soxr.resample(sound, 2 ** rng.normal(0, 0.003), 1, "LQ")
            age = np.arange(len(sound), dtype=np.float32)
            sound *= np.minimum(1, age[::-1] / _RELEASE) * np.exp(-age * muted / 5000)
            place = section[int(start * SAMPLE_RATE) :][: len(sound)]
            place += np.float32(rng.uniform(0.6, 1)) * sound[: len(place)]
    return sections.reshape(1, -1)
