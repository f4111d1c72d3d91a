"""Teaches the heads, which judge events from their facts and from what the trunk heard."""

from pathlib import Path

import torch
from torch import Tensor, nn

from takesmith.models.judge.judge import FACTS
from takesmith.models.judge.recipe.examples import Example
from takesmith.models.judge.recipe.network import Head
from takesmith.models.training import loop

Answers = dict[str, tuple[Tensor, Tensor, Tensor]]  # log odds, labels and weights
_BLUR = 0.1  # of each input's spread, as noise
_FORGETTING = 0.2  # of the events are judged by their facts alone, so that those must suffice
_EVENTS_A_STEP = 256  # of each kind


def with_context(memory: Tensor, batch: list[Example]) -> list[Example]:
    """For each scene and kind, rows of a label, a weight, and a head's input."""
    judged = []
    for totals, each in zip(
        nn.functional.pad(memory, (0, 0, 1, 0)).cumsum(dim=1), batch, strict=True
    ):
        judged.append(dict[str, Tensor]())
        for kind in FACTS:
            first, stop = each[kind][:, :2].long().T
            during = (totals[stop] - totals[first]) / (stop - first)[:, None]
            overall = (totals[-1] / memory.shape[1]).expand_as(during)
            judged[-1][kind] = torch.cat([each[kind][:, 2:], during.half(), overall.half()], dim=1)
    return judged


def answers(heads: nn.ModuleDict, batch: list[Example]) -> Answers:
    found = {}
    for kind, head in heads.items():
        assert isinstance(head, Head)
        rows = torch.cat([each[kind] for each in batch]).float()
        inputs = rows[:, 2:]
        if head.training:
            inputs[:, FACTS[kind] :] *= torch.rand(len(rows), 1) > _FORGETTING
            inputs += _BLUR * head.spread * torch.randn(inputs.shape)
        found[kind] = head(inputs), rows[:, 0], rows[:, 1]
    return found


def polished(
    heads: nn.ModuleDict, judged: list[Example], checkpoint: Path, minutes: float
) -> nn.ModuleDict:
    """Events are drawn by their weights, so the many faint ones take no time."""
    rows = {kind: torch.cat([each[kind] for each in judged]) for kind in FACTS}
    totals = {kind: its[:, 1].double().cumsum(0) for kind, its in rows.items()}

    def drawn(kind: str) -> Tensor:
        if not len(total := totals[kind]):
            return rows[kind]
        return rows[kind][
            torch.searchsorted(total, total[-1] * torch.rand(_EVENTS_A_STEP).double())
        ]

    def loss(progress: float) -> Tensor:
        found = answers(heads, [{kind: drawn(kind) for kind in FACTS}]).values()
        odds, labels, _ = map(torch.cat, zip(*found, strict=True))
        return nn.functional.binary_cross_entropy_with_logits(odds, labels)

    result = loop.train(
        heads.train().requires_grad_(True),
        loss,
        checkpoint=checkpoint,
        minutes=minutes,
        report=lambda _: "the heads alone",
        learning_rate=1.5e-3,
        weight_decay=0.3,
        averaged_steps=500,
    )
    checkpoint.unlink()
    return result
