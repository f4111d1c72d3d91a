"""Learn the drum spectra of the NMF stage from 60 single hits of Debian's hydrogen-drumkits."""

import argparse
from itertools import zip_longest
from pathlib import Path

import numpy as np

from takesmith.dsp.nmf import Factors, factorise
from takesmith.models.drum_bases.bases import staged_stft
from takesmith.models.training.corpus import load
from takesmith.models.training.library.kits import drum_kits

_RATE, _CLIPS, _CLIP_S = 44100, 60, 0.3


def _bases(level: np.ndarray, rank: int) -> np.ndarray:
    factors = Factors.random(len(level), rank, np.ones(level.shape[1]))
    factorise(level / level.mean(), factors, 100)
    return factors.bases


def main() -> None:
    """Write the bases for one to five spectra a drum."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="holds the unpacked hydrogen-drumkits/")
    parser.add_argument("target", type=Path)
    options = parser.parse_args()

    by_kind: dict[int, list[Path]] = {}
    for _, kit in drum_kits(options.packages):
        for key, drums in kit.items():
            by_kind.setdefault(key, []).append(drums[key % len(drums)][-1])
    in_turn = [hit for row in zip_longest(*by_kind.values()) for hit in row if hit]
    hits = list(dict.fromkeys(in_turn))[:_CLIPS]
    clips = [load(hit, _RATE).mean(axis=0)[: int(_CLIP_S * _RATE)] for hit in hits]
    levels = [np.abs(staged_stft(_RATE).forward(clip)) for clip in clips]
    stored = {}
    for rank in range(1, 6):
        bases = np.concatenate([_bases(level, rank) for level in levels])
        half_decibels = -40 * np.log10(bases / bases.max(axis=1, keepdims=True))
        stored[f"rank_{rank}"] = np.rint(np.minimum(half_decibels, 200)).astype(np.uint8)
    np.savez_compressed(options.target, allow_pickle=False, **stored)


if __name__ == "__main__":
    main()
