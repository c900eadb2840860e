"""Localize a robot, or a recording of one, in a known map."""

from launch import LaunchDescription

from probrob_ros.catalog.launches import localization
from probrob_ros.nodes.runtime.launching import describe_suite


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe_suite(localization.ARGUMENTS, localization.choose)
