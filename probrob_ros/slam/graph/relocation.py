"""Finding the robot in a saved map, before mapping goes on."""

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Measurement, is_sensed
from probrob_ros.localization.amcl import Amcl
from probrob_ros.localization.ekf import EkfLocalizer, EkfLocalizerParameters
from probrob_ros.localization.start import Localizer
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters

_AGREEING = 5  # messages in a row, so that one lucky scan never joins two maps


class Relocation:
    """The laser localizer, or for a map without scans the landmark one, heard out until it has been sure a while."""

    def __init__(
        self,
        saved: GraphMap,
        p: LandmarkSlamParameters,
        hint: PoseGaussian | None,
        rng: np.random.Generator,
        runner: Runner,
        motion_model: MotionModel | None,
        landmark_model: LandmarkModel | None,
    ) -> None:
        self.localizer: Localizer
        if grid := saved.grid():
            self.localizer = Amcl(grid, rng=rng, runner=runner, motion_model=motion_model)
        elif landmarks := saved.landmarks(p.confirm_sightings, exact=False):
            self.localizer = EkfLocalizer(
                landmarks,
                EkfLocalizerParameters(motion=p.motion, sensor=p.sensor),
                motion_model=motion_model,
                landmark_model=landmark_model,
            )
        else:
            raise InputError("the saved map has neither walls nor landmarks to find the robot by; map afresh")
        if hint:
            self.localizer.set_pose(hint)
        self._agreeing = 0

    def update(self, measurement: Measurement) -> Estimate | None:
        """The estimate, which has a fix only once mapping may go on from it."""
        estimate = self.localizer.update(measurement)
        if estimate is None or not is_sensed(measurement):
            return None
        self._agreeing = self._agreeing + 1 if estimate.has_fix and estimate.status is Status.TRACKING else 0
        if self._agreeing >= _AGREEING:
            return estimate
        reason = f"finding the robot in the saved map: {estimate.reason}"
        return Estimate(estimate.stamp, estimate.pose, estimate.covariance, Status.SEARCHING, reason, has_fix=False)
