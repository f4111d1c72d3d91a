"""The training loop that recipes share: resumable, and annealed over a budget of CPU time."""

import contextlib
import copy
import ctypes
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import process_time
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.training.helpers import Helpers

# Without the hardware for it, bfloat16 is many times slower than float32.
HALF_PRECISION = torch.cpu._is_avx512_bf16_supported()
Network = TypeVar("Network", bound=nn.Module)
Curve = Sequence[tuple[float, str]]  # minutes of training, and the validation scores by then
_COOLING_SHARE = 0.6  # of the run, at its end, over which the learning rate falls to nothing


def prepare_process() -> None:
    """Settings for a process that only trains. Together they double its speed."""
    torch.set_flush_denormal(True)
    with contextlib.suppress(OSError, AttributeError, TypeError):  # glibc alone has these
        trim_threshold, mmap_max = -1, -4  # keep freed memory, as new pages are slow to get
        ctypes.CDLL(None).mallopt(trim_threshold, 2**31 - 1)
        ctypes.CDLL(None).mallopt(mmap_max, 0)


def autocast() -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=HALF_PRECISION)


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
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    x = (x.bfloat16() if HALF_PRECISION else x).contiguous()
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.float()


def train(
    network: Network,
    loss: Callable[[float], Tensor],
    *,
    checkpoint: Path,
    minutes: float,
    steps: int | None = None,
    report: Callable[[Network], str],
    save: Callable[[Network, Curve], None] = lambda average, curve: None,
    curve: Curve = (),
    learning_rate: float = 3e-3,
    weight_decay: float = 0.03,
    report_seconds: float = 180,
    averaged_steps: int = 2000,
    workers: int = 1,
    rng: np.random.Generator | None = None,
) -> Network:
    """Train for `minutes` of each thread's time, and return the running average of the weights.

    Given `steps`, it ends after those if they come first.
    `loss(progress)` draws a batch and runs `network` on it; progress goes from 0 to 1.
    At each checkpoint `report(average)` validates, and `save` gets all of its texts so far.
    The run goes on from `checkpoint` if that exists, or else from the end of `curve`.
    The average reaches back `averaged_steps`: many, where batches are small.
    Several `workers` share the minutes, and each gets a new state of the `rng` that `loss` uses.
    """
    # Hidden matrices go to Muon; biases, codes and very thin layers do better with Adam.
    matrices = [p for p in network.parameters() if min(len(p), p[0].numel()) >= 16]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    muon = Muon(matrices, weight_decay=weight_decay)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True)
    average = copy.deepcopy(network).eval().requires_grad_(False)
    parts: dict[str, nn.Module | torch.optim.Optimizer]
    parts = {"network": network, "average": average, "muon": muon, "adam": adam}
    step, resumed = 0, bool(curve)  # resumed weights are an average already
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        step, curve = saved["step"], saved.get("curve", ())
        if saved["network"].keys() != network.state_dict().keys():
            raise SystemExit(f"{checkpoint}: is of another network; use a new --work folder")
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    earlier = reported = curve[-1][0] if curve else 0.0
    progress = torch.tensor(earlier / minutes, dtype=torch.float64).share_memory_()

    def learn() -> float | None:
        """One step, and its loss unless the gradient was not finite."""
        nonlocal step
        step += 1
        share = min(step / 100, 1, max(1 - float(progress), 0) / _COOLING_SHARE + 0.01)
        for group in muon.param_groups + adam.param_groups:
            group["lr"] = learning_rate * share
        network.zero_grad()
        value = loss(float(progress))
        value.backward()
        if not nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            return None
        muon.step()
        adam.step()
        return value.item()

    def reseed() -> None:
        torch.seed()
        if rng is not None:
            rng.bit_generator.state = np.random.default_rng().bit_generator.state

    started, losses = process_time(), []
    with Helpers(workers - 1, network, reseed, learn) as helpers:
        while progress < 1:
            if (value := learn()) is not None:
                losses.append(value)
            if step % 4 == 1:
                _follow(
                    average, network, max(4 / averaged_steps, 0 if resumed else 30 / (step + 30))
                )
            seconds = (process_time() - started) / torch.get_num_threads() + helpers.seconds()
            spent = earlier + seconds / 60
            progress.fill_(max(spent / minutes, step / steps if steps else 0))
            if progress >= 1 or 60 * (spent - reported) > report_seconds:
                curve = [*curve, (spent, report(average))]
                save(average, curve)
                state = {name: part.state_dict() for name, part in parts.items()}
                torch.save({**state, "step": step, "curve": curve}, checkpoint.with_suffix(".part"))
                checkpoint.with_suffix(".part").replace(checkpoint)
                mean = sum(losses) / max(1, len(losses))
                print(f"{spent:.0f} min, step {step}, loss {mean:.4f}: {curve[-1][1]}", flush=True)
                reported, losses = spent, []
    return average


def _follow(average: nn.Module, network: nn.Module, share: float) -> None:
    for mean, now in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        mean.copy_(mean.lerp(now, share) if mean.is_floating_point() else now)
