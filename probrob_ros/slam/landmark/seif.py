"""SLAM by the sparse extended information filter, SEIF (Probabilistic Robotics, chapter 12)."""

from dataclasses import dataclass

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import parameter
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.judge import Evidence
from probrob_ros.slam.landmark.ekf import EkfSlamFilter
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.landmark.slam import LandmarkSlam
from probrob_ros.slam.landmark.sparse_information import SparseInformation
from probrob_ros.slam.landmark.stored_map import StoredMap, UncertainMotion


@dataclass(frozen=True)
class SeifParameters(LandmarkSlamParameters):
    """EKF-SLAM's, and how sparse the filter is."""

    active_landmarks: int = parameter(
        20, "Landmarks that stay linked to the robot. With fewer, SEIF is more overconfident.", at_least=1, at_most=500
    )


class SeifFilter(EkfSlamFilter):
    """`EkfSlamFilter` in information form, in which the robot forgets its links to all but a few landmarks.

    To forget a link, SEIF takes the other passive landmarks as known. They are not, so it is overconfident: its
    covariance is smaller than its error, the more so the farther it explores.
    """

    _state: SparseInformation  # type: ignore[assignment]

    def __init__(self, models: LandmarkModels[SeifParameters], start: BiasedPose) -> None:
        super().__init__(models, start)
        self._state = SparseInformation(start)

    def correct(self, sightings: Sightings) -> Evidence:
        """The measurement update and the state estimate, then sparsification (table 12.1)."""
        evidence = super().correct(sightings)
        self._state.sparsify(self._models.parameters.active_landmarks)
        return evidence

    # Parts that were mapped apart lose their correlations, as they do in FastSLAM

    def _stored(self, slots: Array, *, joint: bool = False) -> StoredMap:
        return StoredMap(self.registry.records[slots], self._places(slots), self._state.last_covariances(slots))

    def _restore(self, slots: Array, stored: StoredMap) -> None:
        self._make_room()
        self._state.restore(slots, stored.positions, stored.covariances)

    def _move(self, slots: Array, motion: UncertainMotion, *, robot: bool) -> None:
        self._state.restore(slots, *motion.points(self._places(slots), self._state.last_covariances(slots)))
        if robot:
            belief = PoseGaussian(motion.motion.compose(self.belief.mean), motion.covariance)
            self._state.replace_robot(BiasedPose.of(belief, self.robot))


class Seif(LandmarkSlam[SeifParameters, SeifFilter]):
    """SLAM by the sparse extended information filter, which is overconfident. The arguments are those of `EkfSlam`."""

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
        models = LandmarkModels(parameters or SeifParameters(), tally, motion_model, landmark_model)
        super().__init__(models, SeifFilter(models, BiasedPose.exactly(start)), saved, hint=start is not None)
