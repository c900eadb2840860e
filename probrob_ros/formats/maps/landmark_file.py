"""`landmarks.csv`: id, x, y, and optionally cov_xx, cov_xy, cov_yy. It is read as spreadsheets and people save it."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.limits import FARTHEST, MOST_LANDMARKS
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.formats.files import read_text, write_atomically
from probrob_ros.maps.landmarks import LandmarkMap

_COLUMNS = ("id", "x", "y", "cov_xx", "cov_xy", "cov_yy")
_SEPARATORS = (";", "\t", "|", ",", " ")


@dataclass(frozen=True)
class LandmarkFile(Parameters):
    """Where the landmark map comes from."""

    landmarks_file: str = parameter("", "The landmark map's CSV file.", live=False)


def load_landmarks(path: str | Path) -> LandmarkMap:
    """Read a file. Columns are found by their header, in any order and case; other columns are ignored."""
    lines = read_text(path, "landmark file", 1 << 27).split("\n")
    start, separator, names = _find_header(lines, path)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _split(line, separator)
        if not any(cells) or line.lstrip().startswith("#") or [_name(cell) for cell in cells] == names:
            continue
        try:
            if any(cells[len(names) :]):
                raise ValueError(
                    "there are more values than columns; with decimal commas, separate columns by semicolons"
                )
            rows.append(_landmark(dict(zip(names, cells, strict=False))))
        except ValueError as error:
            raise InputError(f"in the landmark file {path}, line {number}: {error}") from None
    if not 0 < len(rows) <= MOST_LANDMARKS:
        raise InputError(f"the landmark file {path} has {len(rows)} landmarks; it needs 1 to {MOST_LANDMARKS:,}")
    table = np.array(rows)
    return LandmarkMap(table[:, 0].astype(np.int64), table[:, 1:3], table[:, [[3, 4], [4, 5]]])


def save_landmarks(landmarks: LandmarkMap, path: str | Path) -> None:
    """Write a file atomically."""
    rows = np.column_stack([landmarks.positions, landmarks.covariances.reshape(-1, 4)[:, [0, 1, 3]]])
    lines = [
        "{},{:.6f},{:.6f},{:.9g},{:.9g},{:.9g}".format(number, *row)
        for number, row in zip(landmarks.ids, rows, strict=True)
    ]
    write_atomically(path, "\n".join([",".join(_COLUMNS), *lines]) + "\n")


def _split(line: str, separator: str) -> list[str]:
    text = " ".join(line.split()) if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _name(cell: str) -> str:
    """A column's name without case or `(m)`. Another unit stays, so that it is not mistaken."""
    return re.sub(r"\s*[(\[]m[)\]]$", "", cell.lower()).replace(" ", "_").replace("-", "_")


def _find_header(lines: list[str], path: str | Path) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:50]):
        for separator in _SEPARATORS:
            names = [_name(cell) for cell in _split(line.lstrip("# "), separator)]
            if set(_COLUMNS[:3]) <= set(names):
                if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                    raise InputError(f"the landmark file {path} has two columns named {twice[0]}; keep one")
                return index, separator, names
    raise InputError(f"the landmark file {path} has no header; put `id,x,y` above the rows, with x and y in metres")


def _landmark(cells: dict[str, str]) -> list[float]:
    values = []
    for name in _COLUMNS:
        text = cells.get(name, "") or ("" if name in _COLUMNS[:3] else "0")
        try:
            values.append(float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-")))
        except ValueError:
            raise ValueError(f"{name} is '{text}', which is not a number") from None
    number, x, y, xx, xy, yy = values
    if not (0 <= number < 2**53 and re.fullmatch(r"\+?\d+([.,]0{1,2})?", cells["id"])):
        raise ValueError(f"id is '{cells['id']}'; it must be a whole number from 0 up, in plain digits")
    if not (abs(x) <= FARTHEST and abs(y) <= FARTHEST):
        raise ValueError(f"x and y must be finite and within {FARTHEST:g} m")
    if not (math.isfinite(xx + yy) and xx >= 0 and yy >= 0 and xy * xy <= 1.001 * xx * yy):
        raise ValueError("cov_xx, cov_xy and cov_yy are no covariance")
    return values
