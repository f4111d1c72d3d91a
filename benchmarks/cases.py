"""Builds test cases with a known right answer from the real recordings in a corpus folder."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, sosfilt

RATE = 44100
Audio = np.ndarray  # (frames, channels), float32
Chord = tuple[slice, dict[int, Audio]]  # where it sounds, and each MIDI note played in tune


@dataclass
class Case:
    name: str
    group: str
    given: Audio
    truth: dict[str, Audio]
    scored: slice = field(default_factory=lambda: slice(None))
    chords: list[Chord] = field(default_factory=list)
    tracks: dict[str, Audio] = field(default_factory=dict)  # several inputs, in place of `given`
    guides: list[Audio] = field(default_factory=list)


def read(path: Path) -> Audio:
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return audio if rate == RATE else soxr.resample(audio, rate, RATE)


def music(corpus: Path) -> list[tuple[str, Audio]]:
    return [(path.stem, read(path)) for path in sorted((corpus / "music").iterdir())]


def fitted(noise: Audio, like: Audio, rng: np.random.Generator) -> Audio:
    """Noise in the shape of `like`, run forwards then backwards where it is too short."""
    loop = np.concatenate([noise, noise[::-1]])
    frames = np.arange(len(like))
    if noise.shape[1] >= like.shape[1]:
        return loop[(frames + rng.integers(len(noise))) % len(loop), : like.shape[1]]
    starts = rng.integers(len(noise), size=like.shape[1])
    return loop[(frames[:, None] + starts) % len(loop), 0]


def at_snr(noise: Audio, clean: Audio, snr_db: float) -> Audio:
    return noise * clean.std() / noise.std() * 10 ** (-snr_db / 20)


def untouched(corpus: Path) -> Iterator[Case]:
    for name, clean in music(corpus):
        yield Case(name, "clean", clean, {"": clean})


def denoise(corpus: Path) -> Iterator[Case]:
    """Real noise at 10, 16 and 24 dB SNR; `pauses` has a second of bare noise at each end."""
    rng = np.random.default_rng(1)
    no_rumble = butter(4, 50, "highpass", fs=RATE, output="sos")
    paths = sorted((corpus / "noise/broadband").iterdir())
    for i, (name, clean) in enumerate(music(corpus)):
        for j, group in enumerate(("pauses", "pauses", "no-pauses", "no-pauses")):
            path, snr_db = paths[(i + j) % len(paths)], (10, 16, 24)[(i + j) % 3]
            gap = RATE if group == "pauses" else 0
            padded = np.pad(clean, ((gap, gap), (0, 0)))
            noise = sosfilt(no_rumble, fitted(read(path), padded, rng), axis=0)
            given = padded + at_snr(noise, clean, snr_db)
            label = f"{name}+{path.stem}@{snr_db}dB"
            yield Case(label, group, given, {"": padded}, slice(gap, gap + len(clean)))
    yield from untouched(corpus)


def declick(corpus: Path) -> Iterator[Case]:
    """Real record dust, and made-up bursts of 1 to 90 samples at 20 a second."""
    rng = np.random.default_rng(2)
    paths = sorted((corpus / "noise/clicks").iterdir())
    for i, (name, clean) in enumerate(music(corpus)):
        dust = fitted(read(paths[i % len(paths)]), clean, rng)
        yield Case(name, "dust", clean + at_snr(dust, clean, 18), {"": clean})
        bursts = np.zeros_like(clean)
        for start in rng.integers(len(clean) - 100, size=20 * len(clean) // RATE):
            size = int(np.exp(rng.uniform(0, 4.5)))
            shape = rng.standard_normal(size) * np.exp(-3 * np.arange(size) / size)
            bursts[start : start + size] += shape[:, None] * rng.uniform(0.1, 1, clean.shape[1])
        yield Case(name, "bursts", clean + at_snr(bursts, clean, 15), {"": clean})
    yield from untouched(corpus)


def dehum(corpus: Path) -> Iterator[Case]:
    """Real 50 Hz buzz; for every other piece it is sped up to 60 Hz."""
    rng = np.random.default_rng(3)
    paths = sorted((corpus / "noise/hum").iterdir())
    for i, (name, clean) in enumerate(music(corpus)):
        hum = read(paths[i % len(paths)])[:, :1]
        hum = soxr.resample(hum, (1.0, 1.2)[i % 2] * rng.uniform(0.997, 1.003), 1)
        hum = np.resize(hum, (len(clean), 1)) * np.ones_like(clean)
        yield Case(name, "hum", clean + at_snr(hum, clean, 15), {"": clean})
    yield from untouched(corpus)


def declip(corpus: Path) -> Iterator[Case]:
    for name, clean in music(corpus):
        for percent in (1, 5):
            limit = np.percentile(abs(clean), 100 - percent)
            yield Case(name, f"{percent}%-clipped", clean.clip(-limit, limit), {"": clean})
    yield from untouched(corpus)


def songs(corpus: Path) -> Iterator[tuple[str, dict[str, Audio]]]:
    for folder in sorted((corpus / "songs").iterdir()):
        stems = {path.stem: read(path) for path in sorted(folder.iterdir())}
        frames = min(map(len, stems.values()))
        shape = (frames, max(stem.shape[1] for stem in stems.values()))
        yield folder.name, {role: np.broadcast_to(s[:frames], shape) for role, s in stems.items()}


def vocals(corpus: Path) -> Iterator[Case]:
    for name, stems in songs(corpus):
        mix = sum(stems.values())
        truth = {"vocals": stems["vocals"], "accompaniment": mix - stems["vocals"]}
        yield Case(name, "stereo" if mix.shape[1] == 2 else "mono", mix, truth)


def stems(corpus: Path) -> Iterator[Case]:
    for name, s in songs(corpus):
        if "drums" in s:
            truth = {"vocals": s["vocals"], "percussive": s["drums"]}
            truth["harmonic"] = s["bass"] + s["other"]
            yield Case(name, "songs", sum(s.values()), truth)


VOICINGS = ((0, 4, 7), (0, 3, 7), (0, 7, 12, 16), (0, 7, 10, 15), (0, 5, 9), (0, 7, 11, 16))


def played(samples: dict[int, Path], note: int, cents: float, frames: int) -> Audio:
    nearest = min(samples, key=lambda known: abs(known - note))
    audio = soxr.resample(read(samples[nearest]), 2 ** ((note - nearest + cents / 100) / 12), 1)
    audio = np.pad(audio, ((0, max(0, frames - len(audio))), (0, 0)))[:frames]
    return 0.04 * audio / audio.std() * np.minimum(1, np.arange(frames)[::-1, None] / 2000)


def retune(corpus: Path) -> Iterator[Case]:
    """Chords of real notes, each 10 to 40 cents off; the truth is the same notes in tune."""
    rng = np.random.default_rng(4)
    plan = [("chord", 1, 2.5)] * 2 + [("progression", 5, 1.1)] * 2 + [("clean", 3, 1.1)]
    for folder in sorted((corpus / "notes").iterdir()):
        samples = {int(path.stem): path for path in folder.iterdir()}
        for take, (group, count, seconds) in enumerate(plan):
            frames, given, chords = int(seconds * RATE), [], []
            for i in range(count):
                root = min(samples) + int(rng.integers(2, 10))
                notes = [root + step for step in VOICINGS[rng.integers(len(VOICINGS))]]
                off = rng.uniform(10, 40, len(notes)) * rng.choice([-1, 1], len(notes))
                off *= group != "clean"
                given.append(
                    sum(played(samples, n, c, frames) for n, c in zip(notes, off, strict=True))
                )
                tuned = {note: played(samples, note, 0, frames) for note in notes}
                chords.append((slice(i * frames, (i + 1) * frames), tuned))
            truth = np.concatenate([sum(tuned.values()) for _, tuned in chords])
            name = f"{folder.name}-{take}"
            yield Case(name, group, np.concatenate(given), {"": truth}, chords=chords)


TASKS = {task.__name__: task for task in (denoise, declick, dehum, declip, vocals, stems, retune)}
