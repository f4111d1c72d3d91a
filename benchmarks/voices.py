"""Denoise on speech, and on the music near speech that it must keep: docs/figures/voices.md."""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, music
from benchmarks.field import folder, highpass, speech
from benchmarks.field_measures import spoken
from takesmith import Denoise


def with_music(corpus: Path) -> Iterator[tuple[Case, Audio]]:
    """Each case in real surroundings at 15 dB SNR, and the music in it."""
    rng = np.random.default_rng(41)
    talkers, noises = folder(corpus, "speech"), folder(corpus, "noise/changing")

    def case(index: int, group: str, clean: Audio) -> Case:
        noise = highpass(fitted(noises[index % len(noises)][1], clean, rng), 50)
        return Case(str(index), group, clean + at_snr(noise, clean, 15), {"": clean})

    for index, (_, sung) in enumerate(folder(corpus, "singing")):
        yield case(index, "singing", sung), sung
    for index, (_, piece) in enumerate(music(corpus)):
        talker = talkers[index % len(talkers)][1]
        for under_db in (8, 18):
            bed = at_snr(fitted(piece, talker, rng), talker, under_db)
            yield case(index, f"speech over music {under_db} dB down", talker + bed), bed
        tune = at_snr(piece[: 5 * RATE, :1], talker, 0)
        turns = case(index, "music, then speech", np.concatenate([tune, talker]))
        yield turns, np.pad(tune, ((0, len(talker)), (0, 0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--methods", nargs="+", choices=Denoise.methods, default=["unet"])
    options = parser.parse_args()
    cases = [*((case, None) for case in speech(options.corpus)), *with_music(options.corpus)]
    for method in options.methods:
        denoise, figures, weights = Denoise(method=method), defaultdict(list), defaultdict(Counter)
        for case, tune in cases:
            result = denoise(case.given, RATE)
            row = spoken(case, {"": result})
            if tune is not None:  # how much of the music went with the noise
                lost = np.vdot(case.given - result, tune) / np.vdot(tune, tune)
                row["music_level_db"] = 20 * np.log10(max(1 - lost, 1e-3))
            weights[case.group][denoise.findings.get("weights", method)] += 1
            for name, value in row.items():
                figures[case.group, name].append(value)
        for (group, name), values in figures.items():
            cells = f"{np.mean(values):.2f} ({min(values):.2f}) | {dict(weights[group])}"
            print(f"| `{method}` | {group} | {name} | {cells} |")


if __name__ == "__main__":
    main()
