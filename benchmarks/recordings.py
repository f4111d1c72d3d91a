"""Writes 16-bit stereo or a multitrack of any length, by repeating the corpus."""

import sys
from pathlib import Path

import numpy as np
import soundfile

from benchmarks import cases, close_voice, field, studio
from benchmarks.cases import RATE, Audio
from benchmarks.tape import played, with_dropouts


def material(corpus: Path, kind: str) -> Audio:
    if kind == "songs":
        return joined([sum(stems.values()) for _, stems in cases.songs(corpus)])
    if kind == "Bach":
        return cases.read(corpus / "historical/disc-bach-air.flac")
    if kind == "singing":
        return joined([cases.read(path) for path in sorted((corpus / "singing").iterdir())])
    if kind == "voices":
        return joined([case.given for case in close_voice.pops(corpus) if case.group == "pops"])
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


def write(path: Path, loop: Audio, frames: int) -> None:
    with soundfile.SoundFile(path, "w", RATE, loop.shape[1], "PCM_16") as file:
        for start in range(0, frames, len(loop)):
            file.write(loop[: frames - start] * (0.9 / abs(loop).max()))


def main(corpus: str, kind: str, seconds: str, path: str) -> None:
    frames = round(float(seconds) * RATE)
    if kind == "doubles":
        Path(path).mkdir()
        for number, takes in enumerate(list(zip(*studio.takes(Path(corpus)), strict=True))[1:]):
            write(Path(path, f"{number}.wav"), joined(takes)[:, :1], frames)
        return None
    if not kind.endswith(" tracks"):
        return write(
            Path(path),
            np.broadcast_to(loop := material(Path(corpus), kind), (len(loop), 2)),
            frames,
        )
    band = sorted(Path(corpus, "multitracks/heart").iterdir())
    Path(path).mkdir()
    for number in range(int(kind.split()[0])):  # further bands play the song from another place
        again, track = divmod(number, len(band))
        loop = np.roll(cases.read(band[track])[:, :1], 3 * RATE * again, axis=0)
        write(Path(path, f"{number}.wav"), loop, frames)
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
