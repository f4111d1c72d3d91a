"""Trains the separator on the library of sounds."""

from argparse import SUPPRESS
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.separator.bands import BANDS, CUES, STEMS
from takesmith.models.separator.inference import BUNDLED
from takesmith.models.separator.recipe import mixes
from takesmith.models.separator.recipe.network import SeparatorNet, load
from takesmith.models.separator.recipe.pool import Pool, held_out_pools, open_pools, renew
from takesmith.models.separator.recipe.songs import song
from takesmith.models.training import loop
from takesmith.models.training.corpus import Random
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    add_workers,
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors

# Mixes by frames. The long ones teach the recurrent layers to keep their state over a window.
BATCHES = ((4, 96), (4, 96), (3, 128), (2, 184))
VALIDATION_BATCHES = 40


def drawn(
    pools: dict[str, Pool], rng: Random, size: int, frames: int, alone: str | None = None
) -> mixes.Batch:
    return mixes.batch_of(song(pools, rng, frames, alone=alone) for _ in range(size))


@torch.no_grad()
def strays(network: nn.Module, batches: list[mixes.Batch]) -> str:
    """For tracks that are alone: the mean SDR up to 30 dB, and the share under 10 dB."""
    errors = [mixes.errors(network(batch.cues), batch)[:, 0].mean(dim=(1, 2)) for batch in batches]
    scores = -10 * torch.cat(errors).clamp(min=1e-3).log10()
    return f"{scores.mean():.1f} ({(scores < 10).float().mean():.0%})"


@torch.no_grad()
def validate(network: nn.Module, batches: list[mixes.Batch]) -> str:
    """Mean SDR of each stem, over the mixes that have it."""
    scores = []
    for batch in batches:
        error = mixes.errors(network(batch.cues), batch).mean(dim=(2, 3))
        truth = mixes.errors(torch.zeros(()), batch).mean(dim=(2, 3))
        present = (batch.known > 0) & (truth > 0.02) & (truth < 0.9)
        scores.append(torch.where(present, 10 * (truth / error).log10(), torch.nan))
    means = torch.cat(scores).nanmean(dim=0)
    return ", ".join(f"{stem} {mean:.2f}" for stem, mean in zip(STEMS, means, strict=True))


def save(network: nn.Module, path: Path, curve: loop.Curve = ()) -> None:
    """Write the file that `takesmith.models.separator` runs."""
    example = {"cues": torch.zeros(1, 8, BANDS, CUES)}
    free_axes = {"cues": {1: "frames"}, "masks": {3: "frames"}}
    export(network, path, inputs=example, outputs=["masks"], free_axes=free_axes, curve=curve)


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=100)
    parser.add_argument("library", type=Path)
    parser.add_argument(
        "work", nargs="?", default=SUPPRESS, help="the same as --work; it takes 6 GB"
    )
    parser.add_argument("--without", nargs="+", default=[], help="folders of the library to skip")
    add_workers(parser)
    run = Run(options := parse(parser, words, name=BUNDLED.name), BUNDLED)
    network, rng = load(run.start) if run.start else SeparatorNet(), run.rng
    roles, unseen = run.library()
    roles = {role: corpus for role, corpus in roles.items() if role not in options.without}
    pools = open_pools(roles, options.work / "clips", rng)
    held = held_out_pools(unseen, options.work)
    songs, lines, choirs = (
        [
            drawn(held, np.random.default_rng(n), 4, 128, alone)
            for n in range(VALIDATION_BATCHES // share + 1)
        ]
        for alone, share in ((None, 1), ("lead", 3), ("choir", 4))
    )
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def loss(progress: float) -> Tensor:
        renew(pools, rng)
        batch = drawn(pools, rng, *BATCHES[rng.integers(len(BATCHES))])
        with loop.autocast():
            masks = network(batch.cues)
        return mixes.loss(masks, batch)

    def report(average: nn.Module) -> str:
        alone = f"instruments {strays(average, lines)}, choirs {strays(average, choirs)}"
        return f"{validate(average, songs)}, {alone}"

    run.train(
        network,
        loss,
        learning_rate=1.2e-3,
        weight_decay=0.06,
        report=report,
        save=save,
        report_seconds=600,
    )


if __name__ == "__main__":
    loop.prepare_process()
    main()
