"""What keeps a command from destroying its own inputs, or another file that has the name of its output."""

import argparse
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import is_signed
from probrob_ros.formats.results import APART, MAP_FILES, RUN_FILES

_OUTPUTS = ("out", "export")  # options
_WRITTEN = {  # into the folder `--out`
    "localize": RUN_FILES,
    "slam": RUN_FILES + MAP_FILES,
    "map": RUN_FILES + MAP_FILES,
    "explore": (*RUN_FILES, *MAP_FILES, "reference.tum"),
    "simulate": MAP_FILES,
    "edit": MAP_FILES,
    "plan": ("route.csv", "value_function.npy", "summary.json", "report.html"),
    "drive": ("trials.csv", "summary.json", "report.html"),
    "evaluate": ("comparison.html",),
    "calibrate": ("calibration.yaml", "summary.json", "report.html"),
}


def refuse_to_overwrite_inputs(options: argparse.Namespace) -> None:
    """Stop before any work if a file on the command line is, under whatever name, one that the command writes."""
    written = [options.out, *(options.out / name for name in _WRITTEN.get(options.command, ()))]
    written += options.out.glob(APART) if options.command in ("slam", "explore") else []
    for given, target in itertools.product(_inputs(options), filter(os.path.isfile, written)):
        if os.path.isfile(given) and os.path.samefile(given, target):
            raise InputError(f"--out {options.out} would overwrite the input {given}; choose another --out")
    if export := getattr(options, "export", None):
        for given in map(Path, _inputs(options)):
            same = export.exists() and given.exists() and export.samefile(given)
            if same or (given == options.recording.expanduser() and export.resolve().parent == given.resolve()):
                raise InputError(f"--export {export} would change the input {given}; choose another place")
        refuse_to_replace(export, "--export")


def _inputs(options: argparse.Namespace) -> Iterator[str]:
    paths = [value for name, value in vars(options).items() if isinstance(value, Path) and name not in _OUTPUTS]
    return map(os.path.expanduser, [*paths, *getattr(options, "params", ())])


def refuse_to_replace(path: Path, flag: str) -> None:
    """Stop before any work if a file of this name is there, and no earlier run wrote it."""
    if os.path.lexists(path) and not is_signed(path):
        raise InputError(f"{flag} {path} would replace a file that this command did not write; choose another name")
