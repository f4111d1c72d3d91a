"""Every denoising method's scores and speed, as the rows of docs/figures/denoise.md.

Besides the usual cases, whole song mixes are scored under white and pink noise, and clean.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import RATE, Case, at_snr, denoise, songs
from benchmarks.field import changing
from benchmarks.measures import restoration, sdr_db
from takesmith import Denoise

METHODS = ("unet", "statistical", "subtraction", "denoisify", "wavelet")
COLUMNS = (
    "pauses.sdr_gain_db",
    "pauses.opinion_gain",
    "no-pauses.sdr_gain_db",
    "no-pauses.opinion_gain",
    "clean.sdr_db",
    "songs.sdr_gain_db",
    "clean-songs.sdr_db",
)


def song_cases(corpus: Path) -> Iterator[Case]:
    rng = np.random.default_rng(5)
    for index, (name, stems) in enumerate(songs(corpus)):
        mix = np.sum(list(stems.values()), axis=0)[: 7 * RATE]
        spectrum = np.fft.rfft(rng.standard_normal(mix.shape), axis=0)
        if index % 2:
            spectrum /= np.sqrt(np.maximum(np.fft.rfftfreq(len(mix), 1 / RATE), 40))[:, None]
        noise = at_snr(np.fft.irfft(spectrum, len(mix), axis=0), mix, (10, 16, 24)[index % 3])
        yield Case(name, "songs", mix + noise, {"": mix})
        yield Case(name, "clean-songs", mix, {"": mix})


def measure(case: Case, result: np.ndarray) -> dict[str, float]:
    truth = case.truth[""]
    if "clean" in case.group:
        return {"sdr_db": sdr_db(truth, result)}
    if case.group == "songs":
        return {"sdr_gain_db": sdr_db(truth, result) - sdr_db(truth, case.given)}
    return restoration(case, {"": result})


def row(method: str, cases: list[Case], *, each: bool) -> str:
    processor, figures = Denoise(method=method), defaultdict(list)
    processor(cases[0].given, RATE)  # loads models and compiled loops
    cpu_s = stereo_s = 0.0
    for case in cases:
        started = time.process_time()
        result = processor(case.given, RATE)
        cpu_s += time.process_time() - started
        stereo_s += case.given.size / 2 / RATE
        for name, value in measure(case, result).items():
            figures[f"{case.group}.{name}"].append(value)
            if each:
                print(f"{method} {case.group} {case.name} {name}={value:.2f}")
    cells = [f"{np.mean(v):.2f} ({min(v):.2f})" if (v := figures[c]) else "" for c in COLUMNS]
    return f"| `{method}` | {' | '.join(cells)} | {stereo_s / cpu_s:.0f} |"


def changing_row(method: str, cases: list[Case]) -> str:
    processor, gains = Denoise(method=method), defaultdict(list)
    for case in cases:
        truth, result = case.truth[""], processor(case.given, RATE)
        gains[case.group].append(sdr_db(truth, result) - sdr_db(truth, case.given))
    cells = (f"{group} {np.mean(v):.2f} ({min(v):.2f})" for group, v in gains.items())
    return f"| `{method}` | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--methods", nargs="+", choices=Denoise.methods, default=METHODS)
    parser.add_argument("--each", action="store_true", help="print every case")
    options = parser.parse_args()
    usual, extra = list(denoise(options.corpus)), list(song_cases(options.corpus))
    print(f"| method | {' | '.join(COLUMNS)} | times real time |")
    for method in options.methods:
        needs_no_pause = method in ("unet", "statistical")
        print(
            row(method, usual + extra if needs_no_pause else usual, each=options.each), flush=True
        )
        if needs_no_pause:
            print(changing_row(method, list(changing(options.corpus))), flush=True)


if __name__ == "__main__":
    main()
