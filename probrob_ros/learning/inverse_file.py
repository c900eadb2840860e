"""The ONNX file of a learned inverse sensor model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.learning.network_file import Network, write_network
from probrob_ros.models.inverse.learned import CHANNELS, LearnedModel

_KIND = "inverse sensor model"


@dataclass(frozen=True)
class _Layout(Parameters):
    sensor: str = parameter("sonar", "", choices=tuple(CHANNELS))
    resolution: float = parameter(0.1, "", at_least=0.02, at_most=1)
    field_of_view: float = parameter(0.0, "", at_least=0)


def write_inverse_model(path: Path, model: bytes, sensor: str, resolution: float, field_of_view: float) -> None:
    """Write a network that takes `image` (1, channels, rows, columns), and gives log odds (1, 1, rows, columns)."""
    layout = _Layout(sensor, resolution, field_of_view).values() | {"channels": CHANNELS[sensor]}
    write_network(path, model, _KIND, layout)


def load_inverse_model(path: str | Path) -> LearnedModel:
    """The model in a file.

    Raises:
        InputError: If it holds something else, or its input is not one that we can make.
    """
    network = Network(path, _KIND)
    try:
        layout = _Layout().taking({name: network.layout.get(name) for name in _Layout().specs()})
    except InputError as error:
        raise network.refusal(f"in its layout, {str(error).removeprefix('parameter ')}") from error
    if network.layout.get("channels") != list(CHANNELS[layout.sensor]):
        raise network.refusal("its input has other channels than this release makes; train it again")
    network.check((1, 1, 23, 31), image=np.zeros((1, len(CHANNELS[layout.sensor]), 23, 31)))
    return LearnedModel(
        layout.sensor, layout.resolution, layout.field_of_view, lambda image: network.run(image=image[None])[0, 0]
    )
