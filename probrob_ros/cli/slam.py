"""`probrob slam`."""

import argparse
from contextlib import suppress
from typing import cast

from probrob_ros.catalog.entry import Setup
from probrob_ros.catalog.lookup import entry_of
from probrob_ros.catalog.table import methods
from probrob_ros.cli.offline import new_run, results, show_radio_map, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.replay import sensors_in
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.maps.radio_file import earlier_radio_maps
from probrob_ros.formats.maps.saved_maps import holds_only_landmarks
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.localization.start import StartParameters
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.offline.follow_slam import follow_slam
from probrob_ros.slam.interface import Slam


def run(options: argparse.Namespace) -> None:
    """Find a recording's path and map together."""
    node = methods("slam")[options.method or _best_method(options)]
    entry, values = entry_of(node), Values(options, node)
    outcome = new_run("SLAM", options, values)
    ingest, rng = Ingest(values.take(IngestParameters()), outcome.tally), values.take(Seed()).generator()
    outcome.on_estimate = ingest.gyro.learn_from
    start, mapping, parameters = (
        values.take(StartParameters()),
        values.take(MappingParameters()),
        values.take(entry.parameters),
    )

    earlier = earlier_radio_maps(str(parameters.values().get("continue_from", "")))

    def begin(first: Measurement) -> Slam:
        setup = Setup(rng, outcome.tally, start=start.pose_or(first.odom), start_is_given=start.set_initial_pose)
        return cast(Slam, entry.create(values.take(parameters), setup))  # the camera may have changed a default

    with results(outcome, options, align=True) as folder:
        inputs = {"scan", "signals", *entry.inputs}
        items = stream(options.recording, ingest, inputs, values, sighted=entry.needs_sightings, slam=True)
        mapped = follow_slam(items, begin, outcome, mapping, RadioSurvey(earlier))
        if mapped.track is not None and not mapped.graph:
            raise InputError(
                "the robot was never found in the saved map; "
                "start the drive inside it, or give set_initial_pose and initial_pose.x, .y and .yaw"
            )
        write_mapped(folder, mapped)
        show_radio_map(outcome, mapped.radio, mapped.grid)
        for name, floor in mapped.floors:
            show_radio_map(outcome, floor.radio, floor.grid, name)


def _best_method(options: argparse.Namespace) -> str:
    """Graph SLAM takes walls, beacons and fixes. EKF-SLAM takes other landmarks, and goes on with a map of them."""
    values = Values(options, "graph_slam", forgiving=True, quiet=True)
    if holds_only_landmarks(str(values.given.get("continue_from", ""))):
        return "ekf"
    with suppress(InputError):  # a camera alone; or a fault, which the run reports
        present = sensors_in(options.recording, values.take(IngestParameters()))
        if "scan" in present or (present & {"ranges", "fix"} and "landmarks" not in present):
            return "graph"
    return "ekf"
