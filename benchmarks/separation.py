"""Scores separation methods in one process, and prints the rows of docs/figures/separation.md."""

import argparse
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from mir_eval.separation import bss_eval_sources

from benchmarks.cases import RATE, Audio, songs
from benchmarks.measures import sdr_db
from takesmith import Separate

METHODS = ["unet", "staged", "repet", "repet,unet", "unet,repet", "repet,repet", "unet,unet"]
BSS_FRAMES = 10 * RATE


def bss_eval(truth: Audio, mix: Audio, vocals: Audio) -> np.ndarray:
    """The vocals' SDR, SIR and SAR, on the first ten seconds in mono."""
    truth, mix, vocals = (audio[:BSS_FRAMES].mean(axis=1) for audio in (truth, mix, vocals))
    pairs = (np.stack([voice, mix - voice]) for voice in (truth, vocals))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return np.array(bss_eval_sources(*pairs, compute_permutation=False))[:3, 0]


def row(method: str, cases: list[dict[str, Audio]]) -> str:
    separate = Separate(method=method, stems="vocals,harmonic,percussive")
    separate.split(sum(cases[0].values())[:RATE], RATE)  # compiles and loads
    scores: dict[str, list[float]] = defaultdict(list)
    bss, stereo_s, cpu_s = [], 0.0, 0.0
    for truth in cases:
        mix = sum(truth.values())
        started = time.process_time()
        stems = separate.split(mix, RATE)
        is_stereo = mix.shape[1] == 2
        if is_stereo:
            stereo_s, cpu_s = stereo_s + len(mix) / RATE, cpu_s + time.process_time() - started
            bss.append(bss_eval(truth["vocals"], mix, stems["vocals"]))
        scores["stereo" if is_stereo else "mono"].append(sdr_db(truth["vocals"], stems["vocals"]))
        scores["sum"].append(sdr_db(mix, sum(stems.values())))
        if "drums" in truth:
            scores["percussive"].append(sdr_db(truth["drums"], stems["percussive"]))
            scores["harmonic"].append(sdr_db(truth["bass"] + truth["other"], stems["harmonic"]))
    columns = [scores[name] for name in ("stereo", "mono", "percussive", "harmonic")]
    cells = [f"`{method}`", *(f"{np.mean(c):.2f} ({min(c):.1f})" for c in columns)]
    cells += [f"{min(scores['sum']):.0f}", " / ".join(f"{x:.1f}" for x in np.mean(bss, axis=0))]
    return f"| {' | '.join(cells)} | {stereo_s / cpu_s:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=[*METHODS, "median"])
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    options = parser.parse_args()
    cases = [stems for _, stems in songs(options.corpus)]
    for method in options.methods:
        print(row(method, cases), flush=True)


if __name__ == "__main__":
    main()
