"""Non-negative matrix factorisation."""

import numpy as np

TINY = np.float32(1e-9)  # also keeps factors clear of denormal numbers, which are slow


class Factors:
    """Gains (frames, count) times bases (count, columns), fitted by Kullback-Leibler updates.

    A column may be the sum of several bins: `widths` says of how many.
    """

    def __init__(self, frames: int, bases: np.ndarray, widths: np.ndarray) -> None:
        self.bases, self.widths, self.penalty = bases, widths.astype(np.float32), 0.0
        self.gains = 0.1 + np.random.default_rng(0).random((frames, len(bases)), np.float32)
        self.model = self.gains @ self.bases

    @classmethod
    def random(cls, frames: int, count: int, widths: np.ndarray) -> "Factors":
        levels = 0.1 + np.random.default_rng(1).random((count, len(widths)))
        norms = np.sqrt(levels**2 @ widths)[:, None]
        return cls(frames, (levels * widths / norms).astype(np.float32), widths)

    def update_gains(self, ratio: np.ndarray) -> None:
        growth = ratio @ self.bases.T / (self.bases.sum(axis=1) + self.penalty)
        self.gains = np.maximum(self.gains * growth, TINY)
        np.matmul(self.gains, self.bases, out=self.model)

    def update_bases(self, ratio: np.ndarray) -> None:
        """Also brings each basis back to unit norm, so that the penalty keeps its meaning."""
        growth = self.gains.T @ ratio / self.gains.sum(axis=0)[:, None]
        bases = np.maximum(self.bases * growth, TINY)
        norms = np.sqrt((np.square(bases) / self.widths).sum(axis=1))
        self.bases, self.gains = np.maximum(bases / norms[:, None], TINY), self.gains * norms
        np.matmul(self.gains, self.bases, out=self.model)


def factorise(
    level: np.ndarray, learned: Factors, iterations: int, *, fixed: Factors | None = None
) -> None:
    """Fits the sum of both models to (frames, columns) `level`. Fixed bases stay as they are."""
    level, scratch = level + TINY, np.empty_like(level)

    def ratio() -> np.ndarray:
        model = np.add(learned.model, fixed.model, out=scratch) if fixed else learned.model
        return np.divide(level, model, out=scratch)

    for _ in range(iterations):
        learned.update_gains(ratio())
        if fixed:
            fixed.update_gains(ratio())
        learned.update_bases(ratio())
