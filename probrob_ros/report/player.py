"""The report's player: its data, packed for `assets/player.js`, and its key."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.estimate import Status
from probrob_ros.report import layers
from probrob_ros.report.footage import MOST_CHANGES, PLAYER_FRAMES, Footage, Frame
from probrob_ros.report.layers import STATUS_COLOURS, Layer, half_axes
from probrob_ros.report.page import Page
from probrob_ros.report.picture import Picture, picture_of
from probrob_ros.report.run import RAW_ODOMETRY, Run
from probrob_ros.report.scenes import Scene

_POINTS = 240  # of a scan
_PATH = 5000  # poses of the reference
_CENTIMETRES = 100  # points are int16, and count from the robot
_MOST_CLOSURES = 40  # in the list of events
_COLOURS = {status.value: colour for status, colour in STATUS_COLOURS.items()} | {
    "found": layers.BLUE,
    "path": layers.BLUE,
    "scan": layers.RED,
    "particles": layers.ORANGE,
    "warning": layers.ORANGE,
    "landmarks": layers.PURPLE,
    "reference": layers.GREEN,
    "loop closed": layers.TEAL,
    "other": layers.GREY,
}


def add_player(page: Page, run: Run, footage: Footage, scenes: Sequence[Scene]) -> None:
    """Times count from the first pose, and places from its position, since the page's numbers have 32 bits."""
    frames, track = _frames(run, footage), run.whole_track
    rows, start, centre = [frame.row for frame in frames], track[0, 0], run.track[0, 1:3]
    times, poses, axes = track[rows, 0], track[rows, 1:], half_axes(run.poses.covariances[rows])
    given = run.given_poses and (RAW_ODOMETRY if run.given_poses == RAW_ODOMETRY else "given")
    scans, sightings = [_scan_points(footage, frame) for frame in frames], [frame.sighted for frame in frames]
    particles = [frame.particles[:, :2] for frame in frames]
    scene_of, tracking = (
        np.argmax([scene.here[rows] for scene in scenes], axis=0),
        run.has_status(Status.TRACKING)[rows],
    )
    joined = tracking[1:] & tracking[:-1] & (np.diff(scene_of) == 0) & ~layers.leaps(poses[:, :2])
    events, unlisted = _events(run, footage, rows, times)
    earlier = [{"time": time - start, **_placed(picture_of(grid), centre)} for time, grid in footage.maps]
    data = {
        "times": (times - start).round(3).tolist(),
        "poses": _packed(poses - (*centre, 0)),
        "joined": [0, *joined.astype(int).tolist()],  # whether the path leads to a frame from the one before
        "ellipses": _packed(axes),
        "statuses": [given or run.poses.statuses[row].value for row in rows],
        "scans": _ragged(scans),
        "sightings": _ragged(sightings),
        "particles": _ragged(particles, poses[:, :2]),
        "scenes": [_scenery(scene, track, times, centre) for scene in scenes],
        "sceneOf": scene_of.tolist(),
        "earlier": earlier,
        "events": events,
        "spans": [[round(span.start, 3), span.status.value] for span in run.spans],
        "colours": _COLOURS | {given: layers.BLUE},
    }
    key = [
        Layer(poses, layers.BLUE, "the robot" + ", in the colour of its status" * (len(run.spans) > 1), "arrow"),
        Layer(poses[tracking], _COLOURS["path"], "its path" + " while tracking" * (len(run.spans) > 1)),
        Layer(axes[axes[:, 0] > 0], layers.BLUE, "its 95% ellipse", "rings"),
        Layer(max(scans, key=len), _COLOURS["scan"], "scan", "dots"),
        Layer(max(particles, key=len), _COLOURS["particles"], "particles", "dots"),
        Layer(max(sightings, key=len), _COLOURS["landmarks"], "sightings"),
    ]
    for scene in scenes:
        key.append(Layer(_landmarks(scene), _COLOURS["landmarks"], "landmarks", "spots"))
        key.append(Layer(scene.reference, _COLOURS["reference"], "reference", "wide"))
        key.append(Layer(track[scene.closures], _COLOURS["loop closed"], "loop closed", "rings"))
    page.player(data, key)
    if unlisted:
        page.paragraph(unlisted)


