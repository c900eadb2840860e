"""The weight that a scan gives to a pose in a filter: a laser model's likelihood, tempered."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.beam import BeamModel
from probrob_ros.models.laser.interface import LaserModel, LaserParameters
from probrob_ros.models.laser.likelihood_field import LikelihoodField

log = logging.getLogger(__name__)

_MODELS: dict[str, Callable[[DistanceField, LaserParameters], LaserModel]] = {
    "likelihood_field": LikelihoodField,
    "likelihood_field_prob": LikelihoodField,  # Nav2's name for the true product, which ours always is
    "beam": BeamModel,
}


@dataclass(frozen=True)
class TemperingParameters(Parameters):
    """Which laser model weighs a scan, and how heavily."""

    laser_model_type: str = parameter("likelihood_field", "The laser model.", choices=tuple(_MODELS))
    independent_beams: float = parameter(10.0, "How many independent readings a whole scan is worth.", above=0)
    laser: LaserParameters = LaserParameters()


class TemperedLikelihood:
    """Neighbouring beams share the map's errors, so their plain product is far too sure of itself."""

    def __init__(self, field: DistanceField, parameters: TemperingParameters) -> None:
        self.field = field
        self._independent_beams = parameters.independent_beams
        laser = parameters.laser
        total = laser.z_hit + laser.z_rand + (laser.z_short + laser.z_max) * (parameters.laser_model_type == "beam")
        if abs(total - 1) > 1e-6:
            log.info("The laser weights in use sum to %.3g; scaling them to 1", total)
        self._model = _MODELS[parameters.laser_model_type](field, parameters.laser)

    def log_likelihood(self, poses: Array, scan: Scan) -> tuple[Array, float]:
        """The tempered sum (N,) for base poses (N, 3), and how many independent readings it stands for."""
        sums, beams = self._model.log_likelihood(poses, scan)
        worth = min(beams, self._independent_beams)
        sums *= worth / max(beams, 1)
        return sums, worth
