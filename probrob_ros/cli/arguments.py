"""The command line. It imports nothing heavy, so that `--help` is quick."""

import argparse
import math
import os
import re
from pathlib import Path
from typing import Any, NoReturn

from probrob_ros import __version__
from probrob_ros.catalog.table import methods
from probrob_ros.cli import train


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # an abbreviation would break when a flag is added
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-3 is a number and not a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"probrob: error: {message}; see `{self.prog} --help`\n")


def positive(text: str) -> float:
    """A finite number above zero."""
    if not 0 < (value := float(text)) < math.inf:
        raise ValueError
    return value


def mcap_file(text: str) -> Path:
    """A name that Foxglove and `ros2 bag play` will know for an MCAP file."""
    if (path := Path(os.path.expanduser(text))).suffix != ".mcap" or path.is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not the name of a file that ends in .mcap")
    return path


def build_parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    parser = _Parser(prog="probrob", description="Localize and map wheeled robots from recordings. Needs no ROS.")
    parser.add_argument("--version", action="version", version=f"probrob {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")

    localize = command("localize", "find the robot's path through a known map")
    _add_recording(localize)
    localize.add_argument("--method", choices=methods("localize"), default="mcl", help="default: mcl")
    _add_map(localize, several=True)
    localize.add_argument("--landmarks", type=Path, metavar="FILE.csv", help="a landmark map")
    _add_results(localize)

    slam = command("slam", "find the robot's path and the map together")
    _add_recording(slam)
    slam.add_argument("--method", choices=methods("slam"), help="default: graph with a lidar or beacons, and else ekf")
    _add_results(slam)

    mapping = command("map", "make occupancy, landmark and radio maps along known poses")
    _add_recording(mapping)
    mapping.add_argument("--poses", type=Path, metavar="FILE.tum", help="default: the recording's odometry")
    _add_results(mapping)

    merge = command("merge", "join maps that graph SLAM has saved, in the first one's frame")
    merge.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help="each with a graph_state.npz")
    merge.add_argument(
        "--hint",
        nargs=4,
        action="append",
        default=[],
        metavar=("FOLDER", "X", "Y", "YAW"),
        help="about where that map's drive started in the first map; needed only where places look alike",
    )
    merge.add_argument("--resolution", type=positive, default=0.05, metavar="METRES", help="default: 0.05")
    merge.add_argument("--no-report", action="store_true", help="skip report.html")
    merge.add_argument("--out", type=Path, required=True, metavar="DIR")

    _add_edits(command("edit", "crop, straighten or clean an occupancy map, or change its origin or resolution"))

    doctor = command("doctor", "say what would keep a recording, or the robot that made it, from being localized")
    _add_recording(doctor)
    _add_map(doctor, several=True)
    doctor.add_argument("--json", action="store_true", help="print one JSON object instead of lines")

    optimize = command("optimize", "solve a planar pose graph")
    optimize.add_argument("graph", type=Path, metavar="GRAPH.g2o", help="in g2o's or TORO's format, gzipped or not")
    optimize.add_argument(
        "--kernel", choices=["none", "huber", "cauchy", "dcs"], default="none", help="for false edges; default: none"
    )
    optimize.add_argument("--solver", choices=["direct", "cg"], default="direct", help="cg is slower, in less memory")
    optimize.add_argument("--out", type=Path, required=True, metavar="SOLVED.g2o")

    calibrate = command("calibrate", "fit the odometry, lidar and landmark noise parameters to a recording")
    _add_recording(calibrate)
    _add_map(calibrate)
    calibrate.add_argument("--landmarks", type=Path, metavar="FILE.csv", help="default: map them on the way")
    calibrate.add_argument("--no-report", action="store_true", help="skip report.html")
    calibrate.add_argument("--out", type=Path, required=True, metavar="DIR")

    evaluate = command("evaluate", "score one path, or several side by side, against a reference")
    evaluate.add_argument("path", type=Path, nargs="+", help="a TUM file, or the output folder of a run")
    evaluate.add_argument("reference", type=Path, help="a TUM file, or with --relations a relations file")
    evaluate.add_argument("--relations", action="store_true", help="the reference is in Kümmerle's format")
    evaluate.add_argument(
        "--delta", type=positive, default=1.0, metavar="METRES", help="for relative error; default: 1"
    )
    evaluate.add_argument("--out", type=Path, metavar="DIR", help="for comparison.html, with an overlay of the paths")
    evaluate.add_argument("--align", action="store_true", help="fit a rigid motion first, as SLAM calls for")
    evaluate.add_argument("--json", action="store_true", help="print JSON instead of a table")

    plan = command("plan", "draw the route to a goal in a map, and the value function that it follows")
    plan.add_argument("--map", type=Path, required=True, metavar="MAP.yaml", help="an occupancy map in Nav2's format")
    for name in ("--start", "--goal"):
        plan.add_argument(name, type=float, nargs=3, required=True, metavar=("X", "Y", "YAW"))
    plan.add_argument("--deviation", type=float, default=0.0, metavar="METRES", help="of the position; default: 0")

    drive = command("drive", "drive a simulated robot to random goals, with amcl in the loop, and report how it fared")
    drive.add_argument("--map", type=Path, metavar="MAP.yaml", help="default: a new cluttered room for each goal")
    drive.add_argument("--policy", metavar="FILE.onnx", help="a learned policy, or straight; default: planner")
    drive.add_argument("--goals", type=int, default=20, metavar="N", help="default: 20")
    drive.add_argument(
        "--changes", type=int, default=2, metavar="N", help="boxes that the map lacks, and things gone; default: 2"
    )

    explore = command("explore", "let a simulated robot map a world by itself, and report how it fared")
    explore.add_argument("--map", type=Path, required=True, metavar="WORLD.yaml", help="solid where it is not free")
    explore.add_argument("--start", type=float, nargs=3, required=True, metavar=("X", "Y", "YAW"))
    explore.set_defaults(reference=None, export=None)
    for navigation in (plan, drive, explore):
        _add_parameters(navigation)
        navigation.add_argument("--no-report", action="store_true", help="skip report.html")
        navigation.add_argument("--out", type=Path, required=True, metavar="DIR")

    train.add_arguments(command("train", "train a network, and write it as an ONNX file"))

    simulate = command("simulate", "record a simulated TurtleBot as a ROS 2 bag, with its map and true path")
    simulate.add_argument("--duration", type=positive, default=90.0, metavar="SECONDS", help="default: 90")
    _add_parameters(simulate)
    simulate.add_argument("--out", type=Path, required=True, metavar="DIR")

    tags = command("tags", "write a sheet of AprilTag or ArUco markers, to print at true size")
    tags.add_argument("--family", default="36h11", help="as the parameter tag_family; default: 36h11")
    tags.add_argument("--size", type=positive, default=0.16, metavar="METRES", help="the black square's; default: 0.16")
    tags.add_argument("--ids", default="0-11", metavar="LIST", help="such as 0-7,20; default: 0-11")
    tags.add_argument("--paper", type=str.lower, choices=["a4", "a3", "letter", "tabloid"], default="a4")
    tags.add_argument("--out", type=Path, required=True, metavar="FILE.pdf")

    demo = command("demo", "run the nodes against a simulated TurtleBot, and report their error")
    demo.add_argument("--duration", type=positive, default=120.0, metavar="SECONDS", help="simulated; default: 120")
    demo.add_argument("--offline", action="store_true", help="run the same estimators without ROS")
    demo.add_argument("--seed", type=int, default=1, metavar="N")
    demo.add_argument("--out", type=Path, default=Path("probrob_demo"), metavar="DIR")
    return parser


