"""Four stems, miswired mixes, and mixes that lack a stem, for docs/figures/separation.md."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import RATE, Audio, songs
from benchmarks.measures import sdr_db
from takesmith import Separate

FOUR = ("vocals", "drums", "bass", "other")
FAULTS: dict[str, Callable[[Audio], Audio]] = {
    "inverted": lambda audio: audio * [1, -1],
    "5 samples late": lambda audio: np.stack([audio[:, 0], np.roll(audio[:, 1], 5)], axis=1),
    "dead": lambda audio: audio * [1, 0],
}


def figures(separate: Separate, truth: dict[str, Audio]) -> Iterator[tuple[str, float]]:
    def vocals(audio: Audio) -> Audio:
        return separate.split(audio, RATE)["vocals"]

    mix, voice = sum(truth.values()), truth["vocals"]
    stems = separate.split(mix, RATE)
    if "drums" in truth:
        yield from ((f"{name}: SDR", sdr_db(truth[name], stems[name])) for name in FOUR)
    band = mix - voice
    yield "instrumental: vocals under the input", sdr_db(band, band - vocals(band))
    yield "a cappella: the rest under the input", sdr_db(voice, vocals(voice))
    if mix.shape[1] == 2:
        usual = sdr_db(voice, stems["vocals"])
        for name, fault in FAULTS.items():
            yield f"{name}: vocals' change", sdr_db(fault(voice), vocals(fault(mix))) - usual
        alone = sdr_db(voice[:, :1], vocals(mix[:, :1]))
        dead = sdr_db(FAULTS["dead"](voice), vocals(FAULTS["dead"](mix)))
        yield "dead: against the live channel as mono", dead - alone


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--model", type=Path, help="in place of the bundled separator")
    options = parser.parse_args()
    separate, scores = Separate(stems=FOUR, model=options.model), defaultdict(list)
    for _, truth in songs(options.corpus):
        for name, value in figures(separate, truth):
            scores[name].append(value)
    for name, values in scores.items():
        print(f"| {name} | {np.mean(values):.2f} | {min(values):.2f} | {len(values)} |")


if __name__ == "__main__":
    main()
