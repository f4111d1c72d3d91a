"""Torch networks to ONNX files, and back again, so that a recipe can go on from shipped weights."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from takesmith.errors import TakesmithError
from takesmith.models import runtime
from takesmith.models.training.loop import Curve


def export(
    network: nn.Module,
    path: Path,
    *,
    inputs: Mapping[str, Tensor],
    outputs: list[str],
    free_axes: Mapping[str, Mapping[int, str]],
    facts: Mapping[str, str] | None = None,
    curve: Curve = (),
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
    model = onnx.load(unfinished, "protobuf")
    onnx.helper.set_model_props(model, {**(facts or {}), "curve": json.dumps(curve)})
    onnx.save(model, unfinished, "protobuf")
    unfinished.replace(path)


def stored_weights(path: Path) -> dict[str, Tensor]:
    """By their torch names, from a file that `export` wrote."""
    runtime.load(path)  # refuses a missing or broken file in one line
    graph = onnx.load(path).graph
    stored = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in graph.initializer}
    for node in graph.node:  # equal tensors are stored once
        if node.op_type == "Identity" and node.input[0] in stored:
            stored[node.output[0]] = stored[node.input[0]]
    return stored


def stored_curve(path: Path) -> Curve:
    """Of the run that wrote the file."""
    facts = runtime.load(path).session.get_modelmeta().custom_metadata_map
    return [(minutes, scores) for minutes, scores in json.loads(facts.get("curve", "[]"))]


def load_weights(network: nn.Module, path: Path) -> None:
    stored, state = stored_weights(path), network.state_dict()
    wanted = [name for name, tensor in state.items() if tensor.is_floating_point()]
    for name in wanted:
        if name not in stored or stored[name].shape != state[name].shape:
            raise TakesmithError(f"{path}: not this recipe's network; its {name} does not fit")
    network.load_state_dict(state | {name: stored[name] for name in wanted})
