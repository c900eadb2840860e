"""The weight that a scan gives to a pose in a filter: a laser model's likelihood, tempered."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, imported
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.beam import BeamModel
from probrob_ros.models.laser.interface import LaserModel, LaserModelLike, LaserParameters
from probrob_ros.models.laser.likelihood_field import LikelihoodField
from probrob_ros.models.laser.noise import ScanNoise

log = logging.getLogger(__name__)

_MODELS: dict[str, Callable[[DistanceField, LaserParameters], LaserModel]] = {
    "likelihood_field": LikelihoodField,
    "likelihood_field_prob": LikelihoodField,  # Nav2's name for the true product, which ours always is
    "beam": BeamModel,
}
_OF_THE_BEAM_MODEL = ("z_short", "z_max", "lambda_short")


@dataclass(frozen=True)
class TemperingParameters(Parameters):
    """Which laser model weighs a scan, and how heavily."""

    laser_model_type: str = parameter("likelihood_field", "The laser model.", choices=tuple(_MODELS), importable=True)
    independent_beams: float = parameter(
        ScanNoise().independent_beams, "How many independent readings a whole scan is worth.", above=0
    )
    laser: LaserParameters = LaserParameters()

    @property
    def noise(self) -> ScanNoise:
        return ScanNoise(self.laser.sigma_hit, self.independent_beams)

    def _check(self) -> None:
        _model_class(self.laser_model_type)


def _model_class(name: str) -> Callable[[DistanceField, LaserParameters], LaserModel]:
    if name in _MODELS:
        return _MODELS[name]
    if not (isinstance(found := imported(name), type) and hasattr(found, "log_likelihood")):
        raise InputError(f"parameter laser_model_type names {name}, which is no class with a log_likelihood method")
    return found


def _warn_of_unused(laser: LaserParameters) -> None:
    """A whole mixture, as presets and calibrations give, describes the lidar for either model, and is no mistake."""
    changed = {name for name, default in LaserParameters().values().items() if getattr(laser, name) != default}
    if "z_hit" not in changed and (unused := [name for name in _OF_THE_BEAM_MODEL if name in changed]):
        log.warning("The likelihood field has no use for %s; laser_model_type: beam has", ", ".join(unused))


class TemperedLikelihood:
    """Neighbouring beams share the map's errors, so their plain product is far too sure of itself."""

    def __init__(
        self, field: DistanceField, parameters: TemperingParameters, model: LaserModelLike | None = None
    ) -> None:
        self.noise = parameters.noise
        laser = parameters.laser
        total = laser.z_hit + laser.z_rand + (laser.z_short + laser.z_max) * (parameters.laser_model_type == "beam")
        if not math.isclose(total, 1, abs_tol=1e-6):
            log.info("The laser weights in use sum to %.3g; scaling them to 1", total)
        if parameters.laser_model_type.startswith("likelihood_field") and model is None:
            _warn_of_unused(laser)
        chosen: Any = model or _model_class(parameters.laser_model_type)
        is_made = hasattr(chosen, "log_likelihood") and not isinstance(chosen, type)
        if not (is_made or callable(chosen)):
            raise InputError(f"the laser model {chosen!r:.60} has no log_likelihood method")
        self._model_for: Callable[[DistanceField], LaserModel] = lambda on: chosen if is_made else chosen(on, laser)
        self.use_map(field)

    def use_map(self, field: DistanceField) -> None:
        """Weigh against another map. A model that was given ready-made keeps its own."""
        self.field = field
        self._model = self._model_for(field)

    def log_likelihood(self, poses: Array, scan: Scan) -> tuple[Array, float]:
        """The tempered sum (N,) for base poses (N, 3), and how many independent readings it stands for."""
        answer = self._model.log_likelihood(poses, scan)
        if not (isinstance(answer, tuple) and len(answer) == 2 and np.shape(answer[0]) == (len(poses),)):
            raise InputError(
                "a laser model's log_likelihood must return one sum for each pose, and the number of beams"
            )
        sums, beams = answer
        worth = self.noise.worth(beams)
        return np.multiply(sums, worth / max(beams, 1)), worth
