"""A policy file that takes no training, for tests that run without PyTorch."""

import numpy as np
import pytest

from probrob_ros.learning.layout import KIND, PolicyLayout
from probrob_ros.learning.network_file import write_network


def linear_model(weights, bias):
    """The serialized ONNX model of `observation @ weights + bias`."""
    pytest.importorskip("onnxruntime")
    onnx = pytest.importorskip("onnx")
    make, kind = onnx.helper, onnx.TensorProto.FLOAT
    graph = make.make_graph(
        [make.make_node("Gemm", ["observation", "weights", "bias"], ["velocity"])],
        "linear",
        [make.make_tensor_value_info("observation", kind, ["robots", len(weights)])],
        [make.make_tensor_value_info("velocity", kind, ["robots", len(bias)])],
        [onnx.numpy_helper.from_array(np.float32(v), name) for name, v in {"weights": weights, "bias": bias}.items()],
    )
    return make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8).SerializeToString()


def write_linear_policy(path, layout=PolicyLayout()):
    """It turns to the goal, drives when it faces that, and leans away from what the lidar sees."""
    weights, bearings = np.zeros((layout.size, 2)), layout.bearings()
    weights[: layout.sectors, 1] = 2 * np.sin(2 * bearings) / layout.sectors
    weights[layout.sectors + 1, 0], weights[layout.sectors + 2, 1] = 1.0, 2.0
    write_network(path, linear_model(weights, [0.0, 0.0]), KIND, layout.stored())
    return path
