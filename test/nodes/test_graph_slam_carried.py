import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from harness import pose_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.localization.start import start_at


@pytest.mark.slow
def test_a_carried_robot_is_lost_and_then_found_in_its_map(ros, puppet, tmp_path):
    node = ros.start("graph_slam", save_directory=str(tmp_path), **start_at(OFFICE.start))
    robot, poses = puppet(with_map=False), ros.listen(PoseWithCovarianceStamped, "graph_slam/pose")
    robot.until(lambda: poses)
    robot.drive(40)
    robot.pose = OFFICE.start.compose(Pose(0.5, 0.2, 2.0))
    robot.until(lambda: "lost:" in node.log and "seems to have been carried" in node.log)
    ros.until(lambda: "joined the two" in node.log, lambda: robot.step(Pose(yaw=0.05)))
    robot.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.1, 0.03))
