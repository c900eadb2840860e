"""`probrob demo`."""

import argparse
import importlib.util
import os
import tempfile
from pathlib import Path

from probrob_ros.cli import localize
from probrob_ros.cli.arguments import build_parser
from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.simulate import record
from probrob_ros.core.errors import InputError, require
from probrob_ros.core.seed import Seed
from probrob_ros.formats.files import staged
from probrob_ros.formats.map_file import load_map
from probrob_ros.formats.share import preset_file
from probrob_ros.formats.tum import write_tum
from probrob_ros.report.run import Run
from probrob_ros.report.scores import compare
from probrob_ros.sim.demo import demo_nodes
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator

_RATE = 4.0
_WORLD = "office"


def run(options: argparse.Namespace) -> None:
    """Localize a simulated TurtleBot, through the nodes if there is a ROS 2 to run them."""
    require("matplotlib", "The demo's report")
    live = not options.offline and all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs"))
    if not live and not options.offline:
        print("There is no ROS 2 here, so the same estimators run offline.")
    with tempfile.TemporaryDirectory() as scratch:
        (_live if live else _offline)(options, Path(scratch))


def _offline(options: argparse.Namespace, folder: Path) -> None:
    simulator = Simulator(SimulationParameters(world=_WORLD), Seed(options.seed).generator(), EPOCH)
    start = [str(value) for value in simulator.pose]
    record(simulator, options.duration, folder)
    common = [folder / "recording", "--params", preset_file("turtlebot3"), "--reference", folder / "reference.tum"]
    words = ["localize", *common, "--map", folder / "map.yaml", "--initial-pose", *start, "--out", options.out]
    localize.run(build_parser().parse_args([*map(str, words), "--seed", str(options.seed)]))


def _live(options: argparse.Namespace, folder: Path) -> None:
    _keep_to_this_machine(folder)
    from probrob_ros.nodes.demo import run_nodes
    from probrob_ros.report.run_page import write_report

    nodes = demo_nodes(_WORLD, folder)
    for values in nodes.values():
        values.update(random_seed=Seed(options.seed).random_seed, rate=_RATE)
    outcome = Run("Localization of a simulated TurtleBot", nodes["amcl"], grid=load_map(folder / "map.yaml"))
    outcome.parameters = {name: value for name, value in nodes["amcl"].items() if name != "rate"}
    print(
        f"Running {', '.join(nodes)} over DDS: {options.duration:g} simulated seconds at {_RATE:g}× speed.", flush=True
    )
    with staged(options.out) as scratch:
        with progress_bar("Driving") as show:
            truth = run_nodes(nodes, {"amcl": outcome}, options.duration, folder, show)
        if not len(outcome.poses):
            raise InputError("amcl published no pose; try a longer --duration, or --offline")
        outcome.comparison = compare(outcome.track, truth)
        outcome.write(scratch)
        write_tum(scratch / "reference.tum", truth)
        write_report(outcome, scratch / "report.html")
    print(f"amcl: {outcome.headline()}\nOpen {options.out / 'report.html'}")


def _keep_to_this_machine(folder: Path) -> None:
    """The demo must not meet a real robot: no discovery beyond localhost, and a domain of its own."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(215 + os.getpid() % 17))
    os.environ["ROS_LOG_DIR"] = str(folder)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
