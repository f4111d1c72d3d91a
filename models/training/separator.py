"""Trains the separator on the library of sounds."""

from argparse import SUPPRESS
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.errors import TakesmithError
from takesmith.models.separator.bands import BANDS, CUES, STEMS
from takesmith.models.separator.inference import BUNDLED
from takesmith.models.separator.recipe import mixes
from takesmith.models.separator.recipe.network import SeparatorNet, load
from takesmith.models.separator.recipe.pool import Pool
from takesmith.models.separator.recipe.production import SOURCES, Roles
from takesmith.models.training import loop
from takesmith.models.training.corpus import VOCODED, Random
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    add_workers,
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors

CLIPS = {
    "vocals": 2000,
    "backing": 600,
    "drums": 800,
    "guitar": 700,
    "other": 800,
    "bass": 400,
    "lead": 300,
}
# Mixes by frames. The long ones teach the recurrent layers to keep their state over a window.
BATCHES = ((4, 96), (4, 96), (3, 128), (2, 184))
VALIDATION_BATCHES = 40
_UNREAL = (*VOCODED, "chopped", "split")  # machine-made voices and its own splits may not judge it


def open_pools(roles: Roles, folder: Path, rng: Random, *, share: float = 1) -> dict[str, Pool]:
    """One pool a track, with enough clips to start."""
    pools = {}
    for track, size in CLIPS.items():
        if not SOURCES[track].keys() & roles.keys():
            raise TakesmithError(f"the library has no recordings in {track}/; build it again")
        pools[track] = Pool(track, roles, int(size * share), folder)
        while pools[track].count < size // 20:
            pools[track].add(rng)
    return pools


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
    unseen = {role: corpus for role, corpus in unseen.items() if not role.startswith(_UNREAL)}
    pools = open_pools(roles, options.work / "clips", rng)
    held = open_pools(unseen, options.work / "held-out", np.random.default_rng(0), share=1 / 20)
    checks = [mixes.draw(held, np.random.default_rng(n), 4, 128) for n in range(VALIDATION_BATCHES)]
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    odds = np.array(list(CLIPS.values())) / sum(CLIPS.values())

    def loss(progress: float) -> Tensor:
        pools[rng.choice(list(CLIPS), p=odds)].add(rng)
        batch = mixes.draw(pools, rng, *BATCHES[rng.integers(len(BATCHES))])
        with loop.autocast():
            masks = network(batch.cues)
        return mixes.loss(masks, batch)

    run.train(
        network,
        loss,
        learning_rate=1.2e-3,
        weight_decay=0.06,
        report=lambda average: validate(average, checks),
        save=save,
        report_seconds=600,
    )


if __name__ == "__main__":
    loop.prepare_process()
    main()
