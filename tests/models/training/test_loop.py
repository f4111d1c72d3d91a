import pytest

torch = pytest.importorskip("torch")

from takesmith.models.training.loop import train  # noqa: E402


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
