"""`probrob localize`."""

import argparse

from probrob_ros.cli.offline import results, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.seed import Seed
from probrob_ros.formats.map_file import MapFileParameters, load_map
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.localization.start import StartParameters, start_at
from probrob_ros.report.run import Run


def run(options: argparse.Namespace) -> None:
    """Localize a recording in a map."""
    values = Values(options, "amcl")
    if options.initial_pose:
        values.override(start_at(options.initial_pose))
    if not options.map:
        raise InputError(f"--method {options.method} needs a map; add --map MAP.yaml")
    outcome = Run(f"Localization of {options.recording.resolve().name}", values.effective)
    ingest, rng = Ingest(values.take(IngestParameters()), outcome.tally), values.take(Seed()).generator()
    parameters, start = values.take(AmclParameters()), values.take(StartParameters()).belief
    outcome.grid = grid = load_map(options.map, keep_grey_unknown=values.take(MapFileParameters()).keep_grey_unknown)

    def begin() -> Amcl:
        localizer = Amcl(grid, parameters, rng=rng)
        if start:
            localizer.set_pose(start)
        return localizer

    localizer = begin()
    with results(outcome, options):
        for item in stream(options.recording, ingest, "Localizing"):
            if item is Event.CLOCK_RESET:
                localizer = begin()
            elif item is Event.ODOMETRY_JUMP:
                localizer.odometry_jumped()
            elif estimate := localizer.update(item):
                outcome.poses.append(estimate)
