"""SLAM by the sparse extended information filter, SEIF (Probabilistic Robotics, chapter 12)."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import parameter
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.landmark.sparse_information import SparseInformation
from probrob_ros.slam.landmark.submaps import Placement, Submap


@dataclass(frozen=True)
class SeifParameters(LandmarkSlamParameters):
    """EKF-SLAM's, and how sparse the filter is."""

    active_landmarks: int = parameter(
        20, "Landmarks that stay linked to the robot. With fewer, SEIF is more overconfident.", at_least=1, at_most=500
    )


class Seif(EkfSlam):
    """`EkfSlam` in information form, in which the robot forgets its links to all but a few landmarks.

    To forget a link, SEIF takes the other passive landmarks as known. They are not, so it is overconfident: its
    covariance is smaller than its error, the more so the farther it explores.
    """

    _state: SparseInformation  # type: ignore[assignment]

    def __init__(
        self,
        parameters: SeifParameters | None = None,
        *,
        start: PoseLike | None = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
        saved: LandmarkMap | None = None,
    ) -> None:
        super().__init__(
            parameters or SeifParameters(),
            start=start,
            tally=tally,
            motion_model=motion_model,
            landmark_model=landmark_model,
            saved=saved,
        )
        self._state = SparseInformation(self._robot)

    def correct(self, sightings: Sightings) -> None:
        """The measurement update and the state estimate, then sparsification (table 12.1)."""
        super().correct(sightings)
        self._state.sparsify(cast(SeifParameters, self.parameters).active_landmarks)

    def map_from(self, pose: PoseLike, sightings: Sightings) -> None:
        raise InputError("a known pose has no information matrix; use EkfSlam to map from known poses")

    # Parts that were mapped apart lose their correlations, as they do in FastSLAM

    def _submap(self, slots: Array, *, joint: bool = False) -> Submap:
        return Submap(self._registry.records[slots], self._places(slots), self._state.last_covariances(slots))

    def _restore(self, slots: Array, submap: Submap) -> None:
        self._make_room()
        self._state.restore(slots, submap.positions, submap.covariances)

    def _move(self, slots: Array, placement: Placement, *, robot: bool) -> None:
        self._state.restore(slots, *placement.points(self._places(slots), self._state.last_covariances(slots)))
        if robot:
            pose = placement.motion.compose(self.belief.mean)
            by_error = np.vstack([placement.by_error(np.array([pose[:2]]))[0], (0, 0, 1)])
            belief = PoseGaussian(pose, carry(by_error, placement.covariance))
            self._state.replace_robot(BiasedPose.of(belief, self._robot))
