"""Trains the click judge."""

import argparse
import copy
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
import soxr
import torch
from torch import Tensor, nn

from takesmith.models.click_judge import judge as click_judge
from takesmith.models.click_judge import search as click_search
from takesmith.models.click_judge import shape as click_shape
from takesmith.models.click_judge.recipe import clicks, music
from takesmith.models.training.export import export, load_weights
from takesmith.models.training.loop import Curve, train
from takesmith.models.training.options import curve_so_far, parse, recipe_parser, starting_weights
from takesmith.models.training.run import plain_errors

EDGE = 3 * click_search.HOP
HOLD = 0.1  # the cost of a verdict that weakens by one in log odds, with --start-from
Examples = tuple[np.ndarray, np.ndarray, np.ndarray]  # features, whether a click, weight


def clean_pool(options: argparse.Namespace, rng: np.random.Generator) -> list[np.ndarray]:
    pool = music.instruments(options.soundfont, rng)
    pool += [music.synthesiser(rng) for _ in range(80)]
    for folder in options.music:
        pool += music.excerpts(folder, 100, rng)
    for folder in options.hits:
        pool += music.patterns(folder, 100, rng)
    return [clip for clip in pool if clip.std() > 1e-4]


def clip(pool: list[np.ndarray], discs: list[clicks.Disc], rng: np.random.Generator) -> np.ndarray:
    """(FRAMES, 2): what should stay, and the clicks. Nearly half of all clips have none."""
    pair = np.stack([music.mixture(pool, rng), np.zeros(music.FRAMES)], axis=1)
    if rng.random() < 0.15:
        pair = narrowed(pair, rng.uniform(0.12, 0.4))  # an early recording
    kind = rng.random()
    if kind < 0.18:
        surface = (
            clicks.shellac(rng) if kind < 0.1 else discs[rng.integers(len(discs))].surface(rng)
        )
        pair += surface * 10 ** rng.uniform(-1.8, -0.3)
    bank = [click for disc in discs for click in disc.clicks]
    if 0.14 < kind < 0.5:
        pair[:, 1] += clicks.track(bank, rng)
    if 0.44 < kind < 0.58:
        pair += clicks.scratches(bank, rng)
    if rng.random() < 0.25:
        pair = narrowed(pair, rng.uniform(0.35, 0.92))  # a codec, or a lower rate
    return pair


def narrowed(audio: np.ndarray, share: float) -> np.ndarray:
    """The lowest `share` of the spectrum."""
    longer = np.pad(audio, ((0, 64), (0, 0))).astype(np.float32)
    return soxr.resample(soxr.resample(longer, 1, share), share, 1)[: len(audio)].astype(np.float64)


