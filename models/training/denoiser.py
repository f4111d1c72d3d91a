"""Trains the network for one of its tasks, or fine-tunes it on your own recordings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from takesmith.models.denoiser.features import FEATURES
from takesmith.models.denoiser.grid import VALUES, Grid
from takesmith.models.denoiser.inference import BUNDLED, VERSION, NoiseNetwork, version_of
from takesmith.models.denoiser.recipe import examples
from takesmith.models.denoiser.recipe.examples import Crop, Take
from takesmith.models.denoiser.recipe.network import TwoStageNet, load
from takesmith.models.denoiser.recipe.scenes import MusicScenes
from takesmith.models.denoiser.recipe.voices import RoomScenes, SpeechScenes
from takesmith.models.training import loop
from takesmith.models.training.corpus import Random, open_folders
from takesmith.models.training.export import export
from takesmith.models.training.options import (
    add_workers,
    parse,
    recipe_parser,
)
from takesmith.models.training.run import Run, plain_errors

Scenes = MusicScenes | RoomScenes
TASKS: dict[str, type[Scenes]] = {"music": MusicScenes, "speech": SpeechScenes, "room": RoomScenes}
CROPS_A_TAKE, TAKES = 6, 160
VALIDATION_TAKES = 12  # of each kind
_CHECKED_FRAMES = 48 * 4096
WARM_MINUTES = 60  # over which a run on a new task goes from the easy loss to the true one


class Batches:
    def __init__(self, grid: Grid, scenes: Scenes, rng: Random) -> None:
        self.grid, self.scenes, self.rng = grid, scenes, rng
        self.takes: list[Take] = []

    def take(self, kind: str | None = None) -> Take:
        while not (take := Take.of(self.grid, self.scenes.draw(self.rng, kind), self.rng)):
            pass
        return take

    def draw(self) -> list[Crop]:
        rng = self.rng
        count, tiles = self.scenes.batches[rng.integers(len(self.scenes.batches))]
        for _ in range(max(count - len(self.takes), rng.binomial(count, 1 / CROPS_A_TAKE))):
            self.takes = [*self.takes[-TAKES:], self.take()]
        chosen = rng.choice(len(self.takes), count, replace=False)
        return [Crop(self.grid, self.takes[index], tiles, rng) for index in chosen]


@torch.no_grad()
def validate(network: TwoStageNet, checks: dict[str, list[Take]], grid: Grid) -> str:
    """The SDR gain for each kind of scene, and the SDR of the clean ones."""
    scores = {}
    for kind, takes in checks.items():
        crops = [
            Crop(grid, take, _CHECKED_FRAMES // grid.tile, np.random.default_rng(n))
            for n, take in enumerate(takes)
        ]
        found = examples.errors(network, crops)
        scores[kind] = float(((kind != "clean") * found.before - found.second).mean())
    mean = np.mean([x for kind, x in scores.items() if kind not in ("clean", "bare", "studio")])
    return f"gain {mean:.2f} dB; " + ", ".join(f"{k} {score:.2f}" for k, score in scores.items())


def save(network: TwoStageNet, task: str, path: Path, curve: loop.Curve = ()) -> None:
    grid = Grid(TASKS[task].layout)
    widths = {"tiles": FEATURES, "levels": 3 * VALUES, "noise": VALUES, "state": network.width}
    outputs = ["mask", "first_noise", "first_state", "keep", "restore"]
    first = {"tiles", *outputs[:3]}
    export(
        network,
        path,
        inputs={name: torch.zeros(1, 4, grid.columns, width) for name, width in widths.items()},
        outputs=outputs,
        free_axes={n: {1: "first" if n in first else "second"} for n in (*widths, *outputs)},
        facts={"version": str(VERSION), "layout": grid.layout, "task": task},
        curve=curve,
    )


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=10)
    add = parser.add_argument
    add("--task", choices=TASKS, default="music", help="the weights to train")
    add("--library", type=Path, help="the library of sounds")
    add("--music", type=Path, nargs="+", help="folders of clean audio, used equally")
    add("--noise", type=Path, nargs="*", help="folders of bare noise")
    add_workers(parser)
    options = parse(parser, words, name="denoiser.onnx")
    if not options.library and not options.music:
        parser.error("give --music or --library to learn from")
    run, scenes = Run(options, BUNDLED[options.task], tuning=True), TASKS[options.task]
    grid, start = Grid(scenes.layout), run.start
    if start and version_of(start) < VERSION:
        print(f"{start} is of version 1, so the bundled weights are the start")
        start = BUNDLED[options.task]
    network = load(start, grid) if start else TwoStageNet(grid)
    given = {"music": options.music, "noise": options.noise}
    own = {role: open_folders(folders) for role, folders in given.items() if folders}
    roles, unseen = (each | own for each in (run.library() if options.library else ({}, {})))
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    batches = Batches(grid, scenes(roles), run.rng)
    held = Batches(grid, scenes(unseen), np.random.default_rng(0))
    checks = {
        kind: [held.take(kind) for _ in range(VALIDATION_TAKES)] for kind in held.scenes.kinds
    }
    del held

    tuning = start and not options.resume and NoiseNetwork(start).task == options.task
    run.train(
        network,
        lambda progress: examples.loss(
            network,
            batches.draw(),
            min(scenes.maturity, 1 if tuning else progress * options.minutes / WARM_MINUTES),
            loudness=scenes.loudness,
        ),
        report=lambda average: validate(average, checks, grid),
        save=lambda average, path, curve: save(average, options.task, path, curve),
        learning_rate=3e-4 if tuning else 4e-3,
        weight_decay=0.05,
        report_seconds=300,
    )
    run.checkpoint.unlink()


if __name__ == "__main__":
    loop.prepare_process()
    main()
