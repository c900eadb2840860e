"""For a localizer on bearings or ranges: noticing that its pose is wrong, and finding the poses that would be right."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark.misfits import Misfits
from probrob_ros.localization.landmark.window import Seed, Window
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel

_RETRY = 4  # messages between searches that find nothing, to bound their cost
_ANYWHERE = 10.0  # metres beyond the landmarks' span, as the deviation of a pose of which nothing is known
WAITING = "waiting for several sightings of at least two landmarks of the map, with ids, that agree on a pose"


def anywhere(landmarks: LandmarkMap) -> PoseGaussian:
    """The belief of a robot that is somewhere among these landmarks."""
    spread = float(np.ptp(landmarks.positions)) + _ANYWHERE
    return PoseGaussian(Pose(*landmarks.positions.mean(axis=0).tolist()), np.diag([spread**2, spread**2, np.pi**2]))


class Search:
    """Gathers sightings while there is no pose, or the pose is contradicted. Older ones may be of another place."""

    def __init__(self, landmarks: LandmarkMap) -> None:
        self._landmarks, self._misfits = landmarks, Misfits()
        self._windows: dict[type, Window] = {}  # by the kind of measurement
        self._pause = 0

    @property
    def lost(self) -> bool:
        return self._misfits.contradicted

    @property
    def began(self) -> bool:
        """Whether it has gathered any."""
        return bool(self._windows)

    @property
    def reason(self) -> str:
        """Why it is lost."""
        return (
            f"the sightings of landmarks {', '.join(map(str, sorted(self._misfits.failing)[:5]))} do not fit the pose"
        )

    def review(self, ids: Array, fitting: Array, long: Array | None) -> None:
        """Take note of how a message fitted the best pose, as `Misfits.take` does."""
        self._misfits.take(ids, fitting, long)
        if not self.lost:
            self._windows.clear()

    def seeds(self, sightings: Sightings, model: LandmarkModel, motion: MotionModel) -> list[Seed]:
        """Take a message, and give the poses at it that explain those gathered, if there are any yet."""
        window = self._windows[type(sightings)] = self._windows.get(type(sightings), Window()).plus(
            sightings, self._landmarks
        )
        self._pause -= 1
        if self._pause > 0 or not window.suffices:
            return []
        if seeds := window.seeds(sightings.odom, self._landmarks, model, motion):
            self._misfits, self._windows = Misfits(), {}
        self._pause = 0 if seeds else _RETRY
        return seeds
