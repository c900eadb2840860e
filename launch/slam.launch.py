"""Map a building while driving a robot through it, or from a recording."""

from launch import LaunchDescription

from probrob_ros.nodes.launching import DETECTOR, REPLAY, Suite, describe

ARGUMENTS = {
    "method": ("ekf", "ekf or fast"),
    "save_directory": ("", "Where ~/save writes; by default ~/probrob_maps"),
    **REPLAY,
    **DETECTOR,
}


def populate(suite: Suite) -> None:
    """Choose the nodes."""
    node = f"{suite.choice('method', 'ekf', 'fast')}_slam"
    saving = {"save_directory": suite.arguments["save_directory"]} if suite.arguments["save_directory"] else {}
    suite.add(node, **saving, **suite.replay_settings())
    suite.add("occupancy_mapper", pose_topic=f"{node}/pose", **saving)
    suite.add_detector()


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe(ARGUMENTS, populate)
