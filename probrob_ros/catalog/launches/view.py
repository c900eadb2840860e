"""What RViz shows of each node, and the layout for the nodes that a launch starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from probrob_ros.catalog.launches.suite import Suite
from probrob_ros.catalog.lookup import defaults_of, pose_topic_of
from probrob_ros.catalog.table import PROGRAMS
from probrob_ros.core.arrays import Array
from probrob_ros.formats import rviz
from probrob_ros.formats.maps.floors import FloorFiles
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.maps.masks import load_masks
from probrob_ros.formats.maps.radio_file import load_radio_map
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.rviz import Display

Nodes = Mapping[str, Mapping[str, Any]]  # the values of all of each node's parameters

_BLUE, _PURPLE, _ORANGE, _GREEN, _RED = "21; 101; 192", "142; 36; 170", "239; 138; 0", "46; 158; 91", "229; 57; 53"
_AROUND_THE_ORIGIN = np.array([[-10.0, -8.0], [10.0, 8.0]])  # where mapping starts
# Besides what every estimator has: a pose and a status, and for SLAM a path.
_OWN = {
    "amcl": [rviz.particles("amcl/particles", _BLUE)],
    "grid_localization": [rviz.heat_map("Belief", "grid_localization/belief_map")],
    "ekf_localization": [rviz.markers("Hypotheses", "ekf_localization/hypotheses")],
    "landmark_mcl": [rviz.particles("landmark_mcl/particles", _BLUE)],
    "radio_mcl": [rviz.particles("radio_mcl/particles", _BLUE)],
    "graph_slam": [rviz.markers("Graph", "graph_slam/graph", latched=True)],
    "landmark_detector": [rviz.markers("Lines", "landmark_detector/lines")],
    "motion_model": [rviz.pose("motion_model/pose", _ORANGE), rviz.particles("motion_model/particles", _ORANGE)],
    "beam_model": [
        rviz.scan("Expected scan", "beam_model/expected_scan", _GREEN),
        rviz.switched(rviz.scan("Beam likelihoods", "beam_model/beam_likelihoods"), on=False),
        rviz.switched(rviz.heat_map("Likelihood map", "beam_model/likelihood_map"), on=False),
    ],
    "navigator": [
        rviz.path("Route", "navigator/route", _GREEN),
        rviz.status("navigator/status_marker"),
        rviz.switched(rviz.heat_map("Value function", "navigator/value_function"), on=False),
    ],
}


def layout_of(suite: Suite) -> str:
    """The layout of a launch: its nodes and no others, on their topics, with the whole of their map in view."""
    files, namespace = [read_sections(file) for file in suite.files], suite.arguments["namespace"]
    nodes = {node: defaults_of(node).values() for node in suite.nodes}
    for node, values in nodes.items():
        for given in (*(values_in(sections, node, namespace) for sections in files), suite.nodes[node]):
            values.update({name: value for name, value in given.items() if name in values})
        lists = {name: spec for name, spec in defaults_of(node).specs().items() if spec.several}
        values.update({name: spec.check(name, values[name]) for name, spec in lists.items()})
    return _layout(nodes)


def general_layout() -> str:
    """`config/probrob.rviz`: every node as it is by default, for exports and for nodes that were started by hand."""
    nodes = {node: defaults_of(node).values() for node in PROGRAMS if node != "camera_landmarks"}
    return "# Written by tools/write_layout.py. Topics are relative, so it serves any namespace.\n" + _layout(nodes)


def _layout(nodes: Nodes) -> str:
    maps = _values(nodes, "topic_name") + _values(nodes, "map_topic") + ["map"] * ("graph_slam" in nodes)
    displays = [rviz.grid("Map", topic, behind=True) for topic in maps[:1]]
    if lidar := next((values for values in nodes.values() if "scan_type" in values), None):
        topics = [topic.strip() for topic in str(lidar["scan_topic"]).split(",")]
        cloud = str(lidar["scan_type"]).endswith("PointCloud2")
        displays += [rviz.scan(topic if topics[1:] else "Scan", topic, _RED, cloud=cloud) for topic in topics if topic]
    displays.append(rviz.markers("Landmarks", "landmark_map", latched=True))
    if any("radio_map_file" in values for values in nodes.values()):
        displays.append(rviz.markers("Radio map", "radio_map", latched=True))
    displays += [rviz.group(node, own) for node in nodes if (own := _displays_of(node, nodes[node], maps))]
    return rviz.layout(displays, next(iter(_values(nodes, "global_frame_id")), "map"), _extent(nodes))


def _displays_of(node: str, values: Mapping[str, Any], maps: list[str]) -> list[Display]:
    displays, job = list(_OWN.get(node, [])), PROGRAMS[node].job
    if job == "slam":
        displays.insert(0, rviz.path("Path", f"{node}/path", _PURPLE))
    if job:  # the status of an estimator that only runs alongside would cover that of the one in charge
        status = rviz.switched(rviz.status(f"{node}/status_marker"), on=bool(values["tf_broadcast"]))
        displays = [rviz.pose(pose_topic_of(node), _PURPLE if job == "slam" else _BLUE), status, *displays]
    if job and "sigma_datum" in values:
        displays.append(rviz.status(f"{node}/fix_marker") | {"Name": "Satellite fix"})
    if "update_map" in values:
        displays.append(rviz.switched(rviz.grid("Updated map", f"{node}/map"), on=bool(values["update_map"])))
    if node == "map_server" and values["yaml_filename"]:
        masks = load_masks(values["yaml_filename"])
        displays += [rviz.heat_map(f"Zones: {kind}", f"{values['topic_name']}_{kind}") for kind in masks]
    if files := FloorFiles(values.get("floors", "")).files:
        kinds = sorted({kind for file in files for kind in load_masks(file)})
        displays += [rviz.heat_map(f"Zones: {kind}", f"{values['map_topic']}_{kind}") for kind in kinds]
    if node == "occupancy_mapper" and values["map_topic"] != maps[0]:
        displays.append(rviz.switched(rviz.grid("Map", values["map_topic"]), on=False))
    if node == "camera_landmarks" and values["camera_mode"] != "tf":
        displays.append(rviz.image("Camera", "camera_landmarks/annotated"))
    return displays


def _values(nodes: Nodes, name: str) -> list[str]:
    return [str(values[name]) for values in nodes.values() if values.get(name)]


def _extent(nodes: Nodes) -> Array:
    """Points (N, 2) that the view should take in."""
    if files := _values(nodes, "yaml_filename"):
        return load_map(files[0]).extent
    if floors := _values(nodes, "floors"):
        return np.vstack([load_map(file).extent for file in FloorFiles(floors[0]).files])
    for file in _values(nodes, "landmarks_file"):
        if len(positions := load_landmarks(file).positions):
            return positions
    for file in _values(nodes, "radio_map_file"):
        return load_radio_map(file).places
    return _AROUND_THE_ORIGIN
