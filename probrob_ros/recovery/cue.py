"""What a sensor beside the lidar says about the place: tags, satellite fixes or radio fingerprints."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.recovery.judge import Evidence


class Cue:
    """One sensor's latest word on where the robot is in one map. A sensor overrides what it can speak of.

    Poses (N, 3) are those at the odometry `odom`. A cue never changes, since searches read it on another thread.
    """

    @property
    def names_its_floor(self) -> bool:
        """Whether no floor could have caused it but one that knows of it, as with a tag that is seen by its id."""
        return False

    def is_fresh(self, odom: Pose) -> bool:
        """Whether it still counts."""
        return True

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        """Of what is new in it, up to a constant (N,). It weighs the particles at their next update, once."""
        return np.zeros(len(poses))

    def information(self, pose: Pose, odom: Pose) -> Array:
        """What that adds to the inverse (3, 3) of the pose's covariance."""
        return np.zeros((3, 3))

    def log_ratio(self, poses: Array, odom: Pose) -> Array:
        """Of all that the sensor has lately said: ln p(z | this pose) / p(z | somewhere else) (N,).

        Each search looks harder where it is high, and adds it to the log weight of each place. Bound it from below,
        so that a wrong reading cannot outweigh the walls. "Somewhere else" must be the same for all maps.
        """
        return np.zeros(len(poses))

    def agreement(self, poses: Array, odom: Pose) -> Array | None:
        """For a sensor as sharp as the lidar: the share (N,) of its readings that fit, which counts like beams."""
        return None

    def seeds(self, odom: Pose) -> Array:
        """Poses (M, 3) that a search must try."""
        return np.empty((0, 3))


class Cues(Cue):
    """Those of several sensors, whose errors are independent, less any that are stale. False if none is left."""

    def __init__(self, cues: Iterable[Cue], odom: Pose) -> None:
        self._cues = [cue for cue in cues if cue.is_fresh(odom)]

    def __len__(self) -> int:
        return len(self._cues)

    @property
    def names_its_floor(self) -> bool:
        return any(cue.names_its_floor for cue in self._cues)

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        return sum((cue.log_likelihood(poses, odom) for cue in self._cues), np.zeros(len(poses)))

    def information(self, pose: Pose, odom: Pose) -> Array:
        return sum((cue.information(pose, odom) for cue in self._cues), np.zeros((3, 3)))

    def log_ratio(self, poses: Array, odom: Pose) -> Array:
        return sum((cue.log_ratio(poses, odom) for cue in self._cues), np.zeros(len(poses)))

    def agreement(self, poses: Array, odom: Pose) -> Array | None:
        shares = [share for cue in self._cues if (share := cue.agreement(poses, odom)) is not None]
        return np.asarray(np.mean(shares, axis=0)) if shares else None

    def seeds(self, odom: Pose) -> Array:
        return np.vstack([np.empty((0, 3)), *(cue.seeds(odom) for cue in self._cues)])


class CueSource(Protocol):
    """Turns one kind of measurement into cues for one map."""

    @property
    def kind(self) -> type:
        """The class of the measurements that it takes."""

    @property
    def figures(self) -> Mapping[str, float]:
        """For the estimate."""

    def take(self, measurement: Any, pose: Pose | None, *, tracking: bool) -> tuple[Cue, Evidence] | None:
        """The cue that replaces its last, and what the measurement says for the pose. None if it is of no use.

        Args:
            measurement: With corrected odometry.
            pose: Where the robot is believed to be at that moment; None if that is not in this map.
            tracking: Whether that pose is trusted, so that the source may learn from it.
        """

    def forget(self) -> None:
        """The pose was wrong, and so may be whatever was learnt from it."""