def _add_edits(edit: argparse.ArgumentParser) -> None:
    edit.epilog = "Coordinates are metres in the frame of the map that is given. Edits are made in the order above."
    rectangles: dict[str, Any] = {"type": float, "nargs": 4, "action": "append", "metavar": ("X0", "Y0", "X1", "Y1")}
    edit.add_argument("map", type=Path, metavar="MAP", help="a map's YAML file, or a folder that holds map.yaml")
    edit.add_argument(
        "--despeckle",
        type=positive,
        nargs="?",
        const=0.1,
        metavar="METRES",
        help="remove lone obstacles and unknown spots up to this wide; default: 0.1",
    )
    edit.add_argument("--erase", default=[], help="make a rectangle free; may be repeated", **rectangles)
    edit.add_argument("--forget", default=[], help="make a rectangle unknown; may be repeated", **rectangles)
    edit.add_argument("--keep-out", default=[], help="bar the navigator from a rectangle, likewise", **rectangles)
    slow_zones: dict[str, Any] = rectangles | {"nargs": 5, "metavar": (*rectangles["metavar"], "PERCENT")}
    edit.add_argument("--slow", default=[], help="limit its speed in a rectangle, likewise", **slow_zones)
    edit.add_argument("--allow", default=[], help="first lift the zones in a rectangle, likewise", **rectangles)
    edit.add_argument("--crop", type=float, nargs="*", metavar="N", help="to X0 Y0 X1 Y1; default: to the known cells")
    edit.add_argument("--origin", type=float, nargs="+", metavar="N", help="make X Y, or X Y YAW, the frame's origin")
    edit.add_argument("--straighten", action="store_true", help="turn the frame so that the walls run along its axes")
    edit.add_argument("--resolution", type=positive, metavar="METRES", help="the new side of a cell")
    edit.add_argument(
        "--landmarks", type=Path, metavar="FILE.csv", help="to move along; default: those beside map.yaml"
    )
    edit.add_argument("--no-report", action="store_true", help="skip report.html")
    edit.add_argument("--out", type=Path, required=True, metavar="DIR")


def _add_parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params", action="append", default=[], metavar="FILE.yaml", help="a ROS 2 parameter file; later ones win"
    )
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one parameter, in YAML")
    parser.add_argument("--seed", type=int, metavar="N", help="default: random_seed if that is set, else 0")


def _add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, help="a ROS 2 bag (folder, .db3, .mcap), a ROS 1 .bag or a CARMEN log")
    _add_parameters(parser)


def _add_map(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    text = "an occupancy map in Nav2's format" + "; repeat it for each floor, beginning with --initial-pose's" * several
    parser.add_argument("--map", type=Path, action="append" if several else "store", metavar="MAP.yaml", help=text)
    if several:
        text = "a radio map, alone or one for each --map; default: the radio_map.npz beside a map.yaml"
        parser.add_argument("--radio-map", type=Path, action="append", metavar="FILE.npz", help=text)
    parser.add_argument("--initial-pose", type=float, nargs=3, metavar=("X", "Y", "YAW"), help="default: search")


def _add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reference", type=Path, metavar="FILE.tum", help="a path to score against")
    parser.add_argument("--export", type=mcap_file, metavar="FILE.mcap", help="also write the run as ROS 2 messages")
    parser.add_argument("--no-report", action="store_true", help="skip report.html")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
