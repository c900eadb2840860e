"""The file of a radio map: plain arrays in NumPy's zip format, described in docs/radio.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from probrob_ros.core import limits
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters, listed, parameter
from probrob_ros.formats.array_file import ArrayFile, array_of
from probrob_ros.formats.files import existing
from probrob_ros.maps.radio import READING, RadioMap
from probrob_ros.maps.radio_field import Propagation

RADIO_FILE = "radio_map.npz"
_FILE = ArrayFile(
    "radio map",
    f"give the {RADIO_FILE} that `probrob map` or `probrob slam` writes",
    "probrob_radio_version",
    version=1,
    largest=128 << 20,  # a map at the limits of transmitters and readings takes half
)


@dataclass(frozen=True)
class RadioFile(Parameters):
    """Where the radio map comes from."""

    radio_map_file: str = parameter(
        "",
        f"A `{RADIO_FILE}` that mapping has saved, or its folder; for several floors, one each, with commas between.",
        several=True,
        live=False,
    )

    @property
    def files(self) -> list[str]:
        return listed(self.radio_map_file)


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
        "names": np.array(radio.names),
        "places": radio.places,
        "readings": radio.readings,
        "propagation": np.array(radio.propagation),
    }
    _FILE.save(path, _FILE.version, arrays)


def load_radio_map(path: str | Path) -> RadioMap:
    """The map in a file, or in the folder that holds one.

    Raises:
        InputError: If the file is cut short, damaged, too large, of another kind, or of a newer version.
    """
    path = existing(path, "radio map")
    path = existing(path / RADIO_FILE, "radio map") if path.is_dir() else path
    return _FILE.load(path, _checked)


def _checked(arrays: Mapping[str, Array]) -> RadioMap:
    names, places = array_of(arrays, "names", "U", 1), array_of(arrays, "places", "f", 2)
    readings, propagation = array_of(arrays, "readings", "V", 1), array_of(arrays, "propagation", "f", 1)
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
