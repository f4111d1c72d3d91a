"""Trains the network that finds tape dropouts."""

import pickle
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from takesmith.models.dip_finder.features import BANDS, FEATURES
from takesmith.models.dip_finder.inference import DILATIONS, MODEL
from takesmith.models.dip_finder.recipe.examples import FRAMES, Clip, clip, example
from takesmith.models.training.corpus import Random, open_library
from takesmith.models.training.export import export, load_weights
from takesmith.models.training.loop import Curve, train
from takesmith.models.training.options import parse, recipe_parser, starting_weights

WIDTH = 48
BATCH = 10


class DipFinder(nn.Module):
    """Residual convolutions along time."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(FEATURES, WIDTH, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(WIDTH, WIDTH, 3, padding=step, dilation=step) for step in DILATIONS
        )
        self.last = nn.Conv1d(WIDTH, 1 + BANDS, 1)

    def forward(self, features: Tensor) -> Tensor:
        state = self.first(features)
        for layer in self.layers:
            state = state + 0.5 * layer(state.relu())
        return self.last(state)


def batch(clips: list[Clip], rng: Random, size: int) -> list[Tensor]:
    examples = [example(clips[index], rng) for index in rng.integers(len(clips), size=size)]
    return [torch.from_numpy(np.array(part, np.float32)) for part in zip(*examples, strict=True)]


def errors(network: nn.Module, examples: list[Tensor]) -> tuple[Tensor, Tensor]:
    """Of the finding, as a cross entropy, and of the loss, in bels."""
    features, present, loss, weight = examples
    answer = network(features)
    finding = functional.binary_cross_entropy_with_logits(answer[:, 0], present)
    misses = functional.smooth_l1_loss(answer[:, 1:], loss, reduction="none", beta=0.05)
    return finding, (weight * misses).sum() / (weight.sum() + 1)


def stored_clips(library: Path, work: Path, count: int, *, validation: bool) -> list[Clip]:
    path = work / f"clips-{count}-{validation}.pickle"
    if not path.exists():
        sounds, rng = open_library(library, validation=validation), np.random.default_rng(count)
        path.write_bytes(pickle.dumps([clip(sounds, rng) for _ in range(count)]))
    return pickle.loads(path.read_bytes())


def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=10)
    parser.add_argument("--library", type=Path, required=True, help="the library of sounds")
    parser.add_argument("--clips", type=int, default=4000, help="how many clips of 3 s to draw")
    options = parse(parser, words, name=MODEL.name)
    torch.manual_seed(options.seed)
    rng, network = np.random.default_rng(options.seed), DipFinder()
    if weights := starting_weights(options, MODEL, tuning=False):
        load_weights(network, weights)
    clips = stored_clips(options.library, options.work, options.clips, validation=False)
    held = stored_clips(options.library, options.work, options.clips // 16 + 1, validation=True)
    checks = batch(held, np.random.default_rng(0), len(held))

    def loss(progress: float) -> Tensor:
        finding, depth = errors(network, batch(clips, rng, BATCH))
        return finding + 0.5 * depth

    @torch.no_grad()
    def report(average: nn.Module) -> str:
        finding, depth = errors(average, checks)
        return f"cross entropy {finding:.4f}, loss off by {10 * depth:.2f} dB"

    def save(average: nn.Module, curve: Curve) -> None:
        axes = {0: "channels", 2: "frames"}
        inputs = {"features": torch.zeros(1, FEATURES, FRAMES)}
        free = {"features": axes, "dips": axes}
        path = options.output
        export(average, path, inputs=inputs, outputs=["dips"], free_axes=free, curve=curve)

    train(
        network,
        loss,
        checkpoint=options.work / "checkpoint.pt",
        minutes=options.minutes,
        report=report,
        save=save,
        learning_rate=options.learning_rate or 3e-3,
        report_seconds=60,
    )


if __name__ == "__main__":
    main()
