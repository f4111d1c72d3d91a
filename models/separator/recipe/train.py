"""Train the separator on a library that `takesmith.models.training.separator.library` built."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.separator.bands import BANDS, CUES, SAMPLE_RATE
from takesmith.models.separator.inference import BUNDLED
from takesmith.models.separator.recipe import mixes
from takesmith.models.separator.recipe.network import SeparatorNet
from takesmith.models.separator.recipe.pool import Pool
from takesmith.models.training.corpus import Corpus, recordings
from takesmith.models.training.export import export, load_weights
from takesmith.models.training.loop import train

CLIPS = {
    "vocals": 2400,
    "backing": 900,
    "drums": 800,
    "guitar": 800,
    "other": 800,
    "bass": 300,
    "lead": 400,
}
VALIDATION_BATCHES = 12
# Files whose names hold these words are kept for validation.
HELD_OUT = ("potassium", "vocadito", "nit-song", "Feelings", "held-out")
# One singer has a third of the singing, and speech matters less than song.
WEIGHTS = {"pjs": 0.6, "everything-is-free": 0.8, "speech": 0.3, "spoken": 0.6, "vocobox": 0.5}


def open_pools(
    library: Path, folder: Path, rng: np.random.Generator, *, held_out: bool
) -> dict[str, Pool]:
    """One pool a role, with enough clips to start. A role with nothing held out is shared."""

    def weight(path: Path) -> float:
        return next((value for word, value in WEIGHTS.items() if word in path.name), 1.0)

    pools = {}
    for role, size in CLIPS.items():
        paths = recordings(library / role)
        chosen = [p for p in paths if any(word in p.name for word in HELD_OUT) == held_out]
        corpus = Corpus(chosen or paths, SAMPLE_RATE, weight=weight)
        pools[role] = Pool(role, corpus, size // 40 if held_out else size, folder)
        while pools[role].count < size // 40:
            pools[role].add(rng)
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
    return "validation dB " + " ".join(f"{s:.2f}" for s in torch.cat(scores).nanmean(dim=0))


def save(network: nn.Module, path: Path) -> None:
    """Write the file that `takesmith.models.separator` runs."""
    example = {"cues": torch.zeros(1, 8, BANDS, CUES)}
    free_axes = {"cues": {1: "frames"}, "masks": {3: "frames"}}
    export(network, path, inputs=example, outputs=["masks"], free_axes=free_axes)


def main(arguments: list[str] | None = None) -> None:
    """Train, and write `separator.onnx` into the run's folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path)
    parser.add_argument("run", type=Path, help="folder for the checkpoint and 5 GB of clips")
    parser.add_argument("--minutes", type=float, default=100)
    parser.add_argument("--learning-rate", type=float, default=1.7e-3)
    parser.add_argument(
        "--start-from",
        type=Path,
        nargs="?",
        const=BUNDLED,
        metavar="ONNX",
        help="begin with these weights; without a file, with the bundled ones",
    )
    options = parser.parse_args(arguments)

    rng, fixed = np.random.default_rng(), np.random.default_rng(0)
    pools = open_pools(options.library, options.run / "clips", rng, held_out=False)
    unseen = open_pools(options.library, options.run / "held-out", fixed, held_out=True)
    checks = [
        mixes.draw(unseen, np.random.default_rng(seed), 4, 128)
        for seed in range(VALIDATION_BATCHES)
    ]
    network = SeparatorNet().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if options.start_from:
        load_weights(network, options.start_from)
    odds = np.array(list(CLIPS.values())) / sum(CLIPS.values())

    def loss(progress: float) -> Tensor:
        pools[rng.choice(list(CLIPS), p=odds)].add(rng)
        batch = mixes.draw(pools, rng, 4, 96 if progress < 0.75 else 128)
        with torch.autocast("cpu", torch.bfloat16):
            masks = network(batch.cues)
        return mixes.loss(masks, batch)

    def report(average: nn.Module) -> str:
        save(average, options.run / "separator.onnx")
        return validate(average, checks)

    train(
        network,
        loss,
        checkpoint=options.run / "checkpoint.pt",
        minutes=options.minutes,
        learning_rate=options.learning_rate,
        weight_decay=0.08,
        report=report,
    )


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # for the whole process, so not for a caller of `main`
    main()
