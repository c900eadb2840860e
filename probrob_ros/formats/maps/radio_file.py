"""The file of a radio map: plain arrays in NumPy's zip format, described in docs/radio.md."""

import io
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from probrob_ros.core import limits
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.formats.files import existing, write_atomically
from probrob_ros.maps.radio import READING, RadioMap
from probrob_ros.maps.radio_field import Propagation

VERSION = 1
RADIO_FILE = "radio_map.npz"
_LARGEST = 128 << 20  # bytes, unpacked; a map at the limits of transmitters and readings takes half
_VERSION_KEY = "probrob_radio_version"
_UNREADABLE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class RadioFile(Parameters):
    """Where the radio map comes from."""

    radio_map_file: str = parameter(
        "",
        f"A `{RADIO_FILE}` that mapping has saved, or its folder; for several floors, one each, with commas between.",
        live=False,
    )

    @property
    def files(self) -> list[str]:
        return [word.strip() for word in self.radio_map_file.split(",") if word.strip()]


def radio_maps_for(maps: Sequence[str | Path], given: Sequence[str | Path]) -> list[RadioMap | None]:
    """One for each occupancy map, or just one if there is none: those that are given, or else any beside the maps."""
    if not given:
        return [load_radio_map(file) if file.is_file() else None for file in map(radio_file_of, maps)] or [None]
    if len(given) != max(len(maps), 1):
        raise InputError(
            f"there are {len(given)} radio maps for {len(maps)} occupancy maps; "
            f"give one for each, in the same order, or give none and put each {RADIO_FILE} beside its map.yaml"
        )
    return [load_radio_map(file) for file in given]


def radio_file_of(map_file: str | Path) -> Path:
    """Where the radio map of an occupancy map belongs: `radio_NAME.npz` beside `NAME.yaml`."""
    path = Path(map_file).expanduser()
    return path.with_name(f"radio_{path.stem}.npz")


def earlier_radio_maps(continue_from: str) -> dict[str, RadioMap]:
    """Those that were saved with a map, given its folder or any of its files, by the name of the floor's subfolder."""
    if not continue_from:
        return {}
    folder = given if (given := Path(continue_from).expanduser()).is_dir() else given.parent
    files = {"": folder / RADIO_FILE} | {file.parent.name: file for file in folder.glob(f"floor_*/{RADIO_FILE}")}
    return {floor: load_radio_map(file) for floor, file in files.items() if file.is_file()}


def save_radio_map(radio: RadioMap, path: str | Path) -> None:
    """Write the file whole or not at all. The same map gives the same bytes."""
    arrays = {
        _VERSION_KEY: np.array(VERSION),
        "names": np.array(radio.names),
        "places": radio.places,
        "readings": radio.readings,
        "propagation": np.array(radio.propagation),
    }
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, array in arrays.items():
            np.save(entry := io.BytesIO(), array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), entry.getvalue(), zipfile.ZIP_DEFLATED)
    write_atomically(path, data.getvalue())


def load_radio_map(path: str | Path) -> RadioMap:
    """The map in a file, or in the folder that holds one.

    Raises:
        InputError: If the file is cut short, damaged, too large, of another kind, or of a newer version.
    """
    path = existing(path, "radio map")
    path = existing(path / RADIO_FILE, "radio map") if path.is_dir() else path
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST:
                raise ValueError(f"it unpacks to over the limit of {_LARGEST >> 20} MB")
            if (version := _array(archive, _VERSION_KEY, "iu", 0).item()) <= VERSION:
                return _checked(
                    _array(archive, "names", "U", 1),
                    _array(archive, "places", "f", 2),
                    _array(archive, "readings", "V", 1),
                    _array(archive, "propagation", "f", 1),
                )
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is cut short, damaged or no radio map ({one_line(error)}); "
            f"give the {RADIO_FILE} that `probrob map` or `probrob slam` writes"
        ) from error
    raise InputError(f"{path} is of version {version}, and this release reads up to {VERSION}; upgrade probrob_ros")


def _array(archive: zipfile.ZipFile, name: str, kinds: str, dimensions: int) -> Array:
    """NumPy's own reader would allocate whatever the header claims."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it lacks {name}")
    with archive.open(f"{name}.npy") as entry:
        np.lib.format.read_magic(entry)
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(entry)
        data = entry.read(_LARGEST)
    if dtype.hasobject:
        raise ValueError(f"{name} is a pickle, which is never loaded")
    if dtype.kind not in kinds or len(shape) != dimensions or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(f"{name} has the wrong type or shape")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")


def _checked(names: Array, places: Array, readings: Array, propagation: Array) -> RadioMap:
    if len(names) > limits.MOST_TRANSMITTERS or max(len(readings), len(places)) > limits.MOST_RADIO_READINGS:
        raise ValueError(
            f"it has over {limits.MOST_TRANSMITTERS:,} transmitters or {limits.MOST_RADIO_READINGS:,} readings"
        )
    if readings.dtype != READING or places.shape[1] != 2 or len(propagation) != len(Propagation._fields):
        raise ValueError("an array has the wrong type or shape")
    if not (
        0 < len(set(names.tolist())) == len(names)
        and np.array_equal(np.unique(readings["transmitter"]), np.arange(len(names)))
        and ((readings["place"] >= 0) & (readings["place"] < len(places))).all()
    ):
        raise ValueError("its arrays contradict each other")
    if not (
        (np.abs(places) < 2 * limits.FARTHEST).all()
        and ((readings["strength"] >= limits.WEAKEST) & (readings["strength"] <= limits.STRONGEST)).all()
        and ((readings["weight"] >= 0.01) & (readings["weight"] < 1e8)).all()
        and ((propagation >= 0.1) & (propagation <= 100)).all()
    ):
        raise ValueError("it holds an impossible number")
    return RadioMap(names.tolist(), places.astype(float), readings, Propagation(*propagation.tolist()))
