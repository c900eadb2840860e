"""The pose that `amcl` leaves for its next start, with the identity of the map that it belongs to."""

import json
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.formats.files import read_text, write_atomically

_FORMAT, _VERSION = "probrob_ros pose", 1


def save_pose(path: Path, belief: PoseGaussian, map_identity: str) -> None:
    """Write the file atomically."""
    content = {"format": _FORMAT, "version": _VERSION, "map": map_identity, "pose": belief.mean}
    write_atomically(path, json.dumps(content | {"covariance": belief.covariance.tolist()}) + "\n")


def load_pose(path: Path, map_identity: str) -> PoseGaussian:
    """Read the file.

    Raises:
        InputError: If it is damaged, from a newer release, or of another map.
    """
    text = read_text(path, "saved pose", 1 << 20)
    try:
        content = json.loads(text)
        kind, version, identity = content["format"], content["version"], content["map"]
        if (kind, version) == (_FORMAT, _VERSION) and identity == map_identity:
            return PoseGaussian.checked(content["pose"], content["covariance"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"the saved pose {path} is damaged ({one_line(error)})") from error
    if (kind, version) != (_FORMAT, _VERSION):
        raise InputError(
            f"the saved pose {path} is '{kind}' version {version}, and this release reads version {_VERSION}"
        )
    raise InputError(f"the saved pose {path} belongs to another map")
