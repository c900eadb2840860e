"""The parameters of graph SLAM, and the models and helpers that all its parts share."""

import math
from dataclasses import dataclass, field

from probrob_ros.core.jobs import Runner
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.tally import Tally
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, warn_if_not_normal
from probrob_ros.models.receiver import FixParameters
from probrob_ros.odometry.lift import LiftParameters
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters


@dataclass(frozen=True)
class KeyframeParameters(Parameters):
    """When a scan is kept."""

    keyframe_distance: float = parameter(0.5, "Metres to drive before the next keyframe.", at_least=0.05, at_most=10)
    keyframe_angle: float = parameter(0.5, "Radians to turn before the next keyframe.", at_least=0.05, at_most=3)
    replace_keyframes: bool = parameter(True, "Over known ground, let new poses replace old ones, to bound the graph.")
    detect_carrying: bool = parameter(True, "Map apart when the scans say that the robot was carried.")
    several_floors: bool = parameter(
        False, "Take each carry, and a start in a saved map, for a new floor. A ride in a lift is one in any case."
    )


@dataclass(frozen=True)
class GraphSlamParameters(Parameters):
    """Everything that graph SLAM takes."""

    keyframes: KeyframeParameters = KeyframeParameters()
    landmarks: LandmarkSlamParameters = LandmarkSlamParameters()
    lift: LiftParameters = LiftParameters()
    fixes: FixParameters = FixParameters()


@dataclass
class Tools:
    """What was given to `GraphSlam`. `motion` and `sensor` are the models given, or else those of the parameters."""

    runner: Runner
    tally: Tally
    motion_model: MotionModel | None
    landmark_model: LandmarkModel | None
    longest_track: float = math.inf
    parameters: GraphSlamParameters = field(init=False)
    motion: MotionModel = field(init=False)
    sensor: LandmarkModel = field(init=False)
    wheels: MotionModel = field(init=False)  # `motion` too, except while fixes alone know a better model

    def configure(self, parameters: GraphSlamParameters) -> None:
        self.parameters, noise = parameters, parameters.landmarks
        warn_if_not_normal(noise.motion, self.tally)
        self.motion = self.wheels = self.motion_model or OdometryModel(noise.motion)
        self.sensor = self.landmark_model or RangeBearingModel(noise.sensor)
