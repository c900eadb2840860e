"""`probrob slam --method graph`."""

import argparse

import numpy as np

from probrob_ros.cli.offline import follow, new_run, results, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.replay import Uses
from probrob_ros.formats.graphs.graph_state import Continuing, write_all
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.localization.start import StartParameters
from probrob_ros.mapping.occupancy import MappingParameters
from probrob_ros.slam.graph.slam import GraphSlam, GraphSlamParameters


def run(options: argparse.Namespace) -> None:
    """Map a recording, closing its loops."""
    values = Values(options, "graph_slam")
    outcome = new_run("Graph SLAM", options, values)
    ingest, rng = Ingest(values.take(IngestParameters()), outcome.tally), values.take(Seed()).generator()
    start, mapping = values.take(StartParameters()), values.take(MappingParameters())
    parameters, saved = values.take(GraphSlamParameters()), values.take(Continuing()).load()
    drives: list[GraphSlam] = []  # one more each time that the clock jumps back

    def begin(first: Measurement) -> GraphSlam:
        pose = start.pose_or(first.odom) if start.set_initial_pose or not saved else None
        drives.append(GraphSlam(parameters, start=pose, saved=saved, rng=rng, tally=outcome.tally))
        return drives[-1]

    with results(outcome, options, align=True) as folder:
        uses = Uses.SCANS | Uses.LANDMARKS | Uses.TICKS
        longest = follow(stream(options.recording, ingest, uses, values), begin, outcome)
        if not longest.mapping:
            raise InputError(
                "the robot was never found in the saved map; "
                "start the drive inside it, or give set_initial_pose and initial_pose.x, .y and .yaw"
            )
        states = [drive.state().optimized() for drive in drives]
        outcome.smoothed = np.vstack([drive.track(state) for drive, state in zip(drives, states, strict=True)])
        outcome.graph = state = states[drives.index(longest)]
        outcome.grid = state.grid(mapping, outcome.tally)
        outcome.landmarks = state.landmarks(parameters.landmarks.confirm_sightings) or None
        write_all(folder, state, outcome.grid, outcome.landmarks)
