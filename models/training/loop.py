"""The training loop that recipes share: resumable, and annealed to end at a time of day."""

import copy
from collections.abc import Callable, Iterable
from pathlib import Path
from time import monotonic

import torch
from torch import Tensor, nn


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised updates (Jordan et al., 2024), scaled to share Adam's rate."""

    def __init__(self, matrices: Iterable[Tensor], *, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        group = self.param_groups[0]
        alike: dict[tuple[int, int], list[Tensor]] = {}
        for weight in group["params"]:
            alike.setdefault((len(weight), weight[0].numel()), []).append(weight)
        for shape, weights in alike.items():
            updates = _orthogonal(torch.stack([self._momentum(w).reshape(shape) for w in weights]))
            for weight, update in zip(weights, updates, strict=True):
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(
                    update.reshape(weight.shape), alpha=-group["lr"] * 0.2 * max(shape) ** 0.5
                )

    def _momentum(self, weight: Tensor) -> Tensor:
        assert weight.grad is not None
        if not self.state[weight]:
            self.state[weight]["momentum"] = torch.zeros_like(weight)
        return weight.grad.lerp(self.state[weight]["momentum"].lerp_(weight.grad, 0.05), 0.95)


def _orthogonal(matrices: Tensor) -> Tensor:
    """Five Newton-Schulz rounds bring every singular value near one."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonal(matrices.mT).mT
    x = (matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)).bfloat16().contiguous()
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.float()


def train(
    network: nn.Module,
    loss: Callable[[float], Tensor],
    *,
    checkpoint: Path,
    minutes: float,
    report: Callable[[nn.Module], str],
    learning_rate: float = 3e-3,
    weight_decay: float = 0.03,
    report_seconds: float = 180,
) -> nn.Module:
    """Train for `minutes` of wall time, and return the running average of the weights.

    `loss(progress)` draws a batch and runs `network` on it; progress goes from 0 to 1.
    `report(average)` is called at each checkpoint, to validate or export, and its text is printed.
    If `checkpoint` exists the run goes on from it, and spreads the rest of its schedule over
    `minutes`.
    """
    # Hidden matrices go to Muon; biases, codes and very thin layers do better with Adam.
    matrices = [p for p in network.parameters() if min(len(p), p[0].numel()) >= 16]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    muon = Muon(matrices, weight_decay=weight_decay)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True)
    average = copy.deepcopy(network).eval().requires_grad_(False)
    parts: dict[str, nn.Module | torch.optim.Optimizer]
    parts = {"network": network, "average": average, "muon": muon, "adam": adam}
    step, done = 0, 0.0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        step, done = saved["step"], saved["progress"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    started = reported = monotonic()
    progress, losses = done, []
    while progress < 1:
        step += 1
        for group in muon.param_groups + adam.param_groups:
            group["lr"] = learning_rate * min(step / 100, 1, (1 - progress) / 0.7 + 0.01)
        network.zero_grad()
        value = loss(progress)
        value.backward()
        if nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            muon.step()
            adam.step()
            losses.append(value.item())
        if step % 4 == 1:
            _follow(average, network, max(0.008, 30 / (step + 30)))
        progress = min(1.0, done + (1 - done) * (monotonic() - started) / (60 * minutes))
        if progress == 1 or monotonic() - reported > report_seconds:
            state = {name: part.state_dict() for name, part in parts.items()}
            torch.save(
                {**state, "step": step, "progress": progress}, checkpoint.with_suffix(".part")
            )
            checkpoint.with_suffix(".part").replace(checkpoint)
            mean = sum(losses) / max(1, len(losses))
            print(f"{progress:4.0%} step {step} loss {mean:.4f} {report(average)}", flush=True)
            reported, losses = monotonic(), []
    return average


def _follow(average: nn.Module, network: nn.Module, share: float) -> None:
    for mean, now in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        mean.copy_(mean.lerp(now, share) if mean.is_floating_point() else now)
