"""`probrob calibrate`."""

import argparse
import json
import logging
import shlex
from contextlib import closing
from typing import TypeVar

from probrob_ros.cli.offline import new_run, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import require
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.seed import Seed
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.replay import find_inputs, open_recording
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import MapFileParameters, load_map
from probrob_ros.formats.parameter_file import addresses, read_sections
from probrob_ros.formats.results import result_in
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.amcl import Amcl, AmclParameters
from probrob_ros.localization.landmark.ekf import EkfLocalizer, EkfLocalizerParameters
from probrob_ros.localization.start import Localizer, StartParameters, start_at
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.motion.odometry import PER_DISTANCE
from probrob_ros.offline.follow import follow
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.tuning.beam_fit import scan_worth
from probrob_ros.tuning.calibration import GATED_NODES, LANDMARK_NODES, Calibration
from probrob_ros.tuning.landmark_survey import LandmarkSurvey
from probrob_ros.tuning.laser_survey import LaserSurvey
from probrob_ros.tuning.local_matching import LocalMatcher

log = logging.getLogger(__name__)

L = TypeVar("L", bound=Localizer)


def run(options: argparse.Namespace) -> None:
    """Fit the noise models to a recording."""
    values = _values(options, "amcl", "ekf_localization", "ekf_slam")
    grey = values.take(MapFileParameters()).keep_grey_unknown
    grid = load_map(options.map, keep_grey_unknown=grey) if options.map else None
    landmarks = load_landmarks(options.landmarks) if options.landmarks else None
    if not options.no_report:
        require("matplotlib", "The report (skip it with --no-report)")
    calibration, tally = Calibration(), Tally()
    with closing(open_recording(options.recording, tally)) as recording:
        routes = find_inputs(recording.topics, values.take(IngestParameters()), ("scan", "landmarks"))
        sensors = {route.role for route in routes.values()}
    with result_in(options.out) as result:
        scratch = result.scratch
        if grid or "scan" in sensors:
            with calibration.attempt("lidar"):
                _fit_lidar(options, values, grid, calibration, tally)
        if landmarks or "landmarks" in sensors:
            with calibration.attempt("landmarks"):
                _fit_landmarks(options, landmarks, calibration, tally)
        (scratch / "calibration.yaml").write_text(calibration.parameter_file(), encoding="utf-8")
        summary = {"command": "calibrate"} | calibration.summary() | {"warnings": list(tally.warnings.values())}
        (scratch / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        if not options.no_report:
            from probrob_ros.tuning.calibration_page import write_report

            write_report(calibration, f"Calibration of {options.recording.resolve().name}", scratch / "report.html")
    for note in calibration.notes:
        log.warning(note)
    for fit in calibration.fits:
        print(f"{fit.title}: " + ", ".join(f"{name} {value:g}" for name, value in fit.values.items()))
        print(f"  held-out log-likelihood per {fit.unit}: {fit.held_out[0]:.2f} before, {fit.held_out[1]:.2f} fitted")
    print(f"Use it with --params {shlex.quote(str(options.out / 'calibration.yaml'))}")


def _values(options: argparse.Namespace, *nodes: str) -> Values:
    """What the parameter files say to the first of these nodes that they all address."""
    files = [read_sections(path) for path in options.params]
    addressed = (node for node in nodes if all(any(addresses(key, node) for key in file) for file in files))
    values = Values(options, next(addressed, nodes[0]))
    if options.initial_pose:
        values.override(start_at(options.initial_pose))
    return values


def _started(localizer: L, values: Values) -> L:
    if start := values.take(StartParameters()).belief:
        localizer.set_pose(start)
    return localizer


def _fit_lidar(
    options: argparse.Namespace, values: Values, grid: OccupancyGrid | None, calibration: Calibration, tally: Tally
) -> None:
    amcl, rng = values.take(AmclParameters()), values.take(Seed()).generator()
    survey = LaserSurvey(amcl.gate, DistanceField(grid) if grid else None)

    def begin(_: Measurement) -> LaserSurvey:
        if grid:
            return survey.begin(_started(Amcl(grid, amcl, rng=rng), values))
        return survey.begin(LocalMatcher(values.take(MappingParameters())))

    ingest = Ingest(values.take(IngestParameters()), tally)
    follow(stream(options.recording, ingest, ("scan",), values), begin, new_run("Calibration", options, values))
    motion = amcl.filter.motion
    meaning = {"motion_noise": motion.motion_noise, "robot_model_type": motion.robot_model_type} | amcl.gate.values()
    calibration.add(survey.fit_motion(motion), GATED_NODES, meaning)
    graph = _values(options, "graph_slam", "amcl", "ekf_slam").take(LandmarkSlamParameters()).motion
    fit = survey.fit_motion(graph if graph.motion_noise == "per_distance" else PER_DISTANCE)
    calibration.add(fit._replace(title="Odometry for graph SLAM"), ("graph_slam",), {"motion_noise": "per_distance"})
    calibration.add(beams := survey.fit_beams(amcl.filter.sensor.laser))
    calibration.sections["/**/amcl"]["independent_beams"] = scan_worth(amcl.filter.sensor, beams.values["sigma_hit"])


def _fit_landmarks(
    options: argparse.Namespace, landmarks: LandmarkMap | None, calibration: Calibration, tally: Tally
) -> None:
    values = _values(options, "ekf_localization", "ekf_slam", "amcl")
    ekf, survey = values.take(EkfLocalizerParameters()), LandmarkSurvey()

    def begin(first: Measurement) -> LandmarkSurvey:
        if landmarks:
            return survey.begin(_started(EkfLocalizer(landmarks, ekf, tally=tally), values))
        return survey.begin(EkfSlam(values.take(LandmarkSlamParameters()), start=first.odom, tally=tally))

    items = stream(options.recording, Ingest(values.take(IngestParameters()), tally), ("landmarks", TICKS), values)
    follow(items, begin, new_run("Calibration", options, values))
    comparable = ekf.motion.motion_noise == "per_distance" and ekf.motion_model == "odometry"
    fit = survey.fit(ekf.motion if comparable else PER_DISTANCE, ekf.sensor)
    calibration.add(fit, LANDMARK_NODES, {"motion_noise": "per_distance"})
    calibration.sections["/**/ekf_localization"]["motion_model"] = "odometry"
