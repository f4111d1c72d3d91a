"""Trains the judge on a library of sounds."""

import argparse
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from time import process_time

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.errors import TakesmithError
from takesmith.models.click_judge.recipe.clicks import Disc
from takesmith.models.judge.heard import BINS, CELLS
from takesmith.models.judge.judge import FACTS, STATES, WEIGHTS
from takesmith.models.judge.recipe import heads
from takesmith.models.judge.recipe.examples import Example, example
from takesmith.models.judge.recipe.heads import Answers
from takesmith.models.judge.recipe.network import BANDS, MEMORY, Network, remembered
from takesmith.models.judge.recipe.scenes import Scenes
from takesmith.models.judge.recipe.store import SHARD, Examples, Store
from takesmith.models.training import loop
from takesmith.models.training.corpus import Random, open_library
from takesmith.models.training.export import export, load_weights, stored_curve
from takesmith.models.training.options import (
    parse,
    random_for,
    recipe_parser,
    starting_weights,
)
from takesmith.models.training.run import Run, plain_errors

_STATE_WEIGHTS = {"noise": 3, "dropout": 4, "room": 1.5}  # the rest only teach the trunk
# The trunk learns from quick examples, each a few times. The heads learn from the stored ones.
_QUICK_A_STEP, _QUICK_KEPT = 4, 400
_HEADS_SHARE = 0.03  # of the minutes again, at most, for each head alone with the finished trunk
_JUDGED_A_STEP, _JUDGED_KEPT = 80, 20000  # with the context that the trunk gave them lately


def _listened(network: Network, batch: list[Example]) -> tuple[Tensor, Tensor]:
    features = torch.stack([each["features"] for each in batch]).float()
    if network.training:  # another tone control
        curve = nn.functional.interpolate(
            0.15 * torch.randn(len(batch), 1, 6), BANDS, mode="linear"
        )
        features[..., :BANDS] += curve
    states, sounds = network.trunk(features)
    return states, sounds


def _states(states: Tensor, batch: list[Example]) -> Answers:
    labels, found = torch.stack([each["states"] for each in batch]).float(), {}
    for index, state in enumerate(STATES):
        known = labels[..., index].isfinite()
        truth = labels[..., index][known]
        weights = (1 + 4 * truth * (state == "dropout")) * _STATE_WEIGHTS.get(state, 0.7)
        found[f"{state} state"] = states[..., index][known], truth, weights / labels.shape[1]
    return found


