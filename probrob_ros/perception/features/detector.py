"""Point landmarks in a scan: corners, poles and reflectors."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, NO_ID, Scan, Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.features.lines import Segment, split_and_merge

_GAP, _GAP_BEAMS = 0.1, 4.0  # a surface ends where points are so many metres plus so many beam spacings apart
_LEAST_CORNER_SINE = math.sin(math.radians(50))  # flatter corners slide along their walls
_CORNER_REACH = 0.3  # metres from the corner within which both walls must have been seen
_POLE_CLEARANCE = 0.3  # metres by which a pole must stand in front of its surroundings
_SAME_FEATURE = 0.25  # metres; nearer landmarks could not be told apart


@dataclass(frozen=True)
class DetectorParameters(Parameters):
    """What counts as a landmark."""

    detect_corners: bool = parameter(True, "Report where two walls meet.")
    line_tolerance: float = parameter(0.06, "Metres by which a point may be off its wall.", above=0)
    line_min_length: float = parameter(0.4, "The shortest wall in metres.", above=0)
    pole_max_width: float = parameter(
        0.4, "The widest free-standing thing, in metres, that is a pole; 0 for none.", at_least=0
    )
    reflector_intensity: float = parameter(0.0, "The least intensity of a reflector; 0 for none.", at_least=0)


class Features(NamedTuple):
    """Landmarks (N, 2) and the walls found on the way, in the base frame."""

    points: Array
    segments: list[Segment]

    def as_sightings(self, scan: Scan) -> Sightings:
        x, y = (self.points - scan.origin).T
        readings = np.column_stack([np.hypot(x, y), np.arctan2(y, x)])
        return Sightings(scan.stamp, scan.odom, Pose(*scan.origin), readings, np.full(len(x), NO_ID))


def detect(scan: Scan, p: DetectorParameters) -> Features:
    """All landmarks of a scan, each once."""
    if len(scan.points) < 3:
        return Features(np.empty((0, 2)), [])
    points, beams = scan.points - scan.origin, np.flatnonzero(scan.kinds == HIT)
    spacing = math.dist(scan.directions[0], scan.directions[1])
    full_turn = spacing * (len(scan.kinds) + 2) > math.tau
    runs = _surfaces(points, spacing, full_turn)
    segments = [
        s for run in runs if len(run) > 4 for s in split_and_merge(points[run], p.line_tolerance, p.line_min_length)
    ]

    found = (
        _reflectors(points, runs, scan.intensities[beams] >= p.reflector_intensity)
        if p.reflector_intensity and scan.intensities is not None
        else []
    )
    inner = [run for run in runs if full_turn or 0 < beams[run[0]] <= beams[run[-1]] < len(scan.kinds) - 1]
    found += [pole for run in inner if (pole := _pole(points, run, spacing, p.pole_max_width)) is not None]
    if p.detect_corners and len(segments) > 1:
        neighbours = itertools.pairwise([*segments, segments[0]] if full_turn else segments)
        found += [corner for pair in neighbours if (corner := _corner(*pair)) is not None]
    distinct = [
        point for k, point in enumerate(found) if all(math.dist(point, other) > _SAME_FEATURE for other in found[:k])
    ]
    shifted = [segment._replace(ends=segment.ends + scan.origin) for segment in segments]
    return Features(np.array(distinct).reshape(-1, 2) + scan.origin, shifted)


def _surfaces(points: Array, spacing: float, full_turn: bool) -> list[Array]:
    """The indices of each unbroken run of points. In a full turn the last run may go on into the first."""
    following = np.roll(points, -1, axis=0)
    nearer = np.minimum(np.hypot(*points.T), np.hypot(*following.T))
    broken = np.hypot(*(following - points).T) > _GAP + _GAP_BEAMS * spacing * nearer
    runs = np.split(np.arange(len(points)), np.flatnonzero(broken[:-1]) + 1)
    if full_turn and not broken[-1]:
        if len(runs) == 1:  # a closed room: start in its farthest corner, so that no wall is cut in two
            return [np.roll(runs[0], -int(nearer.argmax()))]
        runs[0] = np.concatenate([runs.pop(), runs[0]])
    return runs


def _corner(first: Segment, second: Segment) -> Array | None:
    if abs(math.sin(first.line.angle - second.line.angle)) < _LEAST_CORNER_SINE:
        return None
    corner: Array = np.linalg.solve(
        [first.line.normal, second.line.normal], [first.line.distance, second.line.distance]
    )
    return corner if max(math.dist(corner, first.ends[1]), math.dist(corner, second.ends[0])) < _CORNER_REACH else None


def _pole(points: Array, run: Array, spacing: float, widest: float) -> Array | None:
    """The centre of a narrow run with nothing close beside it, taken to be the near half of a cylinder."""
    if len(run) < 3 or len(run) == len(points):
        return None
    arc, beside = points[run], points[[run[0] - 1, (run[-1] + 1) % len(points)]]
    centroid = arc.mean(axis=0)
    distance = math.hypot(*centroid)
    width = math.dist(arc[0], arc[-1]) + spacing * distance
    sideways = np.abs(beside @ (-centroid[1], centroid[0])) / distance
    hidden = (
        (np.hypot(*beside.T) < distance + _POLE_CLEARANCE)
        & (sideways < width + _POLE_CLEARANCE)
        & (beside @ centroid > 0)
    )
    if width > widest or np.hypot(*(arc - centroid).T).max() > widest or hidden.any():
        return None
    return np.asarray(centroid * (1 + math.pi / 8 * width / distance))  # beams meet a cylinder at π/4 radii on average


def _reflectors(points: Array, runs: list[Array], bright: Array) -> list[Array]:
    parts = (part for run in runs for part in np.split(run, np.flatnonzero(np.diff(bright[run])) + 1))
    return [points[part].mean(axis=0) for part in parts if bright[part[0]]]
