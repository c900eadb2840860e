"""`probrob slam`."""

import argparse

from probrob_ros.cli.offline import follow, new_run, results, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.replay import Uses
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.localization.start import StartParameters
from probrob_ros.mapping.occupancy import MappingParameters, OccupancyMapper
from probrob_ros.slam.interface import Slam
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.fast import FastSlam, FastSlamParameters
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.with_grid import WithGrid


def run(options: argparse.Namespace) -> None:
    """Find a recording's path and map together."""
    if options.method == "graph":
        from probrob_ros.cli import graph_slam

        graph_slam.run(options)
        return
    values = Values(options, f"{options.method}_slam")
    outcome = new_run("SLAM", options, values)
    ingest, rng = Ingest(values.take(IngestParameters()), outcome.tally), values.take(Seed()).generator()
    start, mapping = values.take(StartParameters()), values.take(MappingParameters())
    parameters = values.take(FastSlamParameters() if options.method == "fast" else LandmarkSlamParameters())

    def begin(first: Measurement) -> WithGrid:
        slam: Slam
        if isinstance(parameters, LandmarkSlamParameters):
            slam = EkfSlam(parameters, start=start.pose_or(first.odom), tally=outcome.tally)
        else:
            assert isinstance(parameters, FastSlamParameters)
            slam = FastSlam(parameters, rng=rng, start=start.pose_or(first.odom), tally=outcome.tally)
        return WithGrid(slam, OccupancyMapper(mapping), outcome.tally)

    with results(outcome, options, align=True) as folder:
        uses = Uses.SCANS | Uses.LANDMARKS | Uses.TICKS
        done = follow(stream(options.recording, ingest, uses, values, sighted=True), begin, outcome)
        outcome.grid, outcome.landmarks = done.mapper.grid(), done.slam.landmarks()
        write_maps(folder, outcome.grid, outcome.landmarks)
