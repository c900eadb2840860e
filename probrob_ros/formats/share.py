"""Where the package's own files are, however it was installed."""

import sys
from pathlib import Path

from probrob_ros.core.errors import InputError


def share_folder() -> Path:
    """The folder that holds `config` and `launch`: the checkout, or `share/probrob_ros` of the installation."""
    package = Path(__file__).resolve().parent.parent
    candidates = [package.parent, *(root / "share" / "probrob_ros" for root in [*package.parents, Path(sys.prefix)])]
    for folder in candidates:
        if (folder / "config" / "generic.yaml").exists():
            return folder
    raise InputError("the package's config folder is missing; reinstall probrob_ros")


def preset_file(robot: str) -> Path:
    """The parameter file shipped for a robot."""
    presets = {path.stem: path for path in sorted((share_folder() / "config").glob("*.yaml"))}
    if robot not in presets:
        raise InputError(f"there is no robot preset '{robot}'; choose one of {', '.join(presets)}")
    return presets[robot]
