"""A lidar without wheels."""

import numpy as np
import pytest

from helpers import OFFICE, drive, follow, metres, new_amcl
from probrob_ros.api import GraphSlam, Status
from probrob_ros.ingest.pipeline import Event
from probrob_ros.sim.worlds import load_world

BY_LASER = {"odom_source": "laser"}


def without_wheels(record):
    return None if record.topic in ("/odom", "/tf") else record


def test_scans_alone_give_odometry_and_the_recorded_one_is_ignored():
    items, beside_wheels = drive(30, edit=without_wheels, ingest=BY_LASER), drive(30, ingest=BY_LASER)
    (first, start), (last, end) = items[0], items[-1]
    assert first.odom.step_to(last.odom).is_near(start.step_to(end), 0.05, 0.01)
    assert beside_wheels[-1][0].odom == last.odom


def test_it_serves_localization_and_slam():
    items = drive(30, edit=without_wheels, ingest=BY_LASER, people=2)
    for estimator in (new_amcl(OFFICE.start), GraphSlam(start=OFFICE.start)):
        estimates, errors = follow(estimator, items)
        assert np.sqrt(np.mean(metres(errors) ** 2)) < 0.05
        assert estimates[-1].status is Status.TRACKING


def test_along_a_bare_corridor_it_coasts_and_says_that_it_guesses(caplog):
    items = drive(20, world=load_world("corridor"), ingest=BY_LASER, lidar_range=3.5)
    (first, start), *_, (last, end) = [(scan, pose) for scan, pose in items if pose]
    assert first.odom.step_to(last.odom).x == pytest.approx(start.step_to(end).x, rel=0.17)
    assert Event.ODOMETRY_JUMP in [item for item, _ in items]
    assert "the distance driven there is a guess" in caplog.text
