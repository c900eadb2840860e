"""Map a building while driving a robot through it, or from a recording."""

from launch import LaunchDescription

from probrob_ros.catalog.launches import slam
from probrob_ros.nodes.runtime.launching import describe_suite


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe_suite(slam.ARGUMENTS, slam.choose)