def _loss(odds: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    return nn.functional.binary_cross_entropy_with_logits(odds, labels, weights, reduction="sum")


@torch.no_grad()
def validate(network: Network, checks: Store) -> str:
    """The loss, then for each kind the weighted shares that are missed and falsely taken."""
    parts = []
    for batch in checks.by_length.values():
        heard = _listened(network, batch)
        parts.append(
            _states(heard[0], batch)
            | heads.answers(network.heads, heads.with_context(remembered(*heard), batch))
        )
    total, rates = 0.0, []
    for kind in parts[0]:
        odds, labels, weights = map(torch.cat, zip(*(part[kind] for part in parts), strict=True))
        wrong = ((odds > 0) != labels) * weights
        missed, false = (wrong[labels == x].sum() / weights[labels == x].sum() for x in (1, 0))
        loss = float(_loss(odds, labels, weights)) / len(checks)
        total += loss
        rates.append(f"{kind} {loss:.3f} ({missed:.0%}, {false:.1%})")
    return f"loss {total:.3f}; " + "; ".join(rates)


def save(network: Network, path: Path, curve: loop.Curve = ()) -> None:
    inputs = {"spectra": torch.ones(8, BINS), "samples": torch.ones(8, CELLS, 8)}
    inputs |= {kind: torch.ones(2, facts + 2 * MEMORY) for kind, facts in FACTS.items()}
    free = {name: {0: "moments"} for name in ("spectra", "states", "memory")}
    free |= {name: {0: f"{kind} events"} for kind in FACTS for name in (kind, f"{kind}_odds")}
    export(
        network,
        path,
        inputs=inputs,
        outputs=["states", "memory", *(f"{kind}_odds" for kind in FACTS)],
        free_axes=free | {"samples": {0: "moments", 2: "frames"}},
        curve=curve,
    )


def stores(options: argparse.Namespace, rng: Random) -> tuple[Store, Store]:
    """To learn from, and to validate on."""
    discs = [Disc(path) for path in sorted(options.library.glob("noise/vinyl*"))]
    if not discs:
        raise TakesmithError(
            f"{options.library}: has no noise/vinyl recordings to take clicks from"
        )
    seen, unseen = (
        Scenes(open_library(options.library, validation=v), discs) for v in (False, True)
    )
    checks = Store(options.work / "held-out", unseen, np.random.default_rng(0))
    if not len(checks):
        checks.grow([options.head or ""] * options.checks)
    return Store(options.work / "scenes", seen, rng), checks


@torch.no_grad()
def _judged(network: Network, store: Store) -> list[Example]:
    return [
        each
        for batch in store.batches()
        for each in heads.with_context(remembered(*_listened(network, batch)), batch)
    ]


def finish(network: Network, store: Store, checks: Store, options: argparse.Namespace) -> None:
    """A step of the heads alone costs a thirtieth of one with the trunk."""
    judged = _judged(network, store)
    for kind, head in network.heads.items():
        rows, minutes = torch.cat([each[kind] for each in judged]), _HEADS_SHARE * options.minutes
        network.heads[kind] = heads.finished(
            head, kind, rows, options.work / "head.pt", minutes, afresh=len(rows) < heads.PLENTY
        )
    *curve, (minutes, _) = stored_curve(options.output)
    print(f"with finished heads: {(scores := validate(network, checks))}")
    save(network, options.output, [*curve, (minutes, scores)])


def train(options: argparse.Namespace) -> None:
    run = Run(options, WEIGHTS)
    store, checks = stores(options, run.rng)
    while len(store) < options.checks:
        store.grow(SHARD[: options.checks])
    network = Network()
    for kind, head in network.heads.items():
        head.scale_to(
            torch.cat(
                [each[kind][:, 4:] for some in store.by_length.values() for each in some[:500]]
            ).float()
        )
    run.loaded(network)
    judged = deque[Example](maxlen=_JUDGED_KEPT)
    quick, began, making = Examples(), process_time(), 0.0

    with torch.no_grad():
        while len(judged) < min(len(store), _JUDGED_KEPT) // 4:
            batch = store.batch(store.rng)
            judged.extend(heads.with_context(remembered(*_listened(network, batch)), batch))

    def loss(progress: float) -> Tensor:
        nonlocal making
        if making < options.making * ((now := process_time()) - began - 1):
            store.grow(SHARD)
            making += process_time() - now
        made = max(_QUICK_A_STEP, min(options.checks, _QUICK_KEPT) - len(quick))
        quick.take(
            [example(store.scenes, store.rng, "states") for _ in range(made)], most=_QUICK_KEPT
        )
        batch = quick.batch(store.rng)
        states, sounds = _listened(network, batch)
        truth = torch.stack([each["sound"] for each in batch])[:, None].expand(sounds.shape[:2])
        named = len(batch) * nn.functional.cross_entropy(sounds.transpose(1, 2), truth)
        found = _states(states, batch)
        with torch.no_grad():
            memory = remembered(*_listened(network, batch := store.batch(store.rng)))
        judged.extend(heads.with_context(memory, batch))
        found |= heads.answers(
            network.heads, [judged[i] for i in store.rng.integers(len(judged), size=_JUDGED_A_STEP)]
        )
        return (torch.stack([_loss(*each) for each in found.values()]).sum() + named / 2) / 16

    network = run.train(
        network,
        loss,
        report=lambda average: validate(average, checks),
        save=save,
        learning_rate=3e-3,
        weight_decay=0.1,
        averaged_steps=250,
    )
    finish(network, store, checks, options)
    run.checkpoint.unlink()


def tune_head(options: argparse.Namespace) -> None:
    """For a new lookalike of one kind of damage. The minutes go to making scenes."""
    start, kind = starting_weights(options, WEIGHTS, tuning=True) or WEIGHTS, options.head
    load_weights(network := Network().eval(), start)
    store, checks = stores(options, random_for(options, start, options.work / "head.pt"))
    while process_time() < 60 * options.minutes or not len(store):
        store.grow([kind] * min(options.checks, len(SHARD)))
    print(f"before: {validate(network, checks)}")
    rows = torch.cat([each[kind] for each in _judged(network, store)])
    checkpoint, head = options.work / "head.pt", network.heads[kind]
    network.heads[kind] = heads.finished(
        head, kind, rows, checkpoint, options.minutes, afresh=False
    )
    print(f"after: {(scores := validate(network.eval(), checks))}")
    curve = stored_curve(start)
    save(network, options.output, [*curve, (curve[-1][0] + process_time() / 60, scores)])


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=180)
    add = parser.add_argument
    add("library", type=Path, help="the library of sounds")
    add(
        "--making",
        type=float,
        default=0.4,
        help="the share of the time that goes to new scenes with events",
    )
    add("--checks", type=int, default=800, help="how many held-out scenes to validate on")
    add("--head", choices=FACTS, help="go on with this head alone, and leave the rest as it is")
    options = parse(parser, words, name=WEIGHTS.name)
    (tune_head if options.head else train)(options)


if __name__ == "__main__":
    loop.prepare_process()
    main()
