"""The maps of a building: one YAML file a floor, each with its other maps beside it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import floor_name
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.tally import Tally
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.maps.radio_file import radio_maps_for
from probrob_ros.maps.floor import Floor


@dataclass(frozen=True)
class FloorFiles(Parameters):
    """The maps of a localizer that serves several floors."""

    floors: str = parameter(
        "",
        "The YAML files of several floors, with commas between, in place of the map's topic.",
        several=True,
        live=False,
    )

    @property
    def files(self) -> list[str]:
        words = (word.strip(" \t\r\n'\"") for word in self.floors.strip().strip("[]").split(","))
        return [word for word in words if word]


def upper_floors(folder: Path) -> dict[str, Path]:
    """The subfolders, by name, in which SLAM has left the floors after the first."""
    found = (path for path in folder.glob("floor_*") if re.fullmatch(r"floor_\d+", path.name) and path.is_dir())
    return {path.name: path for path in sorted(found, key=lambda path: (len(path.name), path.name))}


def floor_names(files: Sequence[str | Path]) -> list[str]:
    """Each file's own name, or its folder's where that says more. They serve in the names of frames and services."""
    paths = [Path(os.path.abspath(os.path.expanduser(file))) for file in files]
    stems, names = [path.stem for path in paths], list[str]()
    for path in paths:
        name = path.parent.name if path.stem == "map" or stems.count(path.stem) > 1 else path.stem
        name = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")
        if path.stem == "map" and upper_floors(path.parent):
            name = floor_name(1)
        names.append(name if name[:1].isalpha() else f"floor_{name or len(names) + 1}")
        if names[-1] in names[:-1]:
            other = paths[names.index(names[-1])]
            raise InputError(f"{other} and {path} would both be floor '{names[-1]}'; give each a name of its own")
    return names


def load_floors(
    files: Sequence[str | Path],
    *,
    keep_grey_unknown: bool = True,
    tally: Tally | None = None,
    radio_maps: Sequence[str | Path] = (),
) -> list[Floor]:
    """Read each map. Its landmarks are in `landmarks.csv` beside a `map.yaml`, and in `NAME.csv` beside `NAME.yaml`.

    Its radio map is in `radio_NAME.npz` beside it, unless `radio_maps` names one for each.
    """
    floors = []
    for file, name, radio in zip(files, floor_names(files), radio_maps_for(files, radio_maps), strict=True):
        path = existing(file, "map")
        grid = load_map(path, keep_grey_unknown=keep_grey_unknown, tally=tally)
        tags = path.with_name("landmarks.csv") if path.stem == "map" else path.with_suffix(".csv")
        floors.append(Floor(grid, load_landmarks(tags) if tags.exists() else None, radio, name=name))
    return floors


def refuse_one_landmark_file(file: str | Path | None) -> None:
    """One file cannot serve several frames."""
    if file:
        raise InputError(
            f"{file} names no floor; put each floor's landmarks beside its map instead, "
            "as landmarks.csv beside map.yaml or as NAME.csv beside NAME.yaml"
        )
