"""Maps in the format of Nav2's map server: a YAML file beside an image."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, did_you_mean, one_line
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.limits import MOST_CELLS, check_map_size
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.files import existing, staged
from probrob_ros.formats.yaml_file import yaml_mapping
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

_GREY = 205  # what map savers draw unknown cells in
_FREEING_GREY = 0.25  # the free_thresh that Nav2's map saver long wrote
_REQUIRED = ("image", "resolution", "origin")


class MapImageError(InputError):
    """The YAML is fine, but its image is not."""


@dataclass(frozen=True)
class MapFileParameters(Parameters):
    """How to read a map file."""

    keep_grey_unknown: bool = parameter(
        True, "Load grey 205 as unknown even where the map's free_thresh makes Nav2 load it as free.", live=False
    )


@dataclass(frozen=True)
class _Header(Parameters):
    image: str = parameter("", "")
    resolution: float = parameter(0.05, "", above=0)
    origin: tuple[float, ...] = parameter((0.0, 0.0, 0.0), "", lengths=(3,))
    negate: int = parameter(0, "", at_least=0, at_most=1)
    occupied_thresh: float = parameter(0.65, "", at_least=0, at_most=1)
    free_thresh: float = parameter(0.196, "", at_least=0, at_most=1)
    mode: str = parameter("trinary", "", choices=("trinary", "scale", "raw"))
    datum: tuple[float, ...] = parameter((), "", lengths=(0, 2, 3, 4))  # Nav2 ignores it

    def _check(self) -> None:
        Datum.checked(self.datum)


def load_map(path: str | Path, *, keep_grey_unknown: bool = False, tally: Tally | None = None) -> OccupancyGrid:
    """Read a map as Nav2 does. `keep_grey_unknown` departs from it where a map's unknown grey would load as free."""
    path, tally = existing(path, "map"), tally or Tally()
    header = _read_header(path)
    grey, opaque = _read_image(path.parent / os.path.expanduser(header.image))
    values = _cell_values(header)
    if header.mode == "trinary" and values[_GREY] == FREE and (grey == _GREY).any():
        key = f"grey of {path}"
        cause = f"In {path.name}, free_thresh {header.free_thresh:g} loads the unknown grey (205) as free"
        if keep_grey_unknown:
            values[_GREY] = UNKNOWN
            tally.note_once(key, f"{cause} in Nav2, unless you set it to 0.196; here it stays unknown")
        else:
            tally.warn_once(key, f"{cause}; set it to 0.196, or set keep_grey_unknown")
    if header.origin[2]:
        tally.note_once(
            f"yaw of {path}", f"The origin of {path.name} has a yaw, which we honour but Nav2's costmaps may ignore"
        )
    cells = values[grey]
    if opaque is not None and header.mode != "raw":
        cells[~opaque] = UNKNOWN
    return OccupancyGrid(
        np.ascontiguousarray(cells[::-1]), header.resolution, Pose(*header.origin), Datum.checked(header.datum)
    )


def image_of(path: str | Path) -> Path:
    """The image that a map's YAML file names."""
    path = existing(path, "map")
    return path.parent / os.path.expanduser(_read_header(path).image)


def grey_loads_as_free(path: str | Path) -> bool:
    """Whether Nav2 takes the unknown grey of this map for free space."""
    header = _read_header(existing(path, "map"))
    return bool(header.mode == "trinary" and _cell_values(header)[_GREY] == FREE)


