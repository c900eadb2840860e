"""`landmarks.csv`: id, x, y, and optionally cov_xx, cov_xy, cov_yy. It is read as spreadsheets and people save it."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.limits import FARTHEST, MOST_LANDMARKS
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.formats.files import read_text, write_atomically
from probrob_ros.maps.landmarks import LandmarkMap

_COLUMNS = ("id", "x", "y", "cov_xx", "cov_xy", "cov_yy")
_DATUM = ("datum_latitude", "datum_longitude", "datum_altitude", "datum_yaw")  # in columns, which spreadsheets keep
_SEPARATORS = (";", "\t", "|", ",", " ")


@dataclass(frozen=True)
class LandmarkFile(Parameters):
    """Where the landmark map comes from."""

    landmarks_file: str = parameter("", "The landmark map's CSV file.", live=False)


def load_landmarks(path: str | Path) -> LandmarkMap:
    """Read a file. Columns are found by their header, in any order and case; other columns are ignored."""
    lines = read_text(path, "landmark file", 1 << 27).split("\n")
    index, separator, names = _find_header(lines, path)
    rows = []
    datum: Datum | None = None
    while (number := index + 1) <= len(lines):
        try:
            cells, index = ([], number) if lines[index].lstrip().startswith("#") else _row(lines, index, separator)
            if not any(cells) or [_name(cell) for cell in cells] == names:
                continue
            if any(cells[len(names) :]):
                raise ValueError(
                    "there are more values than columns; with decimal commas, separate columns by semicolons"
                )
            rows.append(_landmark(named := dict(zip(names, cells, strict=False))))
            if (own := _datum(named)) and datum and own != datum:
                raise ValueError(f"the datum is {own.as_list()}, but {datum.as_list()} above; a map has only one")
            datum = datum or own
        except (ValueError, csv.Error) as error:
            raise InputError(f"in the landmark file {path}, line {number}: {error}") from None
    if not 0 < len(rows) <= MOST_LANDMARKS:
        raise InputError(f"the landmark file {path} has {len(rows)} landmarks; it needs 1 to {MOST_LANDMARKS:,}")
    table = np.array(rows)
    return LandmarkMap(table[:, 0].astype(np.int64), table[:, 1:3], table[:, [[3, 4], [4, 5]]], datum)


def save_landmarks(landmarks: LandmarkMap, path: str | Path) -> None:
    """Write a file atomically."""
    rows = np.column_stack([landmarks.positions, landmarks.covariances.reshape(-1, 4)[:, [0, 1, 3]]])
    lines = [
        "{},{:.6f},{:.6f},{:.9g},{:.9g},{:.9g}".format(number, *row)
        for number, row in zip(landmarks.ids, rows, strict=True)
    ]
    datum = landmarks.datum.as_list() if landmarks.datum else []
    header, ending = ",".join(_COLUMNS + _DATUM[: len(datum)]), "".join(f",{value!r}" for value in datum)
    write_atomically(path, "\n".join([header, *(line + ending for line in lines)]) + "\n")


def _row(lines: list[str], first: int, separator: str) -> tuple[list[str], int]:
    """The cells of the row that begins on a line, and the index of the next row. A quoted cell may hold line breaks."""

    def text() -> Iterator[str]:
        for index in range(first, len(lines)):
            line = lines[index].lstrip("# ") if index == first else lines[index]
            yield (" ".join(line.split()) if separator == " " else line) + "\n"
        raise csv.Error("a quotation mark opens a cell and none closes it")

    reader = csv.reader(text(), delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)], first + reader.line_num


def _name(cell: str) -> str:
    """A column's name without case or `(m)`. Another unit stays, so that it is not mistaken."""
    return re.sub(r"\s*[(\[]m[)\]]$", "", " ".join(cell.lower().split())).replace(" ", "_").replace("-", "_")


def _find_header(lines: list[str], path: str | Path) -> tuple[int, str, list[str]]:
    """The index of the line after it, its separator, and the columns' names."""
    for index, separator in itertools.product(range(min(len(lines), 50)), _SEPARATORS):
        with suppress(csv.Error):
            cells, after = _row(lines, index, separator)
            if set(_COLUMNS[:3]) <= set(names := [_name(cell) for cell in cells]):
                if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                    raise InputError(f"the landmark file {path} has two columns named {twice[0]}; keep one")
                return after, separator, names
    raise InputError(f"the landmark file {path} has no header; put `id,x,y` above the rows, with x and y in metres")


def _number(name: str, text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(f"{name} is '{text}', which is not a number") from None


def _datum(cells: dict[str, str]) -> Datum | None:
    if not any(map(cells.get, _DATUM)):
        return None
    return Datum.checked([_number(name, cells.get(name, "") or ("" if name in _DATUM[:2] else "0")) for name in _DATUM])


def _landmark(cells: dict[str, str]) -> list[float]:
    values = [_number(name, cells.get(name, "") or ("" if name in _COLUMNS[:3] else "0")) for name in _COLUMNS]
    number, x, y, xx, xy, yy = values
    if not (0 <= number < 2**53 and re.fullmatch(r"\+?\d+([.,]0{1,2})?", cells["id"])):
        raise ValueError(f"id is '{cells['id']}'; it must be a whole number from 0 up, in plain digits")
    if not (abs(x) <= FARTHEST and abs(y) <= FARTHEST):
        raise ValueError(f"x and y must be finite and within {FARTHEST:g} m")
    if not (math.isfinite(xx + yy) and xx >= 0 and yy >= 0 and xy * xy <= 1.001 * xx * yy):
        raise ValueError("cov_xx, cov_xy and cov_yy are no covariance")
    return values
