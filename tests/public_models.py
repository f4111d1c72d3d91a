"""Tiny ONNX models with the inputs and outputs of the public ones, and known answers."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from takesmith.models.catalogue import MODELS

# What the Demucs stand-in gives each stem, in the model's order. They do not add up to one.
DEMUCS_SHARES = {"drums": 0.1, "bass": 0.2, "other": 0.25, "vocals": 0.4}


def scaling_model(path, names, input_shape, output_shape, factors):
    graph = helper.make_graph(
        [helper.make_node("Mul", [names[0], "factors"], [names[1]])],
        "stand-in",
        [helper.make_tensor_value_info(names[0], TensorProto.FLOAT, input_shape)],
        [helper.make_tensor_value_info(names[1], TensorProto.FLOAT, output_shape)],
        [numpy_helper.from_array(np.asarray(factors, np.float32), "factors")],
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path
    )
    return path


def mdx_stand_in(path, factors=(0.5, 0.5, 0.5, 0.5)):
    shape = ["batch", 4, 3072, 256]
    return scaling_model(path, ("input", "output"), shape, shape, np.reshape(factors, (1, 4, 1, 1)))


def demucs_stand_in(path):
    shares = np.reshape(list(DEMUCS_SHARES.values()), (1, 4, 1, 1))
    return scaling_model(path, ("mix", "stems"), [1, 2, 343980], [1, 4, 2, 343980], shares)


def install_stand_ins():
    mdx_stand_in(MODELS["mdx"].path)
    demucs_stand_in(MODELS["htdemucs"].path)
