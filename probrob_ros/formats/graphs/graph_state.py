"""The file from which graph SLAM continues: plain arrays in NumPy's zip format (see docs/command-line.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.measurements import HIT, INVALID, NO_ID, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.array_file import ArrayFile
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.floors import upper_floors
from probrob_ros.formats.maps.saved_maps import STATE_FILE
from probrob_ros.models.landmark.partial import RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel, RangeBearingParameters
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.slam.graph.factors import FixFactors, LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.fixes import fixes_of
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.landmarks import RECORD
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.scale import ranges_of

# Version 2 added ranges, and 3 fixes. A file says the lowest that serves, so that earlier releases open it.
_FILE = ArrayFile(STATE_FILE, "use another save", "probrob_graph_version", version=3, largest=1 << 31)

# The arrays are named table_column. For each column: its type, and the shape of one row.
_TABLES: dict[str, dict[str, tuple[str, tuple[int, ...]]]] = {
    "vertex": {"pose": ("f8", (3,)), "is_landmark": ("?", ())},
    "link": {"ends": ("i8", (2,)), "step": ("f8", (3,)), "information": ("f8", (3, 3)), "doubtful": ("?", ())},
    "sight": {"ends": ("i8", (2,)), "reading": ("f8", (2,)), "information": ("f8", (2, 2)), "mount": ("f8", (3,))},
    "landmark": {"vertex": ("i8", ()), "id": ("i8", ()), "sightings": ("i8", ()), "covariance": ("f8", (2, 2))},
    "scan": {
        "vertex": ("i8", ()),
        "stamp": ("i8", ()),
        "origin": ("f8", (2,)),
        "max_range": ("f8", ()),
        "beams": ("i8", ()),
    },
    "beam": {"angle": ("f4", ()), "range": ("f4", ()), "kind": ("u1", ())},
    "intermediate": {"scan": ("i8", ()), "points": ("i8", ())},
    "point": {"position": ("i2", (2,))},
    "range": {"ends": ("i8", (2,)), "reading": ("f8", (1,)), "information": ("f8", (1, 1)), "mount": ("f8", (3,))},
    "radio": {"scale": ("f8", ()), "sigma_scale": ("f8", ()), "height": ("f8", ())},
    "fix": {
        "ends": ("i8", (2,)),
        "position": ("f8", (2, 2)),
        "arm": ("f8", (2, 2)),
        "carried": ("f8", ()),
        "scale": ("f8", ()),
        "leading": ("?", ()),
        "information": ("f8", (2, 2)),
    },
    "datum": {"place": ("f8", (4,))},
}
_OPTIONAL = ("intermediate", "point", "range", "radio", "fix", "datum")  # tables that some releases lack


@dataclass(frozen=True)
class Continuing(Parameters):
    """The map to go on with."""

    continue_from: str = parameter(
        "", f"A saved `{STATE_FILE}`, or its folder, to find the robot in and go on mapping.", live=False
    )

    def load(self) -> GraphMap | None:
        """With the further floors that lie beside it."""
        if not self.continue_from:
            return None
        state, path = load_state(self.continue_from), existing(self.continue_from, "saved map")
        folders = upper_floors(path if path.is_dir() else path.parent)
        return replace(state, floors={name: load_state(folder) for name, folder in folders.items()})


def save_state(state: GraphMap, path: str | Path) -> None:
    """Write the file whole or not at all."""
    arrays: dict[str, Any] = {
        _prefix(number) + name: array
        for number, part in enumerate((state, *state.apart))
        for name, array in _arrays(part.rekeyed(np.arange(len(part.graph.keys)))).items()
    }
    graphs = [part.graph for part in (state, *state.apart)]
    _FILE.save(path, 3 if any(map(fixes_of, graphs)) else 2 if any(map(ranges_of, graphs)) else 1, arrays)


def _prefix(number: int) -> str:
    """Of the arrays of a part. A release that knows nothing of parts still opens the map, which is number 0."""
    return f"apart_{number}_" if number else ""


def _arrays(state: GraphMap) -> dict[str, Array]:
    graph, scans = state.graph, [keyframe.scan for keyframe in state.keyframes]
    steps, seen, ranges = graph.pose_factors, _block(graph, RangeBearingModel), _block(graph, RangeModel)
    fixes = fixes_of(graph)
    if len(steps) + len(seen[0]) + len(ranges[0]) + len(fixes or ()) < len(graph.ends):
        raise InputError(f"{STATE_FILE} holds only relative poses, ranges, bearings and fixes, and this graph has more")
    beams = [(scan.angles, np.where(scan.kinds == HIT, scan.ranges, 0), scan.kinds) for scan in scans]
    packed = [(row, each) for row, keyframe in enumerate(state.keyframes) for each in keyframe.intermediates]
    tables: dict[str, Any] = {
        "vertex": (graph.vertices, graph.is_landmark),
        "link": (steps.ends, steps.steps, steps.information, steps.doubtful),
        "sight": seen,
        "range": ranges,
        "radio": _radio(graph),
        "landmark": [state.records[name] for name in _TABLES["landmark"]],
        "scan": [
            [keyframe.vertex for keyframe in state.keyframes],
            *([getattr(scan, name) for scan in scans] for name in ("stamp", "origin", "max_range")),
            [len(scan.ranges) for scan in scans],
        ],
        "beam": [np.concatenate(column) for column in zip(*beams, strict=True)] or [np.empty(0)] * 3,
        "intermediate": ([row for row, _ in packed], [len(each) for _, each in packed]),
        "point": [np.concatenate([np.empty((0, 2), "i2"), *(_differences(each) for _, each in packed)])],
    }
    if fixes:
        geometry = fixes.ends, fixes.positions, fixes.arms
        tables["fix"] = *geometry, fixes.carried, fixes.scales, fixes.leading, fixes.information
        tables["datum"] = [fixes.datum]
    return {
        f"{table}_{name}": np.asarray(column, kind).reshape(-1, *shape)
        for table, columns in _TABLES.items()
        if table in tables
        for (name, (kind, shape)), column in zip(columns.items(), tables[table], strict=True)
    }


def _block(graph: PoseGraph, kind: type) -> list[Array]:
    """The columns of the sightings by one model, which are empty if there are none."""
    for block in graph.sightings:
        if block.kind is kind:
            return [block.ends, block.readings, block.information, block.mounts]
    return [np.empty(0)] * 4


def _radio(graph: PoseGraph) -> list[Any]:
    """What the geometry of the ranges depends on, as the columns of one row or none."""
    if not (found := ranges_of(graph)):
        return [()] * 3
    return [found[1].scale, found[1].parameters.sigma_range_scale, found[1].parameters.beacon_height]


def _range_factors(columns: list[Array], scales: Array, sigmas: Array, heights: Array) -> LandmarkFactors:
    ends, readings, information, mounts = columns
    if not len(ends):
        return LandmarkFactors(ends, readings, information, mounts, RangeModel())
    if len(scales) != 1 or scales[0] <= 0:
        raise ValueError("its tables contradict each other")
    parameters = RangeBearingParameters(sigma_range_scale=sigmas.item(), beacon_height=heights.item())
    return LandmarkFactors(ends, readings, information, mounts, RangeModel(parameters, scales.item()))


def _fix_factors(columns: list[Array], datums: Array) -> list[FixFactors]:
    ends, positions, arms, carried, scales, leading, information = columns
    if not len(ends):
        return []
    sound = (np.abs([positions, arms]) < FARTHEST).all() and ((carried >= 0) & (carried < 1) & (scales > 0)).all()
    if not (sound and len(datums) == 1 and (datum := Datum.checked(datums[0].tolist()))):
        raise ValueError("its tables contradict each other")
    return [FixFactors(ends, positions, arms, carried, scales, information, leading, datum)]


def _differences(points: Array) -> Array:
    """Each from the one before, which compresses better. They wrap around as int16, and so do their sums."""
    return np.diff(points, axis=0, prepend=np.zeros((1, 2), "i2"))


def load_state(path: str | Path) -> GraphMap:
    """The map in a state file, or in the folder that holds one.

    Raises:
        InputError: If the file is cut short, damaged, of another kind, or of a newer version.
    """
    path = existing(path, "saved map")
    path = existing(path / STATE_FILE, "saved map") if path.is_dir() else path
    return _FILE.load(path, _with_its_parts)


def _with_its_parts(arrays: Mapping[str, Array]) -> GraphMap:
    count = 1 + len({name.split("_")[1] for name in arrays if name.startswith("apart_")})
    state, *apart = (
        _assemble({table: _columns(arrays, table, _prefix(number)) for table in _TABLES}) for number in range(count)
    )
    return replace(state, apart=tuple(apart))


def _columns(arrays: Mapping[str, Array], table: str, prefix: str) -> list[Array]:
    columns: list[Array] = []
    for name, (kind, shape) in _TABLES[table].items():
        key = f"{prefix}{table}_{name}"
        column = np.empty((0, *shape), kind) if table in _OPTIONAL and key not in arrays else arrays[key]
        rows = (columns[0] if columns else column).shape[:1]
        if not (rows and column.shape == (*rows, *shape) and np.can_cast(column.dtype, kind, "equiv")):
            raise ValueError(f"{key} has the wrong type or shape")
        if not np.isfinite(column).all():
            raise ValueError(f"{key} is not finite")
        columns.append(column.astype(kind))
    return columns


def _assemble(tables: Mapping[str, list[Array]]) -> GraphMap:
    (poses, is_landmark), (ends, readings, information, mounts) = tables["vertex"], tables["sight"]
    steps, seen = (
        PoseFactors(*tables["link"]),
        LandmarkFactors(ends, readings, information, mounts, RangeBearingModel()),
    )
    (vertices, stamps, origins, reaches, counts), (angles, ranges, kinds) = tables["scan"], tables["beam"]
    records = np.empty(len(tables["landmark"][0]), RECORD)
    for name, column in zip(_TABLES["landmark"], tables["landmark"], strict=True):
        records[name] = column

    ranged = _range_factors(tables["range"], *tables["radio"])
    of_poses = np.concatenate(
        [[0], steps.ends.ravel(), seen.ends[:, 0], ranged.ends[:, 0], vertices, *tables["fix"][0]]
    )
    of_landmarks = np.concatenate([seen.ends[:, 1], ranged.ends[:, 1], records["vertex"]])
    matrices = steps.information, seen.information, ranged.information, records["covariance"], tables["fix"][-1]
    graph = PoseGraph(poses, is_landmark).plus(steps, seen, ranged, *_fix_factors(tables["fix"], *tables["datum"]))
    if not (
        np.isin(of_poses, np.flatnonzero(~is_landmark)).all()
        and np.isin(of_landmarks, np.flatnonzero(is_landmark)).all()
        and not len(graph.adrift())
        and all((np.linalg.eigvalsh(stack) > 0).all() for stack in matrices)
        and all((np.abs(metres) < 2 * FARTHEST).all() for metres in (poses, origins, ranges))
        and (records["id"] >= NO_ID).all()
        and (records["sightings"] > 0).all()
        and (counts >= 0).all()
        and counts.sum() == len(ranges)
        and (kinds <= INVALID).all()
    ):
        raise ValueError("its tables contradict each other")

    directions, ranges = np.column_stack([np.cos(angles), np.sin(angles)]).astype(float), ranges.astype(float)
    keyframes = []
    for vertex, stamp, (x, y), reach, count, end in zip(
        *(column.tolist() for column in (vertices, stamps, origins, reaches, counts, counts.cumsum())), strict=True
    ):
        beams = slice(end - count, end)
        scan = Scan(stamp, Pose(), (x, y), directions[beams], ranges[beams], kinds[beams], reach)
        keyframes.append(Keyframe.of(vertex, scan))
    return GraphMap(graph, _with_intermediates(keyframes, *tables["intermediate"], *tables["point"]), records)


def _with_intermediates(keyframes: list[Keyframe], rows: Array, counts: Array, points: Array) -> tuple[Keyframe, ...]:
    if not (np.isin(rows, range(len(keyframes))).all() and (counts > 0).all() and counts.sum() == len(points)):
        raise ValueError("its tables contradict each other")
    for row, differences in zip(rows.tolist(), np.split(points, counts.cumsum()), strict=False):
        packed = differences.cumsum(axis=0, dtype="i2")
        keyframes[row] = keyframes[row]._replace(intermediates=(*keyframes[row].intermediates, packed))
    return tuple(keyframes)
