"""Paths in the TUM format: `time x y z qx qy qz qw` on each line. In memory a track is (N, 4): time, x, y, yaw."""

import math
import re
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.rotations import yaw_of
from probrob_ros.formats.files import read_text

_LATEST = 2.0  # seconds by which one sensor's messages may trail another's


def read_tum(path: str | Path) -> Array:
    """The track in a file, by time. Blank lines, `#` comments and a first line of column names are skipped."""
    rows: list[tuple[float, ...]] = []
    for number, line in enumerate(read_text(path, "path file").split("\n"), 1):
        words = _words(line.partition("#")[0])
        if not words or (not rows and not any(re.match(r"[-+.\d]", word) for word in words[:1])):
            continue
        try:
            time, x, y, _, qx, qy, qz, qw = values = [float(word) for word in words]
            if not all(map(math.isfinite, values)) or not 0.5 < math.hypot(qx, qy, qz, qw) < 2:
                raise ValueError
        except ValueError:
            raise InputError(f"{path}, line {number}, is not `time x y z qx qy qz qw` with a unit quaternion") from None
        rows.append((time, x, y, yaw_of((qx, qy, qz, qw))))
    if not rows:
        raise InputError(f"{path} holds no poses; each line must be `time x y z qx qy qz qw`")
    track = np.array(rows)
    return np.asarray(track[np.argsort(track[:, 0], kind="stable")])


def _words(line: str) -> list[str]:
    """Split at blanks or semicolons, where a comma is a decimal mark; failing that, at commas."""
    words = re.findall(r"[^\s;\"]+", line)
    if len(words) == 8 and not any(word.endswith(",") for word in words):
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
    rows = np.column_stack([track[:, :3], np.sin(half), np.cos(half)]).tolist()
    with path.open("w", encoding="utf-8") as file:
        file.writelines("{:.6f} {:.6f} {:.6f} 0 0 0 {:.8f} {:.8f}\n".format(*row) for row in rows)
