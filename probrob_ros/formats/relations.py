"""Relations, after Kümmerle et al. 2009: how the robot truly stood at one time, seen from where it stood at another."""

from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.formats.tum import lines_of_numbers

_FORM = "`time time x y z roll pitch yaw` or `time time x y yaw`"


def read_relations(path: str | Path) -> Array:
    """The first time, the second, and x, y and yaw (N, 5)."""
    rows = []
    for number, values in lines_of_numbers(path, "relations file", (5, 8)):
        if not values:
            raise InputError(f"{path}, line {number}, is not {_FORM}")
        rows.append([*values[:4], values[-1]])
    if not rows:
        raise InputError(f"{path} holds no relations; each line must be {_FORM}")
    return np.array(rows)
