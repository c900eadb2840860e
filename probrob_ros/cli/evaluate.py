"""`probrob evaluate`."""

import argparse
import json

from probrob_ros.formats.tum import read_tum
from probrob_ros.report.page import shown
from probrob_ros.report.scores import compare


def run(options: argparse.Namespace) -> None:
    """Print how far a path is from a reference."""
    path = options.path / "trajectory.tum" if options.path.is_dir() else options.path
    figures = compare(read_tum(path), read_tum(options.reference), align=options.align).figures()
    print(
        json.dumps(figures)
        if options.json
        else "\n".join(f"{name:16}{shown(value)}" for name, value in figures.items())
    )