def save_map(grid: OccupancyGrid, path: str | Path, *, keep_shades: bool = False, grey_is_free: bool = False) -> None:
    """Write the YAML file at `path` and a PGM image beside it, each atomically.

    Args:
        grid: The map.
        path: Of the YAML file.
        keep_shades: If some cells are neither 0, 100 nor unknown, write every value as it is, in the mode `raw`.
        grey_is_free: Write the `free_thresh` with which Nav2 loads unknown cells as free.
    """
    path = Path(path)
    values = OccupancyGrid(np.arange(256, dtype=np.uint8).view(np.int8)[None], grid.resolution)
    shades = np.select([values.free, values.occupied], [254, 0], _GREY)[0].astype(np.uint8)
    pixels = shades[grid.cells.astype(np.int8, copy=False)[::-1]]  # by a table, since a map can be large
    header = _Header(image=f"{path.stem}.pgm", resolution=grid.resolution, origin=grid.origin)
    if keep_shades and ((grid.cells > FREE) & (grid.cells < OCCUPIED)).any():
        pixels, header = grid.cells[::-1].astype(np.uint8), replace(header, mode="raw")
    elif grey_is_free:
        header = replace(header, free_thresh=_FREEING_GREY)
    fields = header.values() | {"origin": [round(value, 9) for value in header.origin]}
    fields = {name: value for name, value in fields.items() if name != "datum"}
    fields |= {"datum": grid.datum.as_list()} if grid.datum else {}
    with staged(path.parent) as scratch:
        Image.fromarray(pixels).save(scratch / header.image)
        text = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, allow_unicode=True)
        (scratch / path.name).write_text(text, encoding="utf-8")


def _read_header(path: Path) -> _Header:
    fields = {str(name): value for name, value in yaml_mapping(path, "map").items()}
    known = _Header().specs()
    for name in fields.keys() - known.keys():
        unlikely = {"datum"} - {name.lower()}  # a key such as `date` is no misspelling
        if hint := did_you_mean(name.lower(), known.keys() - fields.keys() - unlikely):
            raise InputError(f"the map {path} has an unknown key '{name}'{hint}")
    if missing := [name for name in _REQUIRED if fields.get(name) in (None, "")]:
        raise InputError(f"the map {path} lacks {' and '.join(missing)}; it needs {', '.join(_REQUIRED)}")
    if isinstance(fields.get("negate"), bool):
        fields["negate"] = int(fields["negate"])
    if isinstance(fields.get("mode"), str):
        fields["mode"] = fields["mode"].lower()
    try:
        return _Header().with_values(
            {name: _unquoted(fields[name], known[name].kind) for name in known.keys() & fields.keys()}
        )
    except InputError as error:
        raise InputError(f"in the map {path}, {str(error).removeprefix('parameter ')}") from error


def _unquoted(value: object, kind: type) -> object:
    """Nav2 reads a quoted number as a number."""
    if isinstance(value, list):
        return [_unquoted(item, float) if isinstance(item, str) else item for item in value]
    try:
        return float(value) if isinstance(value, str) and kind is not str else value
    except ValueError:
        return value


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Grey levels, and where the image is opaque if it has transparency."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # we have a limit of our own
            image = Image.open(path)
        with image:
            check_map_size(*image.size)
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image) >> 8).astype(np.uint8), None
            if "A" in image.getbands() or "transparency" in image.info:
                coloured = image.convert("RGBA")
                return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) == 255
            return np.asarray(image.convert("L")), None
    except Image.DecompressionBombError as error:
        raise MapImageError(f"the map image {path} is over the limit of {MOST_CELLS:,} cells; crop it") from error
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or one_line(error)
        raise MapImageError(f"cannot read the map image {path}: {cause}; check `image` in the map's YAML") from error


def _cell_values(header: _Header) -> Array:
    """The cell value (256,) of each grey level."""
    levels = np.arange(256)
    if header.mode == "raw":
        return np.where(levels <= OCCUPIED, levels, UNKNOWN).astype(np.int8)
    chance = levels / 255 if header.negate else 1 - levels / 255
    values = np.full(256, UNKNOWN, np.int8)
    free, occupied = header.free_thresh, header.occupied_thresh
    if header.mode == "scale" and occupied > free:
        values[:] = np.floor(np.clip((chance - free) / (occupied - free), 0, 1) * 100 + 0.5)
    values[chance >= occupied - 1e-9] = OCCUPIED
    values[chance <= free + 1e-9] = FREE
    return values
