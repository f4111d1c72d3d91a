"""A run of a recipe as its flags describe it: where it starts, and what it writes."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from takesmith.errors import TakesmithError
from takesmith.models.training import loop
from takesmith.models.training.corpus import Corpus, open_library
from takesmith.models.training.export import load_weights
from takesmith.models.training.loop import Curve, Network
from takesmith.models.training.options import curve_so_far, random_for, starting_weights


@contextmanager
def plain_errors() -> Iterator[None]:
    """Decorates a recipe's `main`, so that bad input ends it with one line."""
    try:
        yield
    except TakesmithError as error:
        sys.exit(str(error))


class Run:
    """Make it before the network, whose random weights come from its seed."""

    def __init__(self, options: argparse.Namespace, bundled: Path, *, tuning: bool = False) -> None:
        torch.manual_seed(options.seed)
        self.options, self.checkpoint = options, options.work / "checkpoint.pt"
        self.start = starting_weights(options, bundled, tuning=tuning)
        self.curve = curve_so_far(options, self.start)
        self.rng = random_for(options, self.start, self.checkpoint)

    def loaded(self, network: Network) -> Network:
        if self.start:
            load_weights(network, self.start)
        return network

    def library(self) -> list[dict[str, Corpus]]:
        """The recordings to learn from, and those that are held out."""
        return [open_library(self.options.library, validation=held) for held in (False, True)]

    def train(
        self,
        network: Network,
        loss: Callable[[float], Tensor],
        *,
        save: Callable[[Network, Path, Curve], None],
        learning_rate: float,
        **settings: Any,
    ) -> Network:
        """`settings` go to `loop.train`. The flags win over the recipe's `learning_rate`."""
        options = self.options
        return loop.train(
            network,
            loss,
            checkpoint=self.checkpoint,
            minutes=options.minutes,
            save=lambda average, curve: save(average, options.output, curve),
            curve=self.curve,
            learning_rate=options.learning_rate or learning_rate,
            workers=getattr(options, "workers", 1),
            rng=self.rng,
            **settings,
        )
