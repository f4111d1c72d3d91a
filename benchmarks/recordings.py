"""Writes 16-bit stereo of any length, by repeating the corpus with a defect added."""

import sys
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import cases, field
from benchmarks.cases import RATE, Audio
from benchmarks.tape import played, with_dropouts


def material(corpus: Path, kind: str) -> Audio:
    if kind == "songs":
        return joined([sum(stems.values()) for _, stems in cases.songs(corpus)])
    if kind == "Bach":
        return cases.read(corpus / "historical/disc-bach-air.flac")
    if kind == "singing":
        return joined([cases.read(path) for path in sorted((corpus / "singing").iterdir())])
    if kind == "chords":
        return joined([case.given for case in cases.retune(corpus) if case.group == "progression"])
    if kind in ("speech", "room"):
        groups = ("noisy", "speech")
        return joined([case.given for case in field.TASKS[kind](corpus) if case.group in groups])
    music = joined([audio for _, audio in cases.music(corpus)])
    if kind == "dropouts":
        return with_dropouts(music)
    if kind == "wow":
        return played(music, 0.008 * np.sin(2 * np.pi * 0.555 * np.arange(len(music)) / RATE))
    if kind == "clipped":
        limit = np.percentile(abs(music), 95)
        return music.clip(-limit, limit)
    levels = {"hiss": {"broadband": 20}, "disc": {"broadband": 20, "clicks": 18, "hum": 25}}[kind]
    rng = np.random.default_rng(0)
    noises = {name: cases.read(max((corpus / "noise" / name).iterdir())) for name in levels}
    added = (cases.at_snr(cases.fitted(noises[n], music, rng), music, levels[n]) for n in levels)
    return music + sum(added)


def joined(pieces: list[Audio]) -> Audio:
    return np.concatenate([np.broadcast_to(p * (0.05 / p.std()), (len(p), 2)) for p in pieces])


def main(corpus: str, kind: str, seconds: str, path: str) -> None:
    loop, frames = material(Path(corpus), kind), round(float(seconds) * RATE)
    loop *= 0.9 / abs(loop).max()
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for start in range(0, frames, len(loop)):
            file.write(loop[: frames - start])


if __name__ == "__main__":
    main(*sys.argv[1:])
