"""Scores Declick, Dehum, Declip and Restore: on the usual cases, and on harder ones."""

import argparse
import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

import takesmith
from benchmarks import cases
from benchmarks.cases import RATE, Audio
from benchmarks.measures import sdr_db
from benchmarks.processes import row

OTHER_RATES = (16000, 96000)


class Trial(NamedTuple):
    group: str
    given: Audio
    truth: Audio
    rate: int = RATE


def band_mixes(corpus: Path) -> list[Audio]:
    """Music with drums, which the ten pieces are short of."""
    return [sum(stems.values())[: 7 * RATE] for _, stems in cases.songs(corpus)]


def additive(task: str, corpus: Path) -> Iterator[Trial]:
    """A task's cases, then their damage on other music and at other rates."""
    mixes = itertools.cycle(band_mixes(corpus)[::3])
    for case in cases.TASKS[task](corpus):
        clean = case.truth[""]
        yield Trial(case.group, case.given, clean)
        if case.group != "clean":
            mix = next(mixes)[: len(clean)]
            damage = (case.given - clean)[: len(mix), : mix.shape[1]] * mix.std() / clean.std()
            yield Trial(f"{case.group}, on songs", mix + damage, mix)
            for rate in OTHER_RATES:
                given, truth = (soxr.resample(a[:, :1], RATE, rate) for a in (case.given, clean))
                yield Trial(f"{case.group}, {rate // 1000} kHz", given, truth, rate)


def clipped(audio: Audio, percent: float) -> Audio:
    limit = np.percentile(abs(audio), 100 - percent)
    return audio.clip(-limit, limit)


def declip(corpus: Path) -> Iterator[Trial]:
    rng = np.random.default_rng(5)
    yield from (Trial(c.group, c.given, c.truth[""]) for c in cases.declip(corpus))
    for (_, whole), mix in zip(cases.music(corpus), band_mixes(corpus)[::3], strict=False):
        clean = whole[RATE : 4 * RATE]
        yield Trial("2 %, on songs", clipped(mix[: 3 * RATE], 2), mix[: 3 * RATE])
        yield Trial("2 %, one side", np.minimum(clean, np.percentile(clean, 98)), clean)
        dither = rng.triangular(-1, 0, 1, clean.shape)
        yield Trial(
            "2 %, turned down, 16 bits",
            np.round(clipped(clean, 2) * 0.3 * 2**15 + dither) / 2**15,
            clean * 0.3,
        )
        for rate in OTHER_RATES:
            truth = soxr.resample(clean, RATE, rate)
            yield Trial(f"2 %, {rate // 1000} kHz", clipped(truth, 2), truth, rate)


def restore(corpus: Path) -> Iterator[Trial]:
    rng = np.random.default_rng(6)
    noises = itertools.cycle(sorted((corpus / "noise/broadband").iterdir()))
    dusty = [case for case in cases.declick(corpus) if case.group == "dust"]
    for dust, hum in zip(dusty, cases.dehum(corpus), strict=False):
        clean = dust.truth[""]
        hiss = cases.at_snr(cases.fitted(cases.read(next(noises)), clean, rng), clean, 20)
        disc = dust.given + hiss
        yield Trial("dust and noise", disc, clean)
        yield Trial("dust, noise, hum, 1 % clipped", clipped(disc + hum.given - clean, 1), clean)
        yield Trial("clean", clean, clean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("declick", "dehum", "declip", "restore"))
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--method", help="for declick")
    parser.add_argument("--each", action="store_true", help="add a column of every score")
    options = parser.parse_args()
    build = {"declip": declip, "restore": restore}.get(options.task)
    trials = itertools.chain(
        build(options.corpus) if build else additive(options.task, options.corpus),
        (Trial("clean songs", mix, mix) for mix in band_mixes(options.corpus)),
    )
    settings = {"method": options.method} if options.method else {}
    processor = getattr(takesmith, options.task.title())(**settings)
    results = defaultdict(list)
    for group, given, truth, rate in trials:
        if not results:
            processor(given, rate)  # loads the compiled code
        started = time.process_time()
        result = processor(given, rate)
        seconds = time.process_time() - started
        before = 0 if group.startswith("clean") else sdr_db(truth, given)
        results[group].append((sdr_db(truth, result) - before, given.size / rate / 2, seconds))
    row("Cases", "SDR gain, or SDR if clean", "Worst", "Stereo seconds a CPU second")
    row(*["---"] * 4)
    for group, figures in sorted(results.items()):
        scores, lengths, costs = np.transpose(figures)
        cells = [
            f"{scores.mean():.1f}",
            f"{scores.min():.1f}",
            f"{lengths.sum() / costs.sum():.0f}",
        ]
        row(group, *cells, *[" ".join(f"{score:.0f}" for score in scores)] * options.each)


if __name__ == "__main__":
    main()
