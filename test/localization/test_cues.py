"""Any sensor beside the lidar can weigh particles, steer and rank searches, and speak to the judge."""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pytest

from helpers import new_amcl, ns, scan_at
from probrob_ros.api import DistanceField, Measurement, Pose, Status
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.judge import Evidence
from probrob_ros.sim.worlds import load_world

AISLES = load_world("aisles")


@dataclass
class Coordinate(Measurement):
    axis: int
    value: float


class Easting(Coordinate):
    pass


class Northing(Coordinate):
    pass


@dataclass(frozen=True)
class Near(Cue):
    reading: Coordinate

    def log_ratio(self, poses, odom):
        return np.maximum(2 - 0.5 * ((poses[:, self.reading.axis] - self.reading.value) / 0.5) ** 2, -10)

    log_likelihood = log_ratio

    def information(self, pose, odom):
        return np.diag(np.eye(3)[self.reading.axis] / 0.5**2)


@dataclass(frozen=True)
class Gauge:
    """A sensor that measures one coordinate to half a metre."""

    axis: int
    figures = MappingProxyType({})

    @property
    def kind(self):
        return (Easting, Northing)[self.axis]

    def take(self, reading, pose, *, tracking):
        cue = Near(reading)
        return cue, Evidence(cue.log_ratio(np.array([pose]), reading.odom)[0] if pose else 0.0, doubt="the gauge")

    def forget(self):
        pass


def run(amcl, world, path, axes, offset=0.0):
    field, estimates = DistanceField(world.grid), []
    for axis in axes:
        amcl.add_source(Gauge(axis))
    for k, pose in enumerate(path):
        for axis in axes:
            amcl.update(Gauge(axis).kind(ns(k / 5), pose, axis, pose[axis] + offset))
        estimates.append(amcl.update(scan_at(pose, k / 5, field=field, reach=6)))
    return estimates


@pytest.mark.parametrize(("axes", "status"), [((), Status.AMBIGUOUS), ((0, 1), Status.TRACKING)])
def test_two_sensors_together_settle_identical_aisles(axes, status):
    path = [Pose(5 - k / 10, 7, 0) for k in range(12)]
    last = run(new_amcl(grid=AISLES.grid), AISLES, path, axes)[-1]
    assert last.status is status
    assert not last.has_fix or last.pose.is_near(path[-1], 0.1, 0.05)


def test_a_cue_holds_the_pose_and_its_ellipse_where_the_walls_do_not():
    corridor, path = load_world("corridor"), [Pose(20 + k / 10, 1, 0) for k in range(60)]
    alone, helped = (run(new_amcl((20.4, 1, 0), corridor.grid), corridor, path, axes)[-1] for axes in ((), (0,)))
    assert helped.covariance[0, 0] < alone.covariance[0, 0] / 2
    assert abs(helped.pose.x - path[-1].x) < 0.2


def test_a_cue_that_contradicts_the_pose_reaches_the_judge():
    path = [Pose(5 - k / 10, 7, 0) for k in range(5)]
    estimates = run(new_amcl(path[0], AISLES.grid), AISLES, path, (1,), offset=3)
    assert Status.LOST in [estimate.status for estimate in estimates]
