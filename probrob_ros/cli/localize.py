"""`probrob localize`."""

import argparse
from collections.abc import Callable

from probrob_ros.cli.offline import follow, new_run, results, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.replay import Uses
from probrob_ros.formats.maps.landmark_file import LandmarkFile, load_landmarks
from probrob_ros.formats.maps.map_file import MapFileParameters, load_map
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.localization.ekf import EkfLocalizer, EkfLocalizerParameters
from probrob_ros.localization.grid import GridLocalizer, GridParameters
from probrob_ros.localization.start import Localizer, StartParameters, start_at
from probrob_ros.report.run import Run

_NODES = {"mcl": "amcl", "grid": "grid_localization", "ekf": "ekf_localization"}


def run(options: argparse.Namespace) -> None:
    """Localize a recording in a map."""
    values = Values(options, _NODES[options.method])
    if options.initial_pose:
        values.override(start_at(options.initial_pose))
    outcome = new_run("Localization", options, values)
    if options.map:
        outcome.grid = load_map(
            options.map, keep_grey_unknown=values.take(MapFileParameters()).keep_grey_unknown, tally=outcome.tally
        )
    if file := options.landmarks or (options.method != "grid" and values.take(LandmarkFile()).landmarks_file):
        outcome.landmarks = load_landmarks(file)
    build, uses = _method(options.method, values, outcome)
    ingest, start = Ingest(values.take(IngestParameters()), outcome.tally), values.take(StartParameters()).belief

    def begin(_: object) -> Localizer:
        localizer = build()
        if start:
            localizer.set_pose(start)
        return localizer

    with results(outcome, options):
        follow(stream(options.recording, ingest, uses, values, sighted=options.method == "ekf"), begin, outcome)


def _method(name: str, values: Values, outcome: Run) -> tuple[Callable[[], Localizer], Uses]:
    """How to make the localizer, and what it reads."""
    grid, landmarks, rng = outcome.grid, outcome.landmarks, values.take(Seed()).generator()
    if name == "ekf":
        if landmarks is None:
            raise InputError("--method ekf needs landmarks; add --landmarks FILE.csv")
        ekf = values.take(EkfLocalizerParameters())
        return lambda: EkfLocalizer(landmarks, ekf, tally=outcome.tally), Uses.LANDMARKS | Uses.TICKS
    if grid is None:
        raise InputError(f"--method {name} needs a map; add --map MAP.yaml")
    if name == "grid":
        if landmarks:
            raise InputError("--method grid uses no landmarks; leave --landmarks out, or choose mcl")
        histogram = values.take(GridParameters())
        return lambda: GridLocalizer(grid, histogram, rng=rng), Uses.SCANS
    amcl, uses = values.take(AmclParameters()), (Uses.SCANS | Uses.LANDMARKS) if landmarks else Uses.SCANS
    return lambda: Amcl(grid, amcl, rng=rng, landmarks=landmarks, tally=outcome.tally), uses
