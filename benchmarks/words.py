"""Word error rates before and after Denoise and Dereverb, for docs/figures/voices.md.

The reference is model-labelled: it is what Whisper hears in the clean recording. This needs
`pip install transformers`, and downloads openai/whisper-base.
"""

import argparse
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import soxr

import takesmith
from benchmarks import field
from benchmarks.cases import RATE, Audio

RUNS = (
    ("speech", "noisy", "Denoise", {}),
    ("speech", "noisy", "Denoise", {"method": "deepfilternet"}),
    ("room", "speech", "Dereverb", {}),
)


def listener() -> Callable[[Audio], list[str]]:
    from transformers import WhisperForConditionalGeneration, WhisperProcessor

    front = WhisperProcessor.from_pretrained("openai/whisper-base")
    model = WhisperForConditionalGeneration.from_pretrained("openai/whisper-base")

    @cache
    def of_bytes(samples: bytes) -> list[str]:
        heard = front(np.frombuffer(samples, "f4"), sampling_rate=16000, return_tensors="pt")
        tokens = model.generate(heard.input_features, language="en", max_new_tokens=80)
        return re.findall(r"[a-z0-9']+", front.decode(tokens[0], skip_special_tokens=True).lower())

    return lambda audio: of_bytes(soxr.resample(audio[:, 0], RATE, 16000).astype("f4").tobytes())


def edits(meant: list[str], heard: list[str]) -> int:
    """The fewest words to change, add or drop.

    >>> edits("a b c d".split(), "a x c".split())
    2
    """
    row = list(range(len(heard) + 1))
    for count, word in enumerate(meant, 1):
        above, row = row, [count]
        for place, other in enumerate(heard):
            row.append(min(row[-1] + 1, above[place + 1] + 1, above[place] + (word != other)))
    return row[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    corpus = parser.parse_args().corpus
    words, dry = listener(), dict(field.folder(corpus, "speech"))
    for task, group, name, settings in RUNS:
        processor, counts = getattr(takesmith, name)(**settings), []
        for case in (case for case in field.TASKS[task](corpus) if case.group == group):
            meant = words(dry[case.name.partition("+")[0]])
            heard = map(words, (case.given, processor(case.given, RATE)))
            counts.append([len(meant), *(edits(meant, each) for each in heard)])
        total, before, after = np.sum(counts, axis=0)
        print(
            f"| `{processor}` | {total} | {before / total:.1%} | {after / total:.1%} |", flush=True
        )


if __name__ == "__main__":
    main()
