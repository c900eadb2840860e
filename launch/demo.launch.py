"""A simulated TurtleBot, localized, with the motion and beam models and EKF-SLAM beside it."""

from launch import LaunchDescription

from probrob_ros.catalog.launches import demo
from probrob_ros.nodes.runtime.launching import describe_suite


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe_suite(demo.ARGUMENTS, demo.choose)
