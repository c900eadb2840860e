"""The output folder of a command: nothing in it changes unless all goes well."""

import argparse
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from probrob_ros import kernels
from probrob_ros.cli.values import Values, unused_assignments
from probrob_ros.core.errors import require
from probrob_ros.formats.maps.floors import upper_floors
from probrob_ros.formats.results import result_in

log = logging.getLogger(__name__)


@contextmanager
def output_folder(options: argparse.Namespace, *, needs_matplotlib: bool = True) -> Iterator[Path]:
    """Check what can be checked, then yield a scratch folder whose files go into `--out` if all goes well."""
    if needs_matplotlib and not options.no_report:
        require("matplotlib", "The report (skip it with --no-report)")
    if kernels.BACKEND == "numpy":
        log.warning(kernels.FALLBACK_NOTICE)
    with result_in(options.out) as result:
        yield result.scratch
    options.report = result.report


def warn_of_further_floors(*folders: Path) -> None:
    """A command that takes one floor from each of these folders may have been given a building's."""
    given = {folder.resolve() for folder in folders}
    for folder in folders:
        if floors := ", ".join(name for name, path in upper_floors(folder).items() if path.resolve() not in given):
            log.warning("The result lacks the further floors in %s; take each by itself: %s", folder, floors)


def say_where(options: argparse.Namespace) -> None:
    """Tell the user what to open."""
    print(f"Results are in {options.out}" + ("" if options.no_report else f"; open {options.report}"))


@contextmanager
def results(options: argparse.Namespace, values: Values) -> Iterator[Path]:
    """`output_folder`, for a command that has taken all its parameters."""
    if unused := unused_assignments(options, values.effective):
        log.warning("This command has no use for --set %s", ", ".join(unused))
    with output_folder(options) as scratch:
        yield scratch
    say_where(options)


def write_summary(folder: Path, command: str, figures: Mapping[str, object], values: Values) -> None:
    """Write `summary.json`."""
    summary = {"command": command, **figures, "parameters": values.effective}
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
