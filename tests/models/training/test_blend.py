import pytest

torch = pytest.importorskip("torch")

from takesmith.models.training import blend  # noqa: E402
from takesmith.models.training.export import export, stored_curve, stored_weights  # noqa: E402


def written(path, value, outputs=3):
    network, inputs = torch.nn.Linear(2, outputs), {"x": torch.ones(1, 2)}
    torch.nn.init.constant_(network.weight, value)
    export(network, path, inputs=inputs, outputs=["y"], free_axes={}, curve=[(value, "")])
    return str(path)


def test_a_blend_lies_between_and_keeps_the_later_curve(tmp_path):
    later, earlier = written(tmp_path / "later.onnx", 5), written(tmp_path / "earlier.onnx", 1)
    blend.main([later, earlier, "--share", "0.25", "-o", str(made := tmp_path / "made.onnx")])
    assert (stored_weights(made)["weight"] == 4).all()
    assert stored_curve(made) == [(5, "")]


def test_another_network_is_refused_and_no_file_is_replaced(tmp_path):
    later, wider = written(tmp_path / "later.onnx", 5), written(tmp_path / "wider.onnx", 1, 4)
    with pytest.raises(SystemExit, match="not the network of"):
        blend.main([later, wider, "--share", "0.5", "-o", str(tmp_path / "made.onnx")])
    with pytest.raises(SystemExit, match="name a new file"):
        blend.main([later, later, "--share", "0.5", "-o", wider])
    assert stored_weights(tmp_path / "wider.onnx")["weight"].shape == (4, 2)
