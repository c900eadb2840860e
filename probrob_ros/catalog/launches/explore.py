"""`explore.launch.py`."""

from probrob_ros.catalog.launches import navigate
from probrob_ros.catalog.launches.suite import Suite

_FIXED = {"method": "graph", "map": "", "floors": "", "initial_pose": "", "active_localization": ""}
ARGUMENTS = {name: argument for name, argument in navigate.ARGUMENTS.items() if name not in _FIXED}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start: those that navigate while mapping."""
    suite = navigate.choose(arguments | _FIXED)
    suite.nodes["navigator"]["can_explore"] = True
    return suite
