"""The entry points of the nodes. Signals are caught before anything heavy is imported, so Ctrl-C is always clean."""

import importlib
import signal
import sys
from functools import partial
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line


def run(name: str) -> int:
    """Run the node of this name until SIGINT or SIGTERM."""
    signals: dict[int, object] = {}
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signals.__setitem__)  # not a Python function, which the next signal could interrupt
    try:
        try:
            from probrob_ros.nodes.runtime.process import spin

            group = next(Path(__file__).parent.glob(f"*/{name}.py")).parent.name
            node_type = importlib.import_module(f"probrob_ros.nodes.{group}.{name}").NODE
        except ModuleNotFoundError as error:
            raise InputError(f"{error}; source a ROS 2 installation, or run `make setup`") from error
        spin(node_type, lambda: bool(signals))
    except InputError as error:
        sys.stderr.write(f"{name}: error: {one_line(error)}\n")
        return 2
    finally:
        _ignore_signals()
    return 0


def _ignore_signals() -> None:
    """Python would restore the defaults as it exits. It reports a signal that lands during the change as an error."""
    report = sys.unraisablehook
    sys.unraisablehook = lambda event: None if "ignored due to race" in str(event.exc_value) else report(event)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


amcl = partial(run, "amcl")
bag_player = partial(run, "bag_player")
beam_model = partial(run, "beam_model")
ekf_localization = partial(run, "ekf_localization")
ekf_slam = partial(run, "ekf_slam")
fast_slam = partial(run, "fast_slam")
grid_localization = partial(run, "grid_localization")
graph_slam = partial(run, "graph_slam")
landmark_detector = partial(run, "landmark_detector")
map_server = partial(run, "map_server")
motion_model = partial(run, "motion_model")
occupancy_mapper = partial(run, "occupancy_mapper")
simulator = partial(run, "simulator")

if __name__ == "__main__":
    sys.exit(run(sys.argv.pop(1)))
