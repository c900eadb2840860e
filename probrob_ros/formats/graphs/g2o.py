"""Planar graphs in g2o's text format, and for reading in TORO's."""

import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import read_text, write_atomically
from probrob_ros.models.landmark.position import PositionModel
from probrob_ros.slam.graph.factors import LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.partial import as_offsets
from probrob_ros.slam.graph.pose_graph import PoseGraph

# For each kind of line: how many ids follow its tag, and what comes after them.
_LINES = {
    "VERTEX_SE2": (1, "x y yaw"),
    "VERTEX_XY": (1, "x y"),
    "EDGE_SE2": (2, "x y yaw Ixx Ixy Ixyaw Iyy Iyyaw Iyawyaw"),
    "EDGE_SE2_XY": (2, "x y Ixx Ixy Iyy"),
    "FIX": (1, ""),
    "VERTEX2": (1, "x y yaw"),
    "EDGE2": (2, "x y yaw Ixx Ixy Iyy Iyawyaw Ixyaw Iyyaw"),
}
_FROM_TORO = {"VERTEX2": "VERTEX_SE2", "EDGE2": "EDGE_SE2"}
_OLD_TAGS = {"VERTEX": "VERTEX2", "EDGE": "EDGE2"}
_LARGEST = 1e30


class _Rows(NamedTuple):
    """The lines of one kind: their numbers in the file (N,), their ids (N, 1 or 2) and their values."""

    lines: Array
    ids: Array
    values: Array


def read_g2o(path: str | Path) -> tuple[PoseGraph, Array]:
    """The graph in a file, gzipped or not, and the id (V,) of each vertex.

    Vertices without a line start at zero. Without a FIX line, the pose with the lowest id is fixed. Edges between
    poses that are not neighbours in the order of ids count as loop closures.

    Raises:
        InputError: Naming the line or the vertices at fault.
    """
    poses, points, steps, seen, fixed = _parse(path)
    if not len(steps.ids) + len(seen.ids) + len(poses.ids):
        raise InputError(f"{path} holds no graph; it needs EDGE_SE2 or EDGE_SE2_XY lines")
    pose_ids = np.unique(np.concatenate([poses.ids.ravel(), steps.ids.ravel(), seen.ids[:, 0]]))
    ids = np.unique(np.concatenate([pose_ids, points.ids.ravel(), seen.ids[:, 1]]))
    _refuse(path, steps, steps.ids[:, 0] == steps.ids[:, 1], "joins a vertex to itself")
    _refuse(path, fixed, ~np.isin(fixed.ids[:, 0], ids), "fixes a vertex that is not in the graph")
    for rows in (points, seen):
        _refuse(path, rows, np.isin(rows.ids[:, -1], pose_ids), "uses a pose's id for a landmark")

    vertices = np.zeros((len(ids), 3))
    for rows in (poses, points):
        where = np.searchsorted(ids, rows.ids[:, 0]), slice(rows.values.shape[1])
        vertices[where] = rows.values
        _refuse(path, rows, (vertices[where] != rows.values).any(axis=1), "places a vertex that a later line moves")
    closes_loop = np.abs(np.diff(np.searchsorted(pose_ids, steps.ids)))[:, 0] > 1
    mounts = np.zeros((len(seen.ids), 3))
    anchors = np.searchsorted(ids, np.unique(fixed.ids) if len(fixed.ids) else pose_ids[:1])
    graph = PoseGraph(vertices, ~np.isin(ids, pose_ids), fixed=tuple(anchors.tolist())).plus(
        PoseFactors(np.searchsorted(ids, steps.ids), steps.values[:, :3], _information(path, steps, 3), closes_loop),
        LandmarkFactors(
            np.searchsorted(ids, seen.ids), seen.values[:, :2], _information(path, seen, 2), mounts, PositionModel()
        ),
    )
    if len(adrift := ids[graph.adrift()]):
        listed = ", ".join(map(str, adrift[:8])) + (f" and {len(adrift) - 8:,} more" if len(adrift) > 8 else "")
        raise InputError(
            f"{path} is not connected: no edges lead from vertex {ids[graph.fixed[0]]} to {listed}; "
            "add an edge, or a FIX line for each part"
        )
    return graph, ids


