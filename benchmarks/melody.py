"""Retune on single lines other than dry amateur singing, with the measures of the task `melody`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import fftconvolve

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, read
from benchmarks.field import folder
from benchmarks.field_measures import sung
from takesmith import Retune

SECONDS = 6
INSTRUMENTS = ("guitar", "piano", "trumpet", "violin")
NOTE_S, OVERLAP_S = 0.4, 0.05


def played(notes: list[Audio], rng: np.random.Generator) -> Audio:
    """A line of recorded notes, each 10 to 40 cents off and dying away under the next."""
    line, frames = np.zeros(((SECONDS + 1) * RATE, 1)), round((NOTE_S + OVERLAP_S) * RATE)
    fade = np.minimum(1, np.arange(frames)[::-1, None] / (OVERLAP_S * RATE))
    for start_s in np.arange(0, SECONDS, NOTE_S):
        cents = rng.uniform(10, 40) * rng.choice([-1, 1])
        note = soxr.resample(notes[rng.integers(len(notes))], 2 ** (cents / 1200), 1)[:frames, :1]
        line[round(start_s * RATE) :][:frames] += 0.05 * fade * note / note.std()
    return line


def groups(corpus: Path) -> Iterator[tuple[str, list[Audio]]]:
    rng = np.random.default_rng(0)
    singers = [audio[: SECONDS * RATE, :1] for _, audio in folder(corpus, "singing")]
    rooms, noises = folder(corpus, "rooms")[::2], folder(corpus, "noise/changing")[::2]
    wet = zip(singers, rooms, strict=False)
    yield "singers in rooms", [fftconvolve(a, room[:, :1], axes=0) for a, (_, room) in wet]
    noisy = zip(singers[3:], noises, strict=False)
    yield "singers, noise 10 dB down", [a + at_snr(fitted(n, a, rng), a, 10) for a, (_, n) in noisy]
    yield "the vocals of songs", [read(p) for p in sorted(corpus.glob("songs/m*/vocals.*"))[::3]]
    yield "saxophone, trained singer", [read(p) for p in sorted(corpus.glob("music/s[ai]*"))]
    banks = ([note for _, note in folder(corpus, f"notes/{name}")] for name in INSTRUMENTS)
    yield ", ".join(INSTRUMENTS), [played(notes, rng) for notes in banks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", default="", help="only groups with this text")
    options = parser.parse_args()
    retune = Retune(method=options.method)
    print("Line | Taken as one line | Cents | Reshaped | Clarity lost | Opinion")
    for name, items in (group for group in groups(options.corpus) if options.only in group[0]):
        rows, as_line = [], 0
        for item in items:
            given = (0.5 * item / abs(item).max())[: SECONDS * RATE].astype(np.float32)
            result = retune(given, RATE)
            rows.append(list(sung(Case(name, "sung", given, {}), {"": result}).values()))
            as_line += retune.findings["method"] == "melody"
        worst = [*np.max(rows, axis=0)[:3], np.min(rows, axis=0)[3]]
        cells = map("{:.2f} ({:.2f})".format, np.mean(rows, axis=0), worst)
        print(name, f"{as_line} of {len(items)}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
