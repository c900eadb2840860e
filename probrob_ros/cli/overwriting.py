"""What keeps a command from destroying its own inputs, or the path that SLAM left in its output folder."""

import argparse
import filecmp
import itertools
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from probrob_ros.core.errors import InputError

log = logging.getLogger(__name__)

_PATH_FILE = "trajectory.tum"
_RUN = (_PATH_FILE, "poses.csv", "summary.json", "report.html")
_MAPS = ("map.yaml", "map.pgm", "landmarks.csv", "graph.g2o", "graph_state.npz")
_OUTPUTS = ("out", "export")  # options
_APART = "apart_[0-9]*.*"  # the maps and paths of parts that graph SLAM could not join
_WRITTEN = {  # into the folder `--out`
    "localize": _RUN,
    "slam": _RUN + _MAPS,
    "map": _RUN + _MAPS,
    "simulate": _MAPS,
    "edit": _MAPS,
    "plan": ("route.csv", "value_function.npy", "summary.json", "report.html"),
    "drive": ("trials.csv", "summary.json", "report.html"),
    "evaluate": ("comparison.html",),
    "calibrate": ("calibration.yaml", "summary.json", "report.html"),
}


def refuse_to_overwrite_inputs(options: argparse.Namespace) -> None:
    """Stop before any work if a file on the command line is, under whatever name, one that the command writes."""
    written = [options.out, *(options.out / name for name in _WRITTEN.get(options.command, ()))]
    written += options.out.glob(_APART) if options.command == "slam" else []
    for given, target in itertools.product(_inputs(options), filter(os.path.isfile, written)):
        if os.path.isfile(given) and os.path.samefile(given, target):
            raise InputError(f"--out {options.out} would overwrite the input {given}; choose another --out")
    if export := getattr(options, "export", None):
        for given in map(Path, _inputs(options)):
            same = export.exists() and given.exists() and export.samefile(given)
            if same or (given == options.recording.expanduser() and export.resolve().parent == given.resolve()):
                raise InputError(f"--export {export} would change the input {given}; choose another place")


def _inputs(options: argparse.Namespace) -> Iterator[str]:
    paths = [value for name, value in vars(options).items() if isinstance(value, Path) and name not in _OUTPUTS]
    return map(os.path.expanduser, [*paths, *getattr(options, "params", ())])


def set_earlier_results_aside(folder: Path, new: Path) -> None:
    """Move what the files in `new` would spoil to a subfolder: maps, and the path of SLAM with the rest of its run.

    A node's drive cannot be run again, and a map's path is the reference for what is localized in it.
    """
    from probrob_ros.formats.maps.saved_maps import set_earlier_maps_aside

    aside = next(path for number in itertools.count(1) if not (path := folder / f"earlier_{number}").exists())
    set_earlier_maps_aside(folder, new)
    for part in folder.glob(_APART) if aside.exists() else ():
        part.rename(aside / part.name)
    if not _holds_slam_path(folder):
        return
    if not aside.exists() and _holds_slam_path(new) and filecmp.cmp(folder / _PATH_FILE, new / _PATH_FILE, False):
        return
    aside.mkdir(exist_ok=True)
    for name in _RUN:
        if (folder / name).is_file():
            (folder / name).rename(aside / name)
    log.warning("The %s that was in %s is now in %s", _PATH_FILE, folder, aside)


def _holds_slam_path(folder: Path) -> bool:
    """Any path may be one, unless the summary beside it says otherwise."""
    try:
        command = json.loads((folder / "summary.json").read_bytes())["command"]
    except (OSError, ValueError, LookupError, TypeError):
        command = "slam"
    return command not in ("localize", "map") and (folder / _PATH_FILE).is_file()
