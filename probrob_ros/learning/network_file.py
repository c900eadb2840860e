"""Trained networks as ONNX files that say what they are for and how their inputs are laid out.

Reading one needs only onnxruntime, and unpickles nothing. Three entries of the model's metadata are ours: the format's
version, the kind of network, and its layout, a JSON object whose fields each kind defines.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from probrob_ros.core.errors import InputError, one_line, require
from probrob_ros.formats.files import existing, write_atomically

FORMAT_VERSION = 1
_VERSION, _KIND, _LAYOUT = "probrob.format_version", "probrob.kind", "probrob.layout"
_ERRORS_ONLY = 4  # onnxruntime's log level; what goes wrong reaches the user through our own error


def write_network(path: str | Path, model: bytes, kind: str, layout: Mapping[str, Any]) -> None:
    """Write a serialized ONNX model with its kind, such as `policy`, and its layout."""
    onnx = require("onnx", "Writing a network")
    parsed = onnx.load_from_string(model)
    onnx.helper.set_model_props(parsed, {_VERSION: str(FORMAT_VERSION), _KIND: kind, _LAYOUT: json.dumps(layout)})
    write_atomically(path, parsed.SerializeToString())


class Network:
    """A network file, loaded and checked. It runs on the caller's thread.

    Attributes:
        path: Where it was read.
        layout: What `write_network` was given.
    """

    def __init__(self, path: str | Path, kind: str) -> None:
        """Load a network of that `kind`.

        Raises:
            InputError: If the file is not ONNX, is not ours, is of a later format, or is of another kind.
        """
        self.path, self._kind = existing(path, kind), kind
        self._session = self._open()
        metadata = self._session.get_modelmeta().custom_metadata_map
        if not {_VERSION, _KIND, _LAYOUT} <= metadata.keys():
            raise self.refusal("it does not say how its inputs are laid out; make one with `probrob train`")
        if metadata[_VERSION] != str(FORMAT_VERSION):
            raise self.refusal(
                f"its format is version {metadata[_VERSION]}, and this release reads version {FORMAT_VERSION}; "
                "update probrob_ros, or train it again"
            )
        if metadata[_KIND] != kind:
            raise self.refusal(f"it is a network of the kind '{metadata[_KIND]}'")
        try:
            self.layout: dict[str, Any] = {**json.loads(metadata[_LAYOUT])}
        except (ValueError, TypeError) as error:
            raise self.refusal("its layout is not a JSON object; train it again") from error

    def run(self, **inputs: ArrayLike) -> NDArray[np.float32]:
        """The first output, for inputs that are given by name and converted to float32."""
        arrays = {name: np.asarray(value, np.float32) for name, value in inputs.items()}
        output: NDArray[np.float32] = self._session.run(None, arrays)[0]
        return output

    def check(self, output_shape: tuple[int, ...], **inputs: ArrayLike) -> None:
        """Run once on inputs that follow the layout, so that a network that contradicts it is refused before use."""
        try:
            output = self.run(**inputs)
        except Exception as error:  # onnxruntime's errors share no other base
            raise self.refusal(f"it does not take the inputs that its layout describes: {one_line(error)}") from error
        if np.shape(output) != output_shape:
            raise self.refusal(f"its output has the shape {np.shape(output)}, and its layout calls for {output_shape}")
        if not np.isfinite(output).all():
            raise self.refusal("its output is not finite; train it again")

    def refusal(self, reason: str) -> InputError:
        """The error that says why this file cannot be used."""
        return InputError(f"cannot use {self.path} as the {self._kind}: {reason}")

    def _open(self) -> Any:
        if self.path.is_dir():
            raise self.refusal("it is a folder; name the .onnx file in it")
        runtime = require("onnxruntime", "Running a trained network")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _ERRORS_ONLY
        try:
            return runtime.InferenceSession(self.path.read_bytes(), options, providers=["CPUExecutionProvider"])
        except OSError as error:
            raise self.refusal(error.strerror or one_line(error)) from error
        except Exception as error:  # onnxruntime's errors share no other base
            raise self.refusal(f"it is not an ONNX file that onnxruntime can read: {one_line(error)}") from error
