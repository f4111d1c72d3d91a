"""Each processor on whole recordings, and on pieces of a second: docs/figures/pieces.md."""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np

import takesmith
from benchmarks.cases import RATE, Audio, Case
from benchmarks.measures import restoration
from benchmarks.score import MEASURES, TASKS
from takesmith import Processor, Separate

# The processor, its task and group, and the figure to compare.
ROWS = (
    ("Denoise", "denoise", "pauses", "sdr_gain_db"),
    ("Denoise", "denoise", "no-pauses", "sdr_gain_db"),
    ("Declick", "declick", "dust", "sdr_gain_db"),
    ("Dehum", "tones", "buzz", "sdr_gain_db"),
    ("Declip", "overload", "resampled", "sdr_gain_db"),
    ("Separate", "vocals", "stereo", "vocals_db"),
    ("Retune", "retune", "progression", "cents_off"),
    ("Retune", "melody", "sung", "cents_off"),
    ("Retune", "melody", "sung", "opinion"),
)
CASES = 10


def results(processor: Processor, case: Case, *, whole: bool) -> dict[str, Audio]:
    pieces = np.split(case.given, range(RATE, len(case.given), RATE))
    if not isinstance(processor, Separate):
        if whole:
            return {"": processor(case.given, RATE)}
        parts = [processor(piece, RATE, reset=False) for piece in pieces]
        return {"": np.concatenate([*parts, processor.flush()])}
    if whole:
        return processor.split(case.given, RATE)
    stems = [*(processor.split(p, RATE, reset=False) for p in pieces), processor.flush_stems()]
    return {name: np.concatenate([part[name] for part in stems]) for name in stems[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    corpus = parser.parse_args().corpus
    for name, task, group, figure in ROWS:
        processor, measure = getattr(takesmith, name)(), MEASURES.get(task, restoration)
        cases = islice((case for case in TASKS[task](corpus) if case.group == group), CASES)
        scores = [
            [measure(case, results(processor, case, whole=w))[figure] for w in (True, False)]
            for case in cases
        ]
        whole, pieces = np.mean(scores, axis=0)
        print(
            f"| {name} | `{task}`, `{group}`: `{figure}` | {whole:.2f} | {pieces:.2f} |", flush=True
        )


if __name__ == "__main__":
    main()
