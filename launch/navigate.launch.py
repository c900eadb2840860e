"""Drive a robot to the goals given in RViz, in a saved map or while mapping."""

from launch import LaunchDescription

from probrob_ros.catalog.launches import navigate
from probrob_ros.nodes.runtime.launching import describe_suite


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe_suite(navigate.ARGUMENTS, navigate.choose)
