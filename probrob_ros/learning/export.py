"""From a PyTorch module to an ONNX model."""

import io
import warnings
from collections.abc import Mapping

import torch

_OPSET = 17  # read by onnxruntime 1.12 and later


def to_onnx(
    module: torch.nn.Module, examples: Mapping[str, torch.Tensor], output: str, free_axes: tuple[int, ...] = (0,)
) -> bytes:
    """The serialized model, for `write_network`.

    Args:
        module: Takes the inputs in the order of `examples`, and returns one tensor.
        examples: An example of each input, by its name in the file.
        output: The output's name in the file.
        free_axes: The axes, of every input and the output, whose lengths may differ from the examples'.
    """
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # the newer exporter needs onnxscript, and is slow to start
        torch.onnx.export(
            module,
            tuple(examples.values()),
            buffer,
            input_names=list(examples),
            output_names=[output],
            dynamic_axes={name: {axis: f"axis_{axis}" for axis in free_axes} for name in (*examples, output)},
            opset_version=_OPSET,
            dynamo=False,
        )
    return buffer.getvalue()