def converted(pair: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At another rate, where the converter's filter makes every click ring."""
    rate = rng.choice([8000, 11025, 16000, 22050, 22050, 32000, 48000])
    pair = soxr.resample(pair, music.RATE, rate, quality=rng.choice(["MQ", "HQ"]))
    return pair[: len(pair) // click_search.HOP * click_search.HOP]


def encoded(signal: np.ndarray) -> np.ndarray:
    """Through Vorbis, which smears a click."""
    file, peak = io.BytesIO(), abs(signal).max() + 1e-9
    soundfile.write(file, signal / peak / 2, music.RATE, format="OGG")
    return soundfile.read(io.BytesIO(file.getvalue()))[0] * peak * 2


def examples(pair: np.ndarray, rng: np.random.Generator) -> Examples:
    """The candidates of one clip."""
    signal, damaged = pair.sum(axis=1), pair[:, 1].any()
    if rng.random() < 0.1:
        signal = encoded(signal)
    found = click_search.find_candidates(signal, EDGE, len(signal) - EDGE)
    rough = click_shape.rough_estimate(signal, found)
    cuts = found.spans.ravel()
    energy, left = (
        np.add.reduceat(part**2, cuts)[::2] if len(cuts) else np.zeros(0)
        for part in (rough, pair[:, 1])
    )
    is_click = left > 0.05 * energy
    # What a mistake costs grows with the energy at stake. No one clip may dominate.
    weight = np.clip(energy, 0.003, 100) ** 0.3 * np.where(is_click, 1, 2 if damaged else 3)
    weight /= max(1, len(weight) / 60) ** 0.5
    return click_judge.features(signal, rough, found).astype(np.float16), is_click, weight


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


def fit(table: Examples, start: Path | None, curve: Curve, options: argparse.Namespace) -> None:
    features, labels, weights = (torch.from_numpy(column) for column in table)
    held = len(labels) // 30
    network = Judge(features[::50].float())
    if start:
        load_weights(network, start)
    first = copy.deepcopy(network).requires_grad_(False) if options.start_from else None

    def loss_of(judge: nn.Module, rows: Tensor, jitter: float) -> Tensor:
        batch = features[rows].float()
        batch += jitter * torch.randn_like(batch)
        odds, truth, weight = judge(batch)[:, 0], labels[rows].float(), weights[rows].float()
        loss = nn.functional.binary_cross_entropy_with_logits(odds, truth, weight)
        if first is not None and jitter:
            # A few new clips must not undo what many taught: a right verdict may only get surer.
            before, now = ((2 * truth - 1) * each for each in (first(batch)[:, 0], odds))
            loss = loss + HOLD * (weight * (before > 0) * (before - now).relu() ** 2).mean()
        return loss

    def report(judge: nn.Module) -> str:
        return f"held out {loss_of(judge, torch.arange(held), 0):.4f}"

    def save(judge: nn.Module, curve: Curve) -> None:
        export(
            judge,
            options.output,
            inputs={"features": torch.zeros(2, click_judge.FEATURES)},
            outputs=["odds"],
            free_axes={"features": {0: "candidates"}},
            curve=curve,
        )

    print(f"at the start: {report(network)}", flush=True)
    train(
        network,
        lambda _: loss_of(network, torch.randint(held, len(labels), (1024,)), 0.1),
        checkpoint=options.work / "judge.pt",
        minutes=options.minutes,
        report=report,
        save=save,
        curve=curve,
        learning_rate=options.learning_rate or (5e-4 if start else 3e-3),
        weight_decay=0.1,
        report_seconds=15 * options.minutes,
    )


def table(options: argparse.Namespace) -> Examples:
    """The examples, which are made once and kept in `--work`."""
    if not (pool_file := options.work / "pool.npy").exists():
        np.save(pool_file, clean_pool(options, np.random.default_rng(options.seed)))
    pool = list(np.load(pool_file, mmap_mode="r"))
    discs = [clicks.Disc(path) for path in options.crackle]
    batches = []
    for batch in range(options.batches):
        if not (file := options.work / f"examples-{batch}.npz").exists():
            rng = np.random.default_rng([options.seed, batch + 1])
            pairs = (clip(pool, discs, rng) for _ in range(1000))
            made = [examples(converted(p, rng) if rng.random() < 1 / 8 else p, rng) for p in pairs]
            np.savez(file, *map(np.concatenate, zip(*made, strict=True)))
        batches.append(list(np.load(file).values()))
    features, labels, weights = map(np.concatenate, zip(*batches, strict=True))
    print(f"{len(labels)} candidates, {labels.mean():.0%} of them clicks", flush=True)
    return features, labels, weights


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser("Trains the network that tells clicks from music.", minutes=2)
    for flag, text in (
        ("--music", "folders of clean music and voices"),
        ("--hits", "folders of single drum hits or words"),
        ("--crackle", "recordings of bare discs"),
    ):
        parser.add_argument(flag, type=Path, nargs="+", required=True, help=text)
    parser.add_argument("--soundfont", type=Path, required=True, help="a General MIDI soundfont")
    parser.add_argument("--batches", type=int, default=16, help="thousands of three-second clips")
    options = parse(parser, words, name=click_judge.MODEL.name)
    torch.manual_seed(options.seed)
    start = starting_weights(options, click_judge.MODEL, tuning=False)
    curve = curve_so_far(options, start)
    fit(table(options), start, curve, options)


if __name__ == "__main__":
    main()
