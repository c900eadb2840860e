"""Mapping with known poses: an occupancy grid from scans and sonars, landmarks from sightings, and a radio map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import Fingerprint, Measurement, Scan, Sightings, Sonar
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import add_reading
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.verdict import Audit


class KnownPoseMapper:
    """`pose_of` gives the pose of a measurement, or None where it is not known. The `audit` can judge the maps."""

    def __init__(
        self,
        pose_of: Callable[[Measurement], Pose | None],
        occupancy: RangeMapper,
        landmarks: LandmarkSlamParameters,
        tally: Tally,
    ) -> None:
        self.occupancy, self.landmarks = occupancy, EkfSlam(landmarks, tally=tally)
        self.audit, self.survey = Audit(), RadioSurvey()
        self._pose_of, self._tally, self._stamp = pose_of, tally, -1

    def update(self, measurement: Measurement) -> Estimate | None:
        pose = self._pose_of(measurement)
        if pose is None:
            self._tally.drop("measurement", "no pose at its stamp", f"the first is at {measurement.time:.3f} s")
            return None
        draw, place = (
            partial(add_reading, self.occupancy.add, pose=pose, tally=self._tally),
            partial(self.landmarks.map_from, pose),
        )
        dispatch(measurement, {Scan: draw, Sonar: draw, Sightings: place})
        if isinstance(measurement, Fingerprint):
            self.survey.add(replace(measurement, odom=pose))
        repeated, self._stamp = measurement.stamp == self._stamp, measurement.stamp
        estimate = Estimate(measurement.stamp, pose, np.zeros((3, 3)), reason="the pose is given")
        self.audit.add(measurement, estimate, self._tally.fault)
        return None if repeated else estimate

    def odometry_jumped(self) -> None:
        """Nothing is predicted, so nothing changes."""
