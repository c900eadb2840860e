"""What the checks of scans against odometry make a node say."""

import pytest
from diagnostic_msgs.msg import DiagnosticStatus

from harness import values_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.localization.start import start_at


@pytest.mark.slow
def test_a_mirrored_lidar_is_the_reason_in_a_nodes_status(ros, puppet):
    process = ros.start("amcl", laser_mirrored=True, **start_at(OFFICE.start))
    robot, statuses = puppet(), ros.statuses("amcl")
    ros.until(
        lambda: statuses and "set laser_mirrored to false" in values_of(statuses[-1])["reason"],
        lambda: robot.drive(3, Pose(0.01, 0, 0.1)),
    )
    robot.until(lambda: "are mirrored" in process.log)
    robot.until(lambda: (statuses[-1].message, statuses[-1].level) == ("lost", DiagnosticStatus.ERROR))
