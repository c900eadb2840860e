"""The pose that `amcl` leaves for its next start, with the identity of the map that it belongs to, and its floor."""

import json
from collections.abc import Mapping
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.formats.files import read_text, write_atomically

_FORMAT, _VERSION = "probrob_ros pose", 1


def save_pose(path: Path, belief: PoseGaussian, map_identity: str, floor: str = "") -> None:
    """Write the file atomically."""
    content = {"format": _FORMAT, "version": _VERSION, "map": map_identity, **({"floor": floor} if floor else {})}
    write_atomically(path, json.dumps(content | {"pose": belief.mean, "covariance": belief.covariance.tolist()}) + "\n")


def load_pose(path: Path, identities: Mapping[str, str]) -> tuple[PoseGaussian, str]:
    """Read the pose and its floor, given the identity of each floor's map. Only identical maps need the floor's name.

    Raises:
        InputError: If the file is damaged, from a newer release, of another map, or could be of several floors.
    """
    text = read_text(path, "saved pose", 1 << 20)
    try:
        content = json.loads(text)
        kind, version, identity = content["format"], content["version"], content["map"]
        floors = [floor for floor, each in identities.items() if each == identity]
        floors = [floor for floor in floors if floor == content.get("floor")] or floors
        if (kind, version) == (_FORMAT, _VERSION) and len(floors) == 1:
            return PoseGaussian.checked(content["pose"], content["covariance"]), floors[0]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"the saved pose {path} is damaged ({one_line(error)})") from error
    if (kind, version) != (_FORMAT, _VERSION):
        raise InputError(
            f"the saved pose {path} is '{kind}' version {version}, and this release reads version {_VERSION}"
        )
    if floors:
        raise InputError(f"the saved pose {path} may be on any of the floors {', '.join(floors)}")
    raise InputError(f"the saved pose {path} belongs to another map")
