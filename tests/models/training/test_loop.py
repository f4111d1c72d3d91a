import multiprocessing
import os

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from takesmith.models.training import helpers, loop  # noqa: E402
from takesmith.models.training.loop import train  # noqa: E402
from takesmith.models.training.options import parse, random_for, recipe_parser  # noqa: E402


def test_the_loop_learns_and_resumes(tmp_path, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(
        "takesmith.models.training.loop.process_time", lambda: next(ticks) * torch.get_num_threads()
    )
    torch.manual_seed(0)
    network, inputs = torch.nn.Linear(16, 16), torch.randn(64, 16)
    seen = []

    def loss(progress):
        seen.append(progress)
        if len(seen) == 150:
            raise KeyboardInterrupt
        return (network(inputs) - inputs).square().mean()

    options = {
        "checkpoint": tmp_path / "c.pt",
        "minutes": 10,
        "report": repr,
        "report_seconds": 130,
    }
    with pytest.raises(KeyboardInterrupt):
        train(network, loss, learning_rate=0.03, **options)
    average = train(network, loss, learning_rate=0.03, **options)
    assert 0.2 < seen[150] < seen[149]
    assert (average(inputs) - inputs).square().mean() < 0.01


@pytest.mark.skipif(not hasattr(os, "fork"), reason="workers need fork")
def test_workers_draw_their_own_batches_and_move_the_same_weights(tmp_path, monkeypatch):
    """Only the helper has a gradient, and the run lasts until it has taken 300 steps."""
    network, inputs = torch.nn.Linear(16, 16), torch.randn(64, 16)
    rng, parent = np.random.default_rng(0), os.getpid()
    steps, drawn = (torch.zeros(2).share_memory_() for _ in range(2))
    monkeypatch.setattr(loop, "process_time", lambda: 0.0)
    monkeypatch.setattr(helpers, "process_time", lambda: float(steps[1]))

    def loss(progress):
        helping = int(os.getpid() != parent)
        drawn[helping] = drawn[helping] or rng.random()
        steps[helping] += 1
        return helping * (network(inputs) - inputs).square().mean()

    options = {"checkpoint": tmp_path / "c.pt", "minutes": 5, "report": repr, "weight_decay": 0}
    train(network, loss, learning_rate=0.03, workers=2, rng=rng, **options)
    assert (network(inputs) - inputs).square().mean() < 0.01
    assert drawn[0] != drawn[1]
    assert not multiprocessing.active_children()


def test_the_seed_and_the_place_where_a_run_stopped_set_its_batches(tmp_path):
    def drawn(*words):
        given = parse(
            recipe_parser("", minutes=1), ["--work", str(tmp_path), *words], name="a.onnx"
        )
        return random_for(given, weights, checkpoint).random()

    weights, checkpoint = tmp_path / "w.onnx", tmp_path / "c.pt"
    weights.write_bytes(b"after an hour")
    draws = [drawn(), drawn("--resume"), drawn("--resume", "--seed", "1")]
    assert draws[:2] == [drawn("--start-from"), drawn("--resume")]
    checkpoint.write_bytes(b"after two")
    assert len({*draws, drawn()}) == 4
