"""`demo.launch.py`."""

import atexit
import shutil
import tempfile
from pathlib import Path

from probrob_ros.catalog.launches.suite import COMMON, Suite
from probrob_ros.sim.demo import demo_nodes

ARGUMENTS = {
    **COMMON,
    "robot": ("turtlebot3", "Parameter preset"),
    "world": ("office", "office, corridor, aisles, or a map's YAML file"),
    "kidnap_time": ("0", "Second at which the robot is carried elsewhere; 0 for never"),
    "rviz": ("true" if shutil.which("rviz2") else "false", "Also start RViz; by default, if it is installed"),
    "use_sim_time": ("true", "Let the simulator own /clock"),
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    suite = Suite(arguments)
    folder = Path(tempfile.mkdtemp(prefix="probrob_demo_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for node, values in demo_nodes(suite.arguments["world"], folder, suite.number("kidnap_time")).items():
        suite.add(node, **values)
    return suite
