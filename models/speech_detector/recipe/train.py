"""Trains the speech detector on a library of sounds."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.speech_detector.detector import WEIGHTS
from takesmith.models.speech_detector.features import CLASSES
from takesmith.models.speech_detector.recipe.network import Network
from takesmith.models.speech_detector.recipe.scenes import example
from takesmith.models.speech_detector.recipe.sounds import Sounds
from takesmith.models.training import loop
from takesmith.models.training.corpus import Random
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors

_CLIP_STEPS = (4, 8, 16, 24, 24, 32, 32, 48)  # short ones too, as an item may be one word
_BATCH_STEPS = 384
_VALIDATION_CLIPS = 300


def batch(sounds: Sounds, rng: Random, clips: int, steps: int) -> tuple[Tensor, Tensor]:
    features, labels = zip(*(example(sounds, rng, steps) for _ in range(clips)), strict=True)
    return torch.from_numpy(np.stack(features)), torch.from_numpy(np.stack(labels))


def error_rates(odds: Tensor, labels: Tensor) -> str:
    rates = []
    for index, name in enumerate(CLASSES):
        found, truth = (odds[..., index] > 0).float(), labels[..., index]
        missed, false = 1 - found[truth == 1].mean(), found[truth == 0].mean()
        rates.append(f"{name} {missed:.1%} missed, {false:.1%} false")
    return "; ".join(rates)


def train(options: argparse.Namespace) -> None:
    run = Run(options, WEIGHTS)
    sounds = Sounds(options.library, options.work / "sounds", validation=False)
    held_out = Sounds(options.library, options.work / "sounds", validation=True)
    checks, answers = batch(held_out, np.random.default_rng(0), _VALIDATION_CLIPS, 24)
    network, rng = run.loaded(Network()), run.rng

    def loss(progress: float) -> Tensor:
        steps = int(rng.choice(_CLIP_STEPS))
        features, labels = batch(sounds, rng, _BATCH_STEPS // steps, steps)
        with loop.autocast():
            odds = network(features)
        known = labels.isfinite()
        return nn.functional.binary_cross_entropy_with_logits(odds.float()[known], labels[known])

    def report(average: nn.Module) -> str:
        return error_rates(torch.cat([average(part) for part in checks.split(20)]), answers)

    def save(average: nn.Module, path: Path, curve: loop.Curve) -> None:
        export(
            average,
            path,
            inputs={"features": checks[:1]},
            outputs=["odds"],
            free_axes={"features": {1: "hops"}, "odds": {1: "steps"}},
            curve=curve,
        )

    run.train(
        network,
        loss,
        report=report,
        save=save,
        learning_rate=4e-3,
    )


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=18)
    parser.add_argument("library", type=Path, help="recordings, in a folder for each role")
    train(parse(parser, words, name=WEIGHTS.name))


if __name__ == "__main__":
    loop.prepare_process()
    main()
