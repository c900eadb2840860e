"""Paths in the TUM format: `time x y z qx qy qz qw` on each line. In memory a track is (N, 4): time, x, y, yaw."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.rotations import yaw_of
from probrob_ros.formats.files import read_text

_LATEST = 2.0  # seconds by which one sensor's messages may trail another's


def read_tum(path: str | Path) -> Array:
    """The track in a file, by time."""
    rows: list[tuple[float, ...]] = []
    for number, values in lines_of_numbers(path, "path file", (8,)):
        if not 0.5 < math.hypot(*values[4:]) < 2:
            raise InputError(f"{path}, line {number}, is not `time x y z qx qy qz qw` with a unit quaternion")
        time, x, y, _, qx, qy, qz, qw = values
        rows.append((time, x, y, yaw_of((qx, qy, qz, qw))))
    if not rows:
        raise InputError(f"{path} holds no poses; each line must be `time x y z qx qy qz qw`")
    track = np.array(rows)
    return np.asarray(track[np.argsort(track[:, 0], kind="stable")])


def lines_of_numbers(path: str | Path, what: str, widths: Collection[int]) -> Iterator[tuple[int, list[float]]]:
    """Each line's number and values; no values unless they are finite, and as many as one of the `widths`.

    Blank lines, `#` comments and a first line of column names are skipped.
    """
    begun = False
    for number, line in enumerate(read_text(path, what).split("\n"), 1):
        words = _words(line.partition("#")[0], widths)
        if not words or not (begun := begun or bool(re.match(r"[-+.\d]", words[0]))):
            continue
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = []
        yield number, values if len(values) in widths and all(map(math.isfinite, values)) else []


def _words(line: str, widths: Collection[int]) -> list[str]:
    """Split at blanks or semicolons, where a comma is a decimal mark; failing that, at commas."""
    words = re.findall(r"[^\s;\"]+", line)
    if len(words) in widths and not any(word.endswith(",") for word in words):
        return [word.replace(",", ".") for word in words]
    return re.findall(r"[^\s;,\"]+", line)


def time_order(times: Array) -> Array:
    """The indices that put late measurements in their place. What follows a reset of the clock stays last."""
    runs = np.cumsum(np.diff(times, prepend=times[:1]) < -_LATEST)
    return np.asarray(np.lexsort((times, runs)))


def write_tum(path: Path, track: Array) -> None:
    """Write a track, by time."""
    track = track[time_order(track[:, 0])]
    half = track[:, 3] / 2
    columns = np.vstack([track[:, :3].T, np.sin(half), np.cos(half)]).tolist()
    with path.open("w", encoding="utf-8") as file:
        file.writelines(map("%.6f %.6f %.6f 0 0 0 %.8f %.8f\n".__mod__, zip(*columns, strict=True)))
