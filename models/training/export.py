"""Torch networks to ONNX files, and back again, so that a recipe can go on from shipped weights."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn


def export(
    network: nn.Module,
    path: Path,
    *,
    inputs: Mapping[str, Tensor],
    outputs: list[str],
    free_axes: Mapping[str, Mapping[int, str]],
) -> None:
    """Write `network`, traced on example `inputs`. `free_axes` names the axes of any length.

    Weights keep their torch names and shapes; onnxruntime folds them when it loads the file.
    """
    unfinished = path.with_suffix(".part")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but handles LSTMs
        torch.onnx.export(
            network,
            tuple(inputs.values()),
            unfinished,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes={name: dict(axes) for name, axes in free_axes.items()},
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    unfinished.replace(path)


def load_weights(network: nn.Module, path: Path) -> None:
    """Give `network` the weights of a file that `export` wrote."""
    graph = onnx.load(path).graph
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for node in graph.node:  # equal tensors are stored once
        if node.op_type == "Identity" and node.input[0] in stored:
            stored[node.output[0]] = stored[node.input[0]]
    state = network.state_dict()
    wanted = [name for name, tensor in state.items() if tensor.is_floating_point()]
    if missing := [name for name in wanted if name not in stored]:
        raise ValueError(f"{path} is not this network: it has no {missing[0]}")
    network.load_state_dict(state | {name: torch.tensor(stored[name]) for name in wanted})
