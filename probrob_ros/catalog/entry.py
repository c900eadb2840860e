"""What nodes, commands and launch files need to know of an estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.estimate import Estimator
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.maps.floor import Floor
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap


class Setup(NamedTuple):
    """What an estimator is made with, besides its parameters.

    Attributes:
        rng: Seeded by `random_seed`.
        tally: Counts what is used and dropped.
        runner: Does slow work: inline for a recording, on a thread in a node.
        grid: A localizer's occupancy map.
        landmarks: A localizer's landmark map.
        start: For SLAM, the first pose: `initial_pose` if that is set, else the odometry.
        start_is_given: Whether it is the former.
        floors: A localizer's maps, if it has several floors. `grid` is then the first one's.
        radio: A localizer's radio map.
    """

    rng: np.random.Generator
    tally: Tally
    runner: Runner = run_inline
    grid: OccupancyGrid | None = None
    landmarks: LandmarkMap | None = None
    start: Pose = Pose()
    start_is_given: bool = False
    floors: tuple[Floor, ...] = ()
    radio: RadioMap | None = None


def _assign(estimator: Any, parameters: Parameters, _: Setup) -> None:
    estimator.parameters = parameters


@dataclass(frozen=True)
class EstimatorEntry:
    """One estimator.

    Attributes:
        parameters: The defaults.
        inputs: The names of the sensor inputs that it reads, and `odometry` if it takes ticks.
        create: Makes it from parameters and a setup. A localizer has `set_pose`, and a SLAM method `landmarks`.
        needs: Which of the maps, `grid`, `landmarks` and `radio`, a localizer cannot do without.
        can_use: Which it takes if there is one, and `floors` if it takes several.
        reconfigure: Passes on new parameters or a new map while it runs. By default it sets `parameters`.
        libraries: What a node must load before its first message; in a callback, that would overflow the queues.
        node_parameters: What its node takes besides.
        pose_topic: Where its node publishes.
        with_landmarks: The inputs that it reads besides if it is given landmarks.
    """

    parameters: Parameters
    inputs: tuple[str, ...]
    create: Callable[[Any, Setup], Estimator]
    needs: tuple[str, ...] = ()
    can_use: tuple[str, ...] = ()
    reconfigure: Callable[[Any, Any, Setup], None] = _assign
    libraries: tuple[str, ...] = ()
    node_parameters: tuple[Parameters, ...] = ()
    pose_topic: str = "~/pose"
    with_landmarks: tuple[str, ...] = ("landmarks",)

    def takes(self, kind: str) -> bool:
        """Whether it needs or can use this kind of map."""
        return kind in self.needs + self.can_use

    @property
    def goes_by_fixes(self) -> bool:
        """Whether satellite fixes can stand in for the landmarks that it needs."""
        return "fix" in self.inputs and "landmarks" in self.needs

    def inputs_given(self, landmarks: LandmarkMap | None) -> tuple[str, ...]:
        if self.goes_by_fixes and not landmarks:
            return "fix", TICKS
        return tuple(dict.fromkeys([*self.inputs, *self.with_landmarks * bool(landmarks)]))

    def inputs_for(self, setup: Setup) -> tuple[str, ...]:
        """Those that it reads with these maps, on any floor."""
        each = (
            (*self.inputs_given(maps.landmarks), *["signals"] * bool(maps.radio)) for maps in setup.floors or (setup,)
        )
        return tuple(dict.fromkeys(name for inputs in each for name in inputs))

    @property
    def needs_sightings(self) -> bool:
        """Whether it reads landmarks and no scans, so that a robot with only a lidar needs the detector."""
        return "landmarks" in self.inputs and "scan" not in self.inputs
