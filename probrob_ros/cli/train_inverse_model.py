"""`probrob train inverse-model`."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from probrob_ros.core.errors import InputError

_USUAL = {"sonar": (16, 4.0), "lidar": (360, 8.0)}  # beams, and metres of range
_LIMITS = {
    "beams": (1, 2000),
    "field_of_view": (0.02, 2),
    "max_range": (0.5, 8),
    "resolution": (0.02, 1),
    "metres": (1, 20_000),
    "steps": (10, 10**7),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Its own arguments."""
    maps: dict[str, Any] = {"type": Path, "action": "append", "default": [], "metavar": "MAP.yaml"}
    parser.add_argument("--map", help="to train in; may be repeated; default: random rooms", **maps)
    parser.add_argument("--test-map", help="to score in; may be repeated; default: the simulator's office", **maps)
    parser.add_argument("--sensor", choices=list(_USUAL), default="sonar", help="default: sonar")
    parser.add_argument("--beams", type=int, metavar="N", help="in a full turn; default: 16 sonars, or 360")
    parser.add_argument(
        "--field-of-view", type=float, default=math.pi / 6, metavar="RAD", help="of one sonar; default: 0.52"
    )
    parser.add_argument("--max-range", type=float, metavar="METRES", help="default: 4 for sonars, 8 for a lidar")
    parser.add_argument("--resolution", type=float, default=0.1, metavar="METRES", help="default: 0.1")
    parser.add_argument("--metres", type=float, default=720.0, metavar="N", help="driven to train on; default: 720")
    parser.add_argument("--steps", type=int, default=1500, metavar="N", help="of training; default: 1500")


def run(options: argparse.Namespace) -> None:
    """Train, and score the result beside the hand-made model in buildings that it has not seen."""
    import numpy as np

    from probrob_ros.cli.progress import progress_bar
    from probrob_ros.formats.maps.map_file import load_map
    from probrob_ros.formats.results import result_in
    from probrob_ros.learning.inverse_drives import Building, SampledSensor
    from probrob_ros.learning.inverse_study import FILE, Study

    for name, (least, most) in _LIMITS.items():
        if (value := getattr(options, name)) is not None and not least <= value <= most:
            raise InputError(f"--{name.replace('_', '-')} is {value:g}; it must be from {least:g} to {most:g}")
    beams, reach = _USUAL[options.sensor]
    sensor = SampledSensor(options.sensor, options.beams or beams, options.field_of_view, options.max_range or reach)
    buildings = {path: Building(load_map(path, keep_grey_unknown=True)) for path in options.map + options.test_map}
    study = Study(sensor, options.resolution, np.random.default_rng(options.seed))
    with result_in(options.out) as result:
        scratch = result.scratch
        with progress_bar("Training") as show:
            study.train([buildings[path] for path in options.map], options.metres, options.steps, scratch, show)
        study.test({str(path): buildings[path] for path in options.test_map})
        (scratch / "summary.json").write_text(json.dumps(study.summary(), indent=2) + "\n")
        if not options.no_report:
            from probrob_ros.learning.inverse_page import write_inverse_report

            write_inverse_report(study, scratch / "report.html")
    print(study.headline())
    print(f"Map with it by --set inverse_model={options.out / FILE}")
