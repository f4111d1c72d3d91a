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
_EVENTS_A_STEP = 256
_STEPS = 6  # times the root of the number of events. With more, a head learns them by heart
PLENTY, _FEW_BLUR = 50_000, 0.15  # with fewer events it has done so already, and starts afresh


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
        found[kind] = _odds(head, kind, rows[:, 2:], _BLUR), rows[:, 0], rows[:, 1]
    return found


def _odds(head: Head, kind: str, inputs: Tensor, blur: float) -> Tensor:
    if head.training:
        inputs[:, FACTS[kind] :] *= torch.rand(len(inputs), 1) > _FORGETTING
        inputs += blur * head.spread * torch.randn(inputs.shape)
    return head(inputs)


def finished(
    head: Head, kind: str, rows: Tensor, checkpoint: Path, minutes: float, *, afresh: bool
) -> Head:
    """Events are drawn by their weights, so the many faint ones take no time."""
    if len(rows) < 2:
        return head
    total, blur = rows[:, 1].double().cumsum(0), _FEW_BLUR if len(rows) < PLENTY else _BLUR
    if afresh:
        head = Head(FACTS[kind])
        head.scale_to(rows[:, 2 : 2 + FACTS[kind]].float())

    def loss(progress: float) -> Tensor:
        drawn = rows[torch.searchsorted(total, total[-1] * torch.rand(_EVENTS_A_STEP).double())]
        odds = _odds(head, kind, drawn[:, 2:].float(), blur)
        return nn.functional.binary_cross_entropy_with_logits(odds, drawn[:, 0].float())

    result = loop.train(
        head.train().requires_grad_(True),
        loss,
        checkpoint=checkpoint,
        minutes=minutes,
        steps=round(_STEPS * len(rows) ** 0.5),
        report=lambda _: f"the head for {kind}",
        learning_rate=1.5e-3 if afresh or len(rows) >= PLENTY else 5e-4,
        weight_decay=0.3,
        averaged_steps=500,
    )
    checkpoint.unlink()
    return result
