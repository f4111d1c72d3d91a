"""Trains the debleeder on simulated bleed."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from takesmith.models.debleeder.heard import BANDS
from takesmith.models.debleeder.inference import WEIGHTS
from takesmith.models.debleeder.recipe import examples
from takesmith.models.debleeder.recipe.examples import Example
from takesmith.models.debleeder.recipe.network import Network
from takesmith.models.debleeder.recipe.scenes import KINDS, scene
from takesmith.models.training import loop
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    add_workers,
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors

_BATCHES = ((12, 128), (8, 192), (8, 192), (4, 384))  # clips by frames
_KEPT, _USES = 500, 14  # examples, and the crops that each gives


@torch.no_grad()
def validate(network: Network, checks: dict[str, list[Example]]) -> str:
    """The SDR gain on each kind of scene, and the shares of verdicts that are missed and false."""
    gains: dict[str, list[float]] = {}
    said, truths = [], []
    for kind, some in checks.items():
        for each in some:
            before, after, _, odds = examples.errors(network, [each])
            said.append(odds[0] > 0)
            truths.append(each.verdicts > 0)
            if before.any():
                gains.setdefault(kind, []).append(10 * np.log10(float(before.sum() / after.sum())))
    scores = [f"{kind} {np.mean(values):.2f}" for kind, values in gains.items()]
    for name, its, truth in zip(
        ("distant", "clean"), torch.stack(said).T, torch.stack(truths).T, strict=True
    ):
        missed, false = (~its[truth]).float().mean(), its[~truth].float().mean()
        scores.append(f"{name} ({missed:.0%}, {false:.0%})")
    return ", ".join(scores)


def save(network: Network, path: Path, curve: loop.Curve = ()) -> None:
    export(
        network,
        path,
        inputs={"own": torch.ones(16, BANDS, 3), "others": torch.ones(3, 16, BANDS, 4)},
        outputs=["gains", "odds"],
        free_axes={
            "own": {0: "frames"},
            "others": {0: "others", 1: "frames"},
            "gains": {0: "frames"},
        },
        curve=curve,
    )


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=180)
    parser.add_argument("library", type=Path, help="the library of sounds")
    parser.add_argument("--checks", type=int, default=12, help="held-out scenes of each kind")
    add_workers(parser)
    run = Run(options := parse(parser, words, name=WEIGHTS.name), WEIGHTS)
    network, (roles, unseen) = run.loaded(Network()), run.library()
    rng, fixed = run.rng, np.random.default_rng(0)
    checks = {
        kind: [
            each
            for _ in range(options.checks)
            for each in examples.examples(scene(unseen, fixed, kind), fixed)
        ]
        for kind in KINDS
    }
    pool, owed = deque[Example](maxlen=_KEPT), 5.0 * options.checks
    odds = np.array(list(KINDS.values())) / sum(KINDS.values())

    def loss(progress: float) -> Tensor:
        nonlocal owed
        count, frames = _BATCHES[rng.integers(len(_BATCHES))]
        owed += count / _USES * (1 if len(pool) == _KEPT else 3)
        while owed > 0:
            made = list(examples.examples(scene(roles, rng, rng.choice(list(KINDS), p=odds)), rng))
            pool.extend(made)
            owed -= len(made)
        chosen = [pool[index] for index in rng.integers(len(pool), size=count)]
        others = max(len(each.others) for each in chosen)
        return examples.loss(network, [each.cropped(frames, others, rng) for each in chosen])

    run.train(
        network,
        loss,
        report=lambda average: validate(average, checks),
        save=save,
        learning_rate=5e-3,
        report_seconds=300,
        averaged_steps=400,
    )
    run.checkpoint.unlink()


if __name__ == "__main__":
    loop.prepare_process()
    main()
