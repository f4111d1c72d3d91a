"""Trains the click judge: python -m takesmith.models.training.click_judge --help"""

import argparse
from pathlib import Path

import numpy as np
import soxr
import torch
from torch import Tensor, nn

from takesmith.models.training.click_judge import clicks, music
from takesmith.models.training.export import export, load_weights
from takesmith.models.training.loop import train
from takesmith.restoration import click_judge, click_search, click_shape

EDGE = 3 * click_search.HOP
Examples = tuple[np.ndarray, np.ndarray, np.ndarray]  # features, whether a click, weight


def clean_pool(options: argparse.Namespace, rng: np.random.Generator) -> list[np.ndarray]:
    pool = music.instruments(options.soundfont, rng)
    pool += [music.synthesiser(rng) for _ in range(80)]
    for folder in options.music:
        pool += music.excerpts(folder, 100, rng)
    for folder in options.hits:
        pool += music.patterns(folder, 100, rng)
    return [clip for clip in pool if clip.std() > 1e-4]


def examples(pool: list[np.ndarray], bank: list[np.ndarray], rng: np.random.Generator) -> Examples:
    """The candidates of one clip. Two clips in three are clean, since attacks are the rare case."""
    pair = np.stack([music.mixture(pool, rng), np.zeros(music.FRAMES)], axis=1)
    if damaged := rng.random() < 1 / 3:
        pair[:, 1] = clicks.track(bank, rng)
    if rng.random() < 0.2:  # the steep filter of a codec or of a lower rate
        ratio = rng.uniform(0.35, 0.92)
        narrow = soxr.resample(soxr.resample(pair, 1, ratio), ratio, 1)[: music.FRAMES]
        pair[: len(narrow)] = narrow
    signal = pair.sum(axis=1)
    seen = click_search.survey(signal, EDGE, music.FRAMES - EDGE)
    sketched = click_shape.sketch(signal, seen)
    cuts = seen.spans.ravel()
    energy, left = (
        np.add.reduceat(part**2, cuts)[::2] if len(cuts) else np.zeros(0)
        for part in (sketched, pair[:, 1])
    )
    is_click = left > 0.05 * energy
    # What a mistake costs grows with the energy at stake. No one clip may dominate.
    weight = np.clip(energy, 0.003, 100) ** 0.3 * np.where(is_click, 1, 2 if damaged else 4)
    weight /= max(1, len(weight) / 60) ** 0.5
    return click_judge.features(signal, sketched, seen).astype(np.float16), is_click, weight


class Judge(nn.Module):
    def __init__(self, sample: Tensor, width: int = 128) -> None:
        super().__init__()
        self.mean: Tensor
        self.spread: Tensor
        self.register_buffer("mean", sample.mean(0))
        self.register_buffer("spread", sample.std(0))
        self.first, self.last = nn.Linear(sample.shape[1], width), nn.Linear(width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, width))
            for _ in range(2)
        )

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.first((features - self.mean) / self.spread)
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.last(hidden)


def fit(table: Examples, options: argparse.Namespace) -> nn.Module:
    features, labels, weights = (torch.from_numpy(column) for column in table)
    held = len(labels) // 30
    network = Judge(features[::50].float())
    if options.start_from:
        load_weights(network, options.start_from)

    def loss_of(judge: nn.Module, rows: Tensor, jitter: float) -> Tensor:
        batch = features[rows].float()
        odds = judge(batch + jitter * torch.randn_like(batch))[:, 0]
        weight = weights[rows].float()
        return nn.functional.binary_cross_entropy_with_logits(odds, labels[rows].float(), weight)

    return train(
        network,
        lambda _: loss_of(network, torch.randint(held, len(labels), (1024,)), 0.1),
        checkpoint=options.work / "judge.pt",
        minutes=options.minutes,
        report=lambda judge: f"held out {loss_of(judge, torch.arange(held), 0):.4f}",
        weight_decay=0.1,
        report_seconds=60,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Trains the network that tells clicks from music.")
    for flag, text in (
        ("--music", "folders of clean music and voices"),
        ("--hits", "folders of single drum hits or words"),
        ("--crackle", "recordings of bare discs"),
    ):
        parser.add_argument(flag, type=Path, nargs="+", required=True, help=text)
    parser.add_argument("--soundfont", type=Path, required=True, help="a General MIDI soundfont")
    parser.add_argument("--work", type=Path, required=True, help="where a run can resume from")
    parser.add_argument("--batches", type=int, default=12, help="thousands of three-second clips")
    parser.add_argument("--minutes", type=float, default=4)
    parser.add_argument("--start-from", type=Path, help="an ONNX file to go on from")
    parser.add_argument("--output", type=Path, default=click_judge.MODEL)
    options = parser.parse_args()
    torch.manual_seed(0)
    options.work.mkdir(parents=True, exist_ok=True)

    if not (pool_file := options.work / "pool.npy").exists():
        np.save(pool_file, clean_pool(options, np.random.default_rng(0)))
    pool = list(np.load(pool_file, mmap_mode="r"))
    bank = [click for path in options.crackle for click in clicks.recorded(path)]
    batches = []
    for seed in range(options.batches):
        if not (file := options.work / f"examples-{seed}.npz").exists():
            rng = np.random.default_rng(seed + 1)
            made = [examples(pool, bank, rng) for _ in range(1000)]
            np.savez(file, *map(np.concatenate, zip(*made, strict=True)))
        batches.append(list(np.load(file).values()))
    features, labels, weights = map(np.concatenate, zip(*batches, strict=True))
    print(f"{len(labels)} candidates, {labels.mean():.0%} of them clicks", flush=True)

    export(
        fit((features, labels, weights), options),
        options.output,
        inputs={"features": torch.zeros(2, click_judge.FEATURES)},
        outputs=["odds"],
        free_axes={"features": {0: "candidates"}},
    )


if __name__ == "__main__":
    main()