def _parse(path: str | Path) -> list[_Rows]:
    found: dict[str, list[tuple[int, list[int], list[float]]]] = {tag: [] for tag in _LINES if tag not in _FROM_TORO}
    sizes = {tag: (count, len(names.split())) for tag, (count, names) in _LINES.items()}
    for number, tag, words in _statements(path):
        if tag == "EQUIV":
            raise InputError(f"{path}, line {number}, makes two vertices one; use one id, or join them by an EDGE2")
        if tag not in _LINES:
            raise InputError(f"{path}, line {number}, starts with '{tag[:40]}'; only {', '.join(_LINES)} are read")
        id_count, value_count = sizes[tag]
        try:
            ids, values = list(map(int, words[:id_count])), list(map(float, words[id_count:]))
            if len(words) != id_count + value_count or max(map(abs, ids)) >> 63 or not math.hypot(*values) < _LARGEST:
                raise ValueError
        except ValueError:
            form = f"{tag} {'id ' * id_count}{_LINES[tag][1]}".strip()
            raise InputError(f"{path}, line {number}, is not `{form}` with whole ids and finite numbers") from None
        if twin := _FROM_TORO.get(tag):
            named = dict(zip(_LINES[tag][1].split(), values, strict=True))
            values = [named[name] for name in _LINES[twin][1].split()]
        found[twin or tag].append((number, ids, values))
    return [
        _Rows(
            np.array([row[0] for row in rows], int),
            np.array([row[1] for row in rows], np.int64).reshape(len(rows), sizes[tag][0]),
            np.array([row[2] for row in rows], float).reshape(len(rows), sizes[tag][1]),
        )
        for tag, rows in found.items()
    ]


def _statements(path: str | Path) -> Iterator[tuple[int, str, list[str]]]:
    """The number, tag and further words of each line that says something. A FIX line counts once for each id."""
    for number, line in enumerate(read_text(path, "graph").split("\n"), 1):
        if words := line.partition("#")[0].split():
            tag = _OLD_TAGS.get(words[0].upper(), words[0].upper())
            for rest in [[word] for word in words[1:]] if tag == "FIX" else [words[1:]]:
                yield number, tag, rest


def _refuse(path: str | Path, rows: _Rows, faulty: Array, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{path}, line {rows.lines[faulty][0]}, {fault}; correct or remove it")


def _information(path: str | Path, rows: _Rows, size: int) -> Array:
    """The matrices (N, size, size) whose upper triangles end the lines."""
    matrices, (i, j) = np.zeros((len(rows.ids), size, size)), np.triu_indices(size)
    matrices[:, i, j] = matrices[:, j, i] = rows.values[:, size:]
    lowest, highest = np.linalg.eigvalsh(matrices).T[[0, -1]]
    faulty = (lowest < -1e-9 * highest) | (highest <= 0)
    _refuse(path, rows, faulty, "has an information matrix that is zero or indefinite")
    return matrices


def write_g2o(path: str | Path, graph: PoseGraph, ids: Array | None = None, comment: str = "") -> None:
    """Write a graph whole or not at all, gzipped if the name ends in `.gz`. The ids default to the indices."""
    graph, ids = graph.numbered(), np.arange(len(graph.vertices)) if ids is None else ids
    lines = [
        f"VERTEX_XY {id_} {x:.9f} {y:.9f}" if is_landmark else f"VERTEX_SE2 {id_} {x:.9f} {y:.9f} {yaw:.9f}"
        for id_, (x, y, yaw), is_landmark in zip(ids.tolist(), graph.vertices.tolist(), graph.is_landmark, strict=True)
    ]
    kinds = [("EDGE_SE2", graph.pose_factors.ends, graph.pose_factors.steps, graph.pose_factors.information)]
    kinds += [("EDGE_SE2_XY", block.ends, *as_offsets(block, graph.vertices)) for block in graph.sightings]
    for tag, ends, measured, information in kinds:
        i, j = np.triu_indices(measured.shape[1])
        rows = zip(ids[ends].tolist(), np.column_stack([measured, information[:, i, j]]).tolist(), strict=True)
        lines += [f"{tag} {first} {second} {' '.join(map(repr, values))}" for (first, second), values in rows]
    if list(graph.fixed) != np.flatnonzero(~graph.is_landmark)[:1].tolist():  # last, since some readers stop at it
        lines += [f"FIX {ids[vertex]}" for vertex in graph.fixed]
    lines += [f"# {comment}"] if comment else []
    text = "\n".join([*lines, ""]).encode()
    write_atomically(path, gzip.compress(text, mtime=0) if str(path).endswith(".gz") else text)
