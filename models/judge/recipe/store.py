"""The examples that have been made, in memory and on disk."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from takesmith.models.judge.recipe.examples import MOMENTS, Example, example
from takesmith.models.judge.recipe.scenes import Scenes
from takesmith.models.training.corpus import Random

# The focus of each scene. Most have one kind of event, as those are several times as quick to make.
SHARD = ("", "low_end", *("clipping", "clicks", "gaps", "tones") * 2) * 16
_BATCH_MOMENTS = 4096


class Examples:
    """Drawn in batches of one length."""

    def __init__(self) -> None:
        self.by_length: dict[int, list[Example]] = defaultdict(list)

    def __len__(self) -> int:
        return sum(map(len, self.by_length.values()))

    def take(self, examples: list[Example], *, most: int | None = None) -> None:
        for each in examples:
            alike = self.by_length[len(each["states"])]
            alike.append(each)
            del alike[: -most if most else 0]

    def batches(self) -> Iterator[list[Example]]:
        """Each example once."""
        for length, alike in self.by_length.items():
            size = _BATCH_MOMENTS // length
            yield from (alike[first : first + size] for first in range(0, len(alike), size))

    def batch(self, rng: Random) -> list[Example]:
        counts = np.array([MOMENTS[length] * max(length, 128) for length in self.by_length])
        length = rng.choice(list(self.by_length), p=counts / counts.sum())
        alike = self.by_length[length]
        return [alike[i] for i in rng.integers(len(alike), size=min(32, _BATCH_MOMENTS // length))]


class Store(Examples):
    """Examples with events. They are slow to make, so they are kept in `folder`."""

    def __init__(self, folder: Path, scenes: Scenes, rng: Random) -> None:
        super().__init__()
        self.folder, self.scenes, self.rng = folder, scenes, rng
        folder.mkdir(exist_ok=True)
        for path in sorted(folder.glob("*.pt")):
            self.take(torch.load(path))

    def grow(self, focuses: Sequence[str]) -> None:
        made = [example(self.scenes, self.rng, focus) for focus in focuses]
        path = self.folder / f"{self.rng.integers(1 << 48):012x}.part"
        torch.save(made, path)
        path.replace(path.with_suffix(".pt"))
        self.take(made)
