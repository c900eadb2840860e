"""A run as standard ROS 2 messages in an MCAP file, on the topics that our RViz layout shows."""

from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace as Fields

import numpy as np

from probrob_ros.core.gaussian import ellipse_axes
from probrob_ros.core.measurements import HIT, NO_RETURN, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.bags.recording import TF, Record
from probrob_ros.formats.bags.writer import write_mcap
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import PLANAR
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run
from probrob_ros.report.scenes import Scene, scenes_of

_TOPICS = {
    "/map": "nav_msgs/msg/OccupancyGrid",
    "/landmark_map": "visualization_msgs/msg/MarkerArray",
    "/tf": TF,
    "/amcl_pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "/scan": "sensor_msgs/msg/LaserScan",
    "/amcl/particles": "geometry_msgs/msg/PoseArray",
    "/amcl/status_marker": "visualization_msgs/msg/Marker",
}
_LATCHED = ("/map", "/landmark_map", "/amcl_pose")
_CYLINDER, _TEXT = 3, 9  # Marker's codes
_GREEN, _RED, _PURPLE = (0.0, 0.45, 0.15), (0.9, 0.1, 0.1), (0.6, 0.2, 0.75)


def export(run: Run, footage: Footage, path: Path) -> None:
    """Write the final maps, and each frame at its pose on the final path."""
    write_mcap(path, _TOPICS, _records(run, footage), _LATCHED)


def _records(run: Run, footage: Footage) -> Iterator[Record]:
    track, statuses, covariances = run.track, run.statuses, run.covariances
    frames, shown, cloud = footage.on_path(run.rows), None, np.empty(0)
    scenes, scene = scenes_of(run), None
    for (row, measurement, particles), final in frames:
        stamp, odom, pose = measurement.stamp, measurement.odom, Pose.of(track[final, 1:])
        if scene is None or not scene.here[row]:
            scene = next((each for each in scenes if each.here[row]), scenes[0])
            yield from _maps(stamp, scene)
        header, covariance, status = plain.header(stamp, "map"), np.zeros((6, 6)), str(statuses[final])
        covariance[PLANAR] = covariances[final]
        links = [("map", "odom", pose.compose(odom.inverse())), ("odom", "base_link", odom)]
        label = _marker(stamp, "status", 0, _TEXT, _GREEN if status == "tracking" else _RED, pose, (0.15, 0, 0.3))
        label.text, label.pose = status, plain.placed(Pose(pose.x, pose.y + 0.75))
        messages: dict[str, object] = {
            "/amcl_pose": Fields(header=header, pose=Fields(pose=plain.placed(pose), covariance=covariance.ravel())),
            "/amcl/status_marker": label,
        }
        if (scan := footage.scans.get(row)) and scan is not shown and len(scan.ranges) > 1:
            links.append(("base_link", "laser", odom.step_to(scan.odom).compose(Pose(*scan.origin))))
            messages["/scan"], shown = _scan(stamp, scan), scan
        if len(particles) and not np.array_equal(particles, cloud):  # they change only when the filter updates
            cloud = particles
            messages["/amcl/particles"] = Fields(header=header, poses=[plain.placed(Pose.of(p)) for p in particles])
        yield Record("/tf", stamp, plain.TFMessage([plain.transform(stamp, *link) for link in links]))
        yield from (Record(topic, stamp, message) for topic, message in messages.items())


def _maps(stamp: int, scene: Scene) -> Iterator[Record]:
    """Those of the floor that the robot has come to."""
    if scene.grid:
        yield Record("/map", stamp, _grid(stamp, scene.grid))
    if scene.landmarks:
        yield Record("/landmark_map", stamp, _landmarks(stamp, scene.landmarks))


def _grid(stamp: int, grid: OccupancyGrid) -> Fields:
    height, width = grid.cells.shape
    info = Fields(resolution=grid.resolution, width=width, height=height, origin=plain.placed(grid.origin))
    return Fields(header=plain.header(stamp, "map"), info=info, data=grid.cells.ravel())


def _scan(stamp: int, scan: Scan) -> plain.LaserScan:
    """As the estimator got it, in a frame that faces forward. Deskewed beams go to the nearest even angle."""
    angles, ranges = np.unwrap(scan.angles), np.full(len(scan.ranges), np.nan)
    low, high = float(angles.min()), float(angles.max())
    step = max(high - low, 1e-6) / (len(angles) - 1)
    read = np.select([scan.kinds == HIT, scan.kinds == NO_RETURN], [scan.ranges, np.inf], np.nan)
    ranges[np.rint((angles - low) / step).astype(int)] = read
    return plain.LaserScan(plain.header(stamp, "laser"), low, high, step, 0.0, scan.max_range, ranges)


def _landmarks(stamp: int, landmarks: LandmarkMap) -> Fields:
    """Each one's 95% ellipse, at least a decimetre wide, and its id."""
    markers = []
    for index, (x, y) in enumerate(landmarks.positions.tolist()):
        long, short, direction = ellipse_axes(landmarks.covariances[index])
        size = max(2 * long, 0.1), max(2 * short, 0.1), 0.01
        label = _marker(stamp, "ids", index, _TEXT, _PURPLE, Pose(x, y + 0.25), (0.125, 0, 0.25))
        label.text = str(landmarks.ids[index])
        markers += [_marker(stamp, "ellipses", index, _CYLINDER, _PURPLE, Pose(x, y, direction), size), label]
    return Fields(markers=markers)


def _marker(
    stamp: int, group: str, index: int, kind: int, colour: tuple[float, ...], pose: Pose, size: tuple[float, ...]
) -> Fields:
    scale, rgba = Fields(**dict(zip("xyz", size, strict=True))), Fields(**dict(zip("rgba", (*colour, 1), strict=True)))
    header = plain.header(stamp, "map")
    return Fields(header=header, ns=group, id=index, type=kind, pose=plain.placed(pose), scale=scale, color=rgba)