def _scenery(scene: Scene, track: Array, times: Array, centre: Array) -> dict[str, Any]:
    """What stays in place while the robot is on one floor. A closure is its frame, x and y."""
    picture, closures = picture_of(scene.grid) if scene.grid else None, track[scene.closures]
    breaks = np.diff(np.isnan(scene.reference[:, 0]), prepend=False)
    reference = scene.reference[np.union1d(evenly(len(breaks), _PATH), np.flatnonzero(breaks))]
    shown = np.vstack([track[scene.placed, 1:3], _landmarks(scene), *([picture.corners] if picture else [])]) - centre
    shown = shown if len(shown) else np.zeros((1, 2))
    return {
        "name": scene.name,
        "map": _placed(picture, centre) if picture else None,
        "corners": [(shown.min(axis=0) - 1).tolist(), (shown.max(axis=0) + 1).tolist()],
        "reference": _packed(reference - centre),
        "landmarks": _packed(_landmarks(scene) - centre),
        "closures": _packed(np.column_stack([_frames_at(times, closures[:, 0]), closures[:, 1:3] - centre])),
    }


def _landmarks(scene: Scene) -> Array:
    return scene.landmarks.positions if scene.landmarks else np.empty((0, 2))


def _frames(run: Run, footage: Footage) -> list[Frame]:
    """By time. Footage for export has all frames, and is thinned here."""
    changes = {span.row for span in run.spans[: MOST_CHANGES + 1]}
    spread = set(evenly(len(footage.frames), PLAYER_FRAMES).tolist())
    chosen = [frame for index, frame in enumerate(footage.frames) if index in spread or frame.row in changes]
    return sorted(chosen, key=lambda frame: frame.measurement.stamp)


def _frames_at(times: Array, moments: Array | Sequence[float]) -> Array:
    """The index of the first frame from each moment on."""
    return np.asarray(times.searchsorted(moments).clip(max=len(times) - 1))


def _events(run: Run, footage: Footage, rows: list[int], times: Array) -> tuple[list[tuple[int, str, str]], str]:
    """Each event's frame, kind and text, by time; and a sentence on those that are left out."""
    frame_of = {row: index for index, row in enumerate(rows)}
    changes = [span for span in run.spans if span.row or span.status is not Status.TRACKING]
    events = [
        (frame_of[span.row], "found" if span.status is Status.TRACKING else span.status.value, span.reason)
        for span in changes[:MOST_CHANGES]
        if span.row in frame_of
    ]
    unlisted = [f"the first {len(events)} of {len(changes):,} changes of status"] * (len(events) < len(changes))
    closures = [footage.closures[index] for index in evenly(len(footage.closures), _MOST_CLOSURES)]
    if len(closures) < len(footage.closures):
        unlisted.append(f"{len(closures)} of {len(footage.closures):,} loop closures, all of which the map marks")
    remarks = [*footage.remarks, *((time, "loop closed", "") for time in closures)]
    remarks += [(float(run.poses.track[row, 0]), "floor", name) for row, name in run.poses.stays[:MOST_CHANGES] if row]
    remarks += [(footage.warned[key], "warning", text) for key, text in run.problems.items() if key in footage.warned]
    frames = _frames_at(times, [time for time, _, _ in remarks]).tolist()
    events += [(frame, kind, text) for frame, (_, kind, text) in zip(frames, remarks, strict=True)]
    sentence = f"The list of events has {' and '.join(unlisted)}." if unlisted else ""
    return sorted(events, key=lambda event: event[0]), sentence


def _scan_points(footage: Footage, frame: Frame) -> Array:
    """In the robot's frame at this moment, though the scan may be a little older."""
    if (scan := footage.scans.get(frame.row)) is None:
        return np.empty((0, 2))
    points = scan.some_points(_POINTS)
    return points if scan is frame.measurement else frame.measurement.odom.step_to(scan.odom).transform(points)


def _packed(values: Array, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _ragged(point_sets: Sequence[Array], origins: Array | None = None) -> dict[str, Any]:
    """Each set may count from an origin (N, 2) of its own. Points that are too far away for 16 bits are left out."""
    counts, points = [len(each) for each in point_sets], np.concatenate(point_sets)
    points = (points if origins is None else points - origins.repeat(counts, axis=0)).astype(np.float32)
    points *= _CENTIMETRES
    near = np.maximum(*np.abs(points).T) < np.iinfo(np.int16).max
    ends = np.concatenate([[0], near.cumsum()])[np.cumsum([0, *counts])]
    return {"ends": ends.tolist(), "centimetres": _packed(points.compress(near, axis=0).round(), "<i2")}


def _placed(picture: Picture, centre: Array) -> dict[str, Any]:
    x, y, yaw = picture.origin
    return {"png": picture.png, "cell": picture.cell, "origin": [x - centre[0], y - centre[1], yaw]}
