"""The wavelet rules' error ratios, by the protocol of Delgado Castro's thesis on other music."""

import argparse
import itertools
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.cases import RATE, Audio
from benchmarks.processes import row
from takesmith import WaveletDenoise

MUSIC_POWER = 0.0028
ERRORS = {"white": 0.0112, "disc": 0.0184}
LEAD_IN_S = 1.4
RULES = ("hard", "soft", "mid", "alternative")


def ratio(clean: Audio, noise: Audio, threshold: str, rule: str) -> float:
    """Error after over error before, where there is music."""
    lead = round(LEAD_IN_S * RATE)
    denoise = WaveletDenoise(
        threshold=threshold, rule=rule, noise_region=(0, LEAD_IN_S), as_listed=True
    )
    return float((denoise(clean + noise, RATE) - clean)[lead:].std() / noise[lead:].std())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    corpus, rng = parser.parse_args().corpus, np.random.default_rng(0)
    pieces = [
        np.pad(
            audio[:, :1] * MUSIC_POWER**0.5 / audio[:, 0].std(),
            ((round(LEAD_IN_S * RATE), 0), (0, 0)),
        )
        for _, audio in cases.music(corpus)
    ]
    shellac = cases.read(corpus / "noise/broadband/shellac.flac")
    noises = {
        "white": [rng.standard_normal(piece.shape) for piece in pieces],
        "disc": [cases.fitted(shellac, piece, rng) for piece in pieces],
    }
    row("Noise", "Threshold", *RULES)
    row(*["---"] * 6)
    for kind, threshold in itertools.product(
        ERRORS, ("multilevel", "universal", "scale-dependent")
    ):
        pairs = [(p, n * ERRORS[kind] / n.std()) for p, n in zip(pieces, noises[kind], strict=True)]
        ratios = [[ratio(*pair, threshold, rule) for pair in pairs] for rule in RULES]
        row(kind, threshold, *(f"{np.mean(r):.2f} ({max(r):.2f})" for r in ratios))


if __name__ == "__main__":
    main()
