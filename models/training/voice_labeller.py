"""Trains the voice labeller on voices with added pops, clicks and breaths."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from takesmith.models.training import loop
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    add_workers,
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors
from takesmith.models.voice_labeller.heard import EDGES, FINE, LONG_BINS
from takesmith.models.voice_labeller.inference import WEIGHTS, Labelled
from takesmith.models.voice_labeller.recipe import examples
from takesmith.models.voice_labeller.recipe.examples import Example
from takesmith.models.voice_labeller.recipe.network import Network
from takesmith.models.voice_labeller.recipe.scenes import Scenes

_BATCHES = ((12, 256), (8, 384), (8, 384), (4, 768))  # clips by steps
_KEPT, _NEW = 600, 0.55  # examples, and how many are made for each batch


def save(network: Network, path: Path, curve: loop.Curve = ()) -> None:
    frames = ("short", "clicks", "click_shares")
    export(
        network,
        path,
        inputs={"short": torch.ones(FINE * 64, EDGES[-1]), "long": torch.ones(64, LONG_BINS)},
        outputs=list(Labelled._fields),
        free_axes={
            name: {0: "frames" if name in frames else "steps"}
            for name in ("short", "long", *Labelled._fields)
        },
        curve=curve,
    )


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=120)
    parser.add_argument("library", type=Path, help="the library of sounds")
    parser.add_argument("--checks", type=int, default=100, help="held-out scenes")
    add_workers(parser)
    run = Run(options := parse(parser, words, name=WEIGHTS.name), WEIGHTS)
    network, (scenes, unseen) = run.loaded(Network()), map(Scenes, run.library())
    rng, fixed = run.rng, np.random.default_rng(0)
    checks = [Example.of(unseen.draw(fixed)) for _ in range(options.checks)]
    pool, owed = deque[Example](maxlen=_KEPT), options.checks / 2

    def loss(progress: float) -> Tensor:
        nonlocal owed
        owed += _NEW * (1 if len(pool) == _KEPT else 2)
        while owed > 0:
            pool.append(Example.of(scenes.draw(rng)))
            owed -= 1
        count, steps = _BATCHES[rng.integers(len(_BATCHES))]
        chosen = rng.integers(len(pool), size=count)
        return examples.loss(network, [pool[index].cropped(steps, rng) for index in chosen])

    run.train(
        network,
        loss,
        report=lambda average: examples.scores(average, checks),
        save=save,
        learning_rate=4e-3,
        report_seconds=300,
        averaged_steps=400,
    )
    run.checkpoint.unlink()


if __name__ == "__main__":
    loop.prepare_process()
    main()
