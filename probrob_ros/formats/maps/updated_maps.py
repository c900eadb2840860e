"""The folders in which `amcl` leaves an updated map, and how a later run finds the newest one again."""

from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.core.tally import Tally
from probrob_ros.formats.files import read_text
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.maps.grid import OccupancyGrid

_LINEAGE_FILE = "updated_from.txt"


class Lineage:
    """The maps that one node has made of one given map, numbered in order, since a robot's clock may be unset.

    Each folder holds a line with the node's full name, the given map's identity and that number.
    """

    def __init__(self, node: str, given: OccupancyGrid) -> None:
        self._key = f"{node} {given.identity}"

    def mark_as_newest(self, folder: Path, directory: Path) -> None:
        """Write that line into a folder that is about to be moved into the directory."""
        number = max((number for number, _ in self._folders(directory)), default=0) + 1
        (folder / _LINEAGE_FILE).write_text(f"{self._key} {number}\n", encoding="utf-8")

    def newest(self, directory: Path, tally: Tally) -> tuple[Path, OccupancyGrid] | None:
        """The newest folder whose map can be read, and that map."""
        for _, folder in sorted(self._folders(directory), reverse=True):
            try:
                return folder, load_map(folder / "map.yaml")
            except InputError as error:
                tally.warn_once(str(folder), f"Not going on from {folder}: {error}")
        return None

    def _folders(self, directory: Path) -> list[tuple[int, Path]]:
        found = []
        for path in directory.glob(f"*/{_LINEAGE_FILE}"):
            try:
                key, _, number = read_text(path, "note", 4096).strip().rpartition(" ")
            except InputError:
                continue
            if key == self._key and number.isdecimal():
                found.append((int(number), path.parent))
        return found
