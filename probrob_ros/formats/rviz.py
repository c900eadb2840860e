"""RViz's layout files, and the text that it can draw."""

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

import yaml

from probrob_ros.core.arrays import Array

Display = dict[str, Any]

_SPELT_OUT = str.maketrans({"→": "->", "°": " deg", "×": "x", "±": "+-", "–": "-", "−": "-"})
_WINDOW, _CANVAS = {"Width": 1400, "Height": 900}, (900, 720)  # pixels; the panel and the bars take the rest
_LEAST_SPAN = 8.0  # metres


def label(word: str, reason: str = "") -> str:
    """A word over at most three short lines of its reason, in ASCII, since RViz's font has nothing else."""
    letters = unicodedata.normalize("NFKD", reason.translate(_SPELT_OUT))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter)).encode("ascii", "replace")
    return "\n".join([word, *textwrap.wrap(plain.decode(), 40, max_lines=3, placeholder=" ...")])


def _topic(name: str, *, latched: bool = False, reliable: bool = True) -> dict[str, Any]:
    return {
        "Value": name,
        "Depth": 1,  # RViz takes one message a frame, so on a slow display a queue would show the past
        "Reliability Policy": "Reliable" if reliable else "Best Effort",
        "Durability Policy": "Transient Local" if latched else "Volatile",
    }


def _display(kind: str, name: str, topic: dict[str, Any], looks: dict[str, Any]) -> Display:
    return {"Class": f"rviz_default_plugins/{kind}", "Name": name, "Enabled": True, "Topic": topic, **looks}


def grid(name: str, topic: str, *, behind: bool = False) -> Display:
    """An occupancy grid, over or `behind` everything else, and pale enough for text to be read on it."""
    return _display("Map", name, _topic(topic, latched=True), {"Alpha": 0.6, "Draw Behind": behind})


def heat_map(name: str, topic: str) -> Display:
    """A grid of values, through which the map shows."""
    return _display("Map", name, _topic(topic, latched=True), {"Alpha": 0.3, "Color Scheme": "costmap"})


def scan(name: str, topic: str, colour: str = "", *, cloud: bool = False) -> Display:
    """The points of a laser scan or a `cloud`, in one colour or else by intensity."""
    paint = {"Color Transformer": "FlatColor", "Color": colour} if colour else {"Color Transformer": "Intensity"}
    looks = {"Style": "Points", "Size (Pixels)": 4, **paint}
    return _display("PointCloud2" if cloud else "LaserScan", name, _topic(topic, reliable=False), looks)


def pose(topic: str, colour: str) -> Display:
    """An arrow with its 95% ellipse, and a fan of two deviations of heading."""
    arrow = {"Color": colour, "Shaft Length": 0.35, "Shaft Radius": 0.08, "Head Length": 0.2, "Head Radius": 0.25}
    shade = {"Value": True, "Color": colour, "Alpha": 0.25}
    spread = {"Value": True, "Position": shade | {"Scale": 2.45}, "Orientation": shade | {"Scale": 2, "Offset": 0.5}}
    return _display("PoseWithCovariance", "Pose", _topic(topic, latched=True), arrow | {"Covariance": spread})


def particles(topic: str, colour: str) -> Display:
    """A small arrow for each."""
    return _display("PoseArray", "Particles", _topic(topic), {"Color": colour, "Alpha": 0.5, "Arrow Length": 0.12})


def path(name: str, topic: str, colour: str) -> Display:
    """A line through poses."""
    return _display("Path", name, _topic(topic), {"Color": colour, "Line Style": "Billboards", "Line Width": 0.04})


def status(topic: str) -> Display:
    """A node's one marker."""
    return _display("Marker", "Status", _topic(topic), {})


def markers(name: str, topic: str, *, latched: bool = False) -> Display:
    """An array of markers."""
    return _display("MarkerArray", name, _topic(topic, latched=latched), {})


def image(name: str, topic: str) -> Display:
    """An image, in a panel of its own."""
    return _display("Image", name, _topic(topic), {})


def group(name: str, displays: Sequence[Display]) -> Display:
    """Displays under one box to tick."""
    return {"Class": "rviz_common/Group", "Name": name, "Enabled": True, "Displays": list(displays)}


def switched(display: Display, *, on: bool) -> Display:
    """The display with its box ticked or not."""
    return display | {"Enabled": on}


def layout(displays: Sequence[Display], frame: str, points: Array) -> str:
    """The text of a layout that looks down on some points (N, 2), and has the tools to give a pose and a goal."""
    low, high = points.min(axis=0), points.max(axis=0)
    x, y = ((low + high) / 2).round(2).tolist()
    scale = round(float((_CANVAS / (high - low).clip(_LEAST_SPAN)).min()), 2)
    spread = {"Covariance x": 0.25, "Covariance y": 0.25, "Covariance yaw": 0.0685}
    manager = {
        "Class": "",
        "Name": "root",
        "Enabled": True,
        "Global Options": {"Fixed Frame": frame, "Background Color": "222; 226; 226", "Frame Rate": 30},
        "Displays": [
            {
                "Class": "rviz_default_plugins/Grid",
                "Name": "Grid",
                "Enabled": True,
                "Plane Cell Count": 100,
                "Alpha": 0.2,
            },
            *displays,
            {"Class": "rviz_default_plugins/TF", "Name": "Frames", "Enabled": False},
        ],
        "Tools": [
            {"Class": "rviz_default_plugins/MoveCamera"},
            {"Class": "rviz_default_plugins/Measure"},
            {"Class": "rviz_default_plugins/SetInitialPose", "Topic": _topic("initialpose"), **spread},
            {"Class": "rviz_default_plugins/SetGoal", "Topic": _topic("goal_pose")},
        ],
        "Views": {"Current": {"Class": "rviz_default_plugins/TopDownOrtho", "Scale": scale, "X": x, "Y": y}},
    }
    unfolded = [f"/{display['Name']}1" for display in displays if "Displays" in display]
    tree = {
        "Property Tree Widget": {"Expanded": unfolded[:5], "Splitter Ratio": 0.65},
        "Tree Height": 1,
        "Help Height": 0,
    }
    panels = [{"Class": "rviz_common/Displays", "Name": "Displays", **tree}]
    window = _WINDOW | {"Hide Left Dock": False, "Hide Right Dock": False}  # RViz has no default for these
    content = {"Panels": panels, "Visualization Manager": manager, "Window Geometry": window}
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=200)
