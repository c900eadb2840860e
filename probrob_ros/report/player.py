"""The report's player: its data, packed for `assets/player.js`."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import ellipse_axes
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.footage import PLAYER_FRAMES, Footage, Frame, Remark
from probrob_ros.report.plots import STATUS_COLOURS, shades_of
from probrob_ros.report.run import Run

_POINTS = 240  # of a scan
_PATH = 5000  # poses of the reference
_CENTIMETRES = 100  # points are int16, in the robot's frame
_MOST_CLOSURES, _MOST_EVENTS = 40, 200


def player_data(run: Run, footage: Footage) -> dict[str, Any] | None:
    """Times count from the first pose, and places from its position, since the page's numbers have 32 bits."""
    track, statuses, covariances = run.track, run.statuses, run.covariances
    if not (found := footage.on_path(run.rows)):
        return None
    chosen = [found[index] for index in evenly(len(found), PLAYER_FRAMES)]
    frames, rows = [frame for frame, _ in chosen], [row for _, row in chosen]
    start, centre = run.poses.changes[0][0], track[0, 1:3]
    poses = [Pose.of(pose) for pose in track[rows, 1:]]
    reference = run.comparison.reference if run.comparison else np.empty((0, 4))
    return {
        "times": (track[rows, 0] - start).round(3).tolist(),
        "poses": _packed(track[rows, 1:] - (*centre, 0), "<f4"),
        "ellipses": _packed(np.array([ellipse_axes(covariance) for covariance in covariances[rows]]), "<f4"),
        "statuses": statuses[rows].tolist(),
        "scans": _ragged(_scan_points(footage, frame) for frame in frames),
        "sightings": _ragged(frame.sighted for frame in frames),
        "particles": _ragged(p.inverse().transform(f.particles[:, :2]) for f, p in zip(frames, poses, strict=True)),
        "reference": _packed(reference[evenly(len(reference), _PATH), 1:3] - centre, "<f4"),
        "landmarks": _packed(run.landmarks.positions - centre, "<f4") if run.landmarks else "",
        "map": _picture(run.grid, centre) if run.grid else None,
        "earlier": [{"time": round(time - start, 3), **_picture(grid, centre)} for time, grid in footage.maps],
        "events": [[round(time - start, 3), kind, text] for time, kind, text in _events(run, footage)],
        "spans": [[round(time - start, 3), status.value] for time, status, _ in run.poses.changes],
        "colours": {status.value: colour for status, colour in STATUS_COLOURS.items()},
    }


def _events(run: Run, footage: Footage) -> list[Remark]:
    """By time: changes of status, other remarks, and loop closures, which are thinned where they are many."""
    changes = [
        Remark(time, "found" if status is Status.TRACKING else status.value, reason)
        for index, (time, status, reason) in enumerate(run.poses.changes)
        if index or status is not Status.TRACKING
    ]
    closures = [remark for remark in footage.remarks if remark.kind == "loop closed"]
    closures = [closures[index] for index in evenly(len(closures), _MOST_CLOSURES)]
    others = [remark for remark in footage.remarks if remark.kind != "loop closed"]
    return sorted(changes[:_MOST_EVENTS] + closures + others, key=lambda remark: remark.time)


def _scan_points(footage: Footage, frame: Frame) -> Array:
    """In the robot's frame at this moment, though the scan may be a little older."""
    if (scan := footage.scans.get(frame.row)) is None:
        return np.empty((0, 2))
    return frame.measurement.odom.step_to(scan.odom).transform(scan.some_points(_POINTS))


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _ragged(point_sets: Iterable[Array]) -> dict[str, Any]:
    limit = np.iinfo(np.int16).max
    sets = [points[(np.abs(points) * _CENTIMETRES < limit).all(axis=1)] for points in point_sets]
    ends = np.cumsum([0, *map(len, sets)]).tolist()
    return {"ends": ends, "centimetres": _packed((np.vstack(sets) * _CENTIMETRES).round(), "<i2")}


def _picture(grid: OccupancyGrid, centre: Array) -> dict[str, Any]:
    (shades, stride), file = shades_of(grid), io.BytesIO()
    Image.fromarray(shades).save(file, "png")
    walls = grid.to_world(np.argwhere(grid.occupied)[:, ::-1]) - centre
    return {
        "png": base64.b64encode(file.getvalue()).decode(),
        "cell": grid.resolution * stride,
        "origin": [grid.origin.x - centre[0], grid.origin.y - centre[1], grid.origin.yaw],
        "corners": [*walls.min(axis=0), *walls.max(axis=0)] if len(walls) else [],
    }
