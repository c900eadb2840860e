"""The poses from which some sightings could have been made, for a localizer that has no pose or a wrong one."""

import numpy as np

from probrob_ros.core.measurements import Sightings
from probrob_ros.localization.landmark.window import WIDENED, Seed, Window, named_rows
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.partial import PartialModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.matchers.landmarks import Constellation, match_landmarks


def seeds_of(sightings: Sightings, landmarks: LandmarkMap, model: LandmarkModel, motion: MotionModel) -> list[Seed]:
    """From one message whose sightings each say where their landmark is. One tag alone gives a ring of poses."""
    if len(named_rows(sightings, landmarks)[0]):
        return Window().plus(sightings, landmarks).seeds(sightings.odom, landmarks, model, motion)
    nearest = sightings.readings[:, 0].argsort()
    seen = model.initialize(np.zeros(3), model.measured(sightings.readings[nearest]), sightings.mount)
    ranking = match_landmarks(
        Constellation(sightings.ids[nearest], seen.position, seen.covariance.trace(axis1=1, axis2=2)),
        Constellation(landmarks.ids, landmarks.positions),
    )
    # The same sightings are about to weigh them, and to narrow them.
    return [Seed(0.0, np.array(each.pose), WIDENED * each.covariance) for each in ranking.placements]


class Search:
    """Bearings and ranges are gathered until there are enough to go by."""

    def __init__(self, landmarks: LandmarkMap) -> None:
        self._landmarks = landmarks
        self._windows: dict[type, Window] = {}  # by the kind of measurement

    def forget(self) -> None:
        self._windows.clear()

    def seeds(self, sightings: Sightings, model: LandmarkModel, motion: MotionModel) -> list[Seed]:
        """Take a message, and give the poses at it that explain those gathered, if there are any yet."""
        if not isinstance(model, PartialModel):
            return seeds_of(sightings, self._landmarks, model, motion)
        window = self._windows.pop(type(sightings), Window()).plus(sightings, self._landmarks)
        if window.suffices:
            return window.seeds(sightings.odom, self._landmarks, model, motion)
        self._windows[type(sightings)] = window
        return []
