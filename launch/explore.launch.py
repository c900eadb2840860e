"""Let a robot map a building by itself, once `explore/start` is called."""

from launch import LaunchDescription

from probrob_ros.catalog.launches import explore
from probrob_ros.nodes.runtime.launching import describe_suite


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe_suite(explore.ARGUMENTS, explore.choose)
