"""`probrob demo`: a simulated TurtleBot is kidnapped, while it is localized by amcl and mapped by EKF-SLAM."""

import argparse
import importlib.util
import tempfile
from pathlib import Path
from typing import Any

from probrob_ros.cli import localize, slam
from probrob_ros.cli.arguments import build_parser
from probrob_ros.cli.live_demo import run_nodes
from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.simulate import record
from probrob_ros.core.errors import InputError
from probrob_ros.core.seed import Seed
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.formats.results import result_in
from probrob_ros.formats.share import preset_file
from probrob_ros.formats.tum import write_tum
from probrob_ros.report.run import Run
from probrob_ros.report.run_page import write_report
from probrob_ros.sim.demo import demo_nodes
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import load_world

_RATE = 3.0
_WORLD = "office"
_KIDNAP_SHARE = 0.8  # of the duration
_PAGES = {
    "localize": ("Localization", {"The same drive with no map given: EKF-SLAM": "slam/report.html"}),
    "slam": ("SLAM", {"The same drive in a given map: localization": "../report.html"}),
}


def run(options: argparse.Namespace) -> None:
    """Run the demo, through the nodes if there is a ROS 2 to run them."""
    live = not options.offline and all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs"))
    if not live and not options.offline:
        print("There is no ROS 2 here, so the same estimators run offline.")
    print(f"The robot will be kidnapped after {_KIDNAP_SHARE * options.duration:g} of {options.duration:g} seconds.")
    with tempfile.TemporaryDirectory() as scratch:
        (_live if live else _offline)(options, Path(scratch))


def _framing(command: str, options: argparse.Namespace) -> dict[str, Any]:
    """The fields of a run that introduce it to a reader."""
    (noun, links), seconds = _PAGES[command], _KIDNAP_SHARE * options.duration
    preface = (
        f"In this demo a simulated TurtleBot is kidnapped on purpose after {seconds:g} s: it is carried elsewhere "
        "without its wheels turning. It should notice that it is lost, and find itself again."
    )
    return {"title": f"{noun} of a kidnapped TurtleBot", "preface": preface, "links": links, "map_names": []}


def _offline(options: argparse.Namespace, folder: Path) -> None:
    parameters = SimulationParameters(world=_WORLD, kidnap_time=_KIDNAP_SHARE * options.duration)
    record(Simulator(parameters, Seed(options.seed).generator(), EPOCH), options.duration, folder)
    start = ["--map", folder / "map.yaml", "--initial-pose", *load_world(_WORLD).start]
    jobs = [
        (localize, "localize", [*start, "--out", options.out]),
        (slam, "slam", ["--method", "ekf", "--out", options.out / "slam"]),
    ]
    for module, command, more in jobs:
        words = [command, folder / "recording", "--reference", folder / "reference.tum", "--seed", options.seed, *more]
        job = build_parser().parse_args([*map(str, words), "--params", str(preset_file("turtlebot3"))])
        module.run(argparse.Namespace(**vars(job), framing=_framing(command, options)))


def _live(options: argparse.Namespace, folder: Path) -> None:
    nodes = demo_nodes(_WORLD, folder, _KIDNAP_SHARE * options.duration)
    nodes["simulator"]["rate"] = _RATE
    for values in nodes.values():
        values["random_seed"] = Seed(options.seed).random_seed
    grid, mapping = load_map(folder / "map.yaml"), {k: v for k, v in nodes["ekf_slam"].items() if k != "save_directory"}
    located = Run(parameters=nodes["amcl"], grid=grid, command="localize", **_framing("localize", options))
    mapped = Run(parameters=mapping, command="slam", **_framing("slam", options))
    runs = {"amcl": located, "ekf_slam": mapped}
    print(f"Running {', '.join(nodes)} over DDS, at {_RATE:g}× speed.", flush=True)
    with result_in(options.out) as first, result_in(options.out / "slam") as second:
        scratch, slam_scratch = first.scratch, second.scratch
        with progress_bar("Driving") as show:
            truth = run_nodes(nodes, runs, options.duration, folder, show)
        saved = [*folder.glob("occupancy_mapper_*/map.yaml"), *folder.glob("ekf_slam_*/landmarks.csv")]
        if len(saved) < 2 or not all(len(outcome.poses) for outcome in runs.values()):
            raise InputError("the nodes had too little time to answer; try a longer --duration, or --offline")
        mapped.grid, mapped.landmarks = load_map(saved[0]), load_landmarks(saved[1])
        write_maps(slam_scratch, mapped.grid, mapped.landmarks)
        write_tum(scratch / "reference.tum", truth)
        for (name, outcome), target in zip(runs.items(), (scratch, slam_scratch), strict=True):
            outcome.score(truth, align=outcome is mapped)
            outcome.write(target)
            write_report(outcome, target / "report.html")
            print(f"{name}: {outcome.headline()}")
    for name, outcome in runs.items():
        spans = (f"{span.status.value} from {span.start:.1f} s" for span in outcome.spans)
        print(f"{name}'s status: {', '.join(spans)}")
    print(f"Open {options.out / 'report.html'} and {options.out / 'slam' / 'report.html'}")
