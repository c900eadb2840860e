"""The models of motion and sensor that a landmark filter works with: as stated, and with the noise that was learnt."""

from typing import Generic, TypeVar

from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Ranges, Sightings
from probrob_ros.core.parameters import Parameters, part_of
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import BEACON_SCALE, SIGHTING_SCALE
from probrob_ros.localization.landmark.noise import NoiseFactors
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.partial import RangeModel, stated_model
from probrob_ros.models.landmark.range_bearing import RangeBearingModel, RangeBearingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.kinematics import VelocityModel, velocity_alphas
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel, OdometryParameters, warn_if_not_normal

P = TypeVar("P", bound=Parameters)
TAKEN_BY = {
    "range_bearing": "use EkfSlam",
    "bearing": "map with the method graph or ekf (GraphSlam or BearingEkfSlam)",
    "range": "survey beacons with the method graph (GraphSlam)",
}


class LandmarkModels(Generic[P]):
    """Models that are given take the place of those that the parameters describe.

    Attributes:
        kinds: The values of `landmark_model` that the filter can take.
        motion: The motion model, before any widening.
        learns_bias: Whether odometry's bias is learnt. A motion model that is given is taken at its word.
        gate: The squared Mahalanobis distance past which a sighting does not match.
        noise: What has been learnt of both models' noise.
    """

    def __init__(
        self,
        parameters: P,
        tally: Tally | None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
        kinds: tuple[str, ...] = ("range_bearing",),
    ) -> None:
        self.tally, self._given, self.kinds = tally or Tally(), (motion_model, landmark_model), kinds
        self.learns_bias = motion_model is None
        self.configure(parameters)
        self.noise = NoiseFactors(self._stated.dimension)

    def configure(self, parameters: P) -> None:
        motion, sensor = part_of(parameters, OdometryParameters), part_of(parameters, RangeBearingParameters)
        if (kind := sensor.landmark_model) not in self.kinds:
            raise InputError(f"this method cannot take landmark_model {kind}; {TAKEN_BY[kind]}")
        warn_if_not_normal(motion, self.tally)
        by_velocity = parameters.values().get("motion_model") == "velocity"
        described = VelocityModel(velocity_alphas(motion, PER_DISTANCE)) if by_velocity else OdometryModel(motion)
        self.parameters, self.gate = parameters, sensor.landmark_gate
        self.motion: MotionModel = self._given[0] or described
        self._stated, self._beacons = self._given[1] or stated_model(sensor), RangeModel(sensor)

    def stated(self, sightings: Sightings) -> LandmarkModel:
        """The model of some sightings. Beacons may come beside landmarks of another kind."""
        beside = isinstance(sightings, Ranges) and not isinstance(self._stated, RangeModel)
        return self._beacons if beside else self._stated

    def sensor(self, sightings: Sightings) -> LandmarkModel:
        """The same, widened."""
        return self.noise.sensor(self.stated(sightings))

    @property
    def landmark(self) -> LandmarkModel:
        """The widened model of all sightings but those of such beacons."""
        return self.noise.sensor(self._stated)

    def range_scale(self, sightings: Sightings) -> int | None:
        """The entry of a localizer's state by which the range in these sightings is multiplied, if they have one."""
        model = self.stated(sightings)
        if isinstance(model, RangeModel):
            return BEACON_SCALE
        return SIGHTING_SCALE if isinstance(model, RangeBearingModel) else None
