"""`probrob map`."""

import argparse
import copy
from functools import partial

import numpy as np

from probrob_ros.catalog.programs.occupancy_mapper import InverseModels
from probrob_ros.cli.offline import new_run, results, show_radio_map, stream
from probrob_ros.cli.values import Values
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.maps.radio import TOO_LITTLE_HEARD
from probrob_ros.offline.follow import follow
from probrob_ros.offline.follow_slam import judge_map
from probrob_ros.report.run import RAW_ODOMETRY
from probrob_ros.report.scores import poses_at
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.known_poses import KnownPoseMapper
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters


def run(options: argparse.Namespace) -> None:
    """Map a recording along known poses: those of a file, or else its odometry."""
    values = Values(options, "occupancy_mapper")
    outcome, track = new_run("Map", options, values), read_tum(options.poses) if options.poses else None
    ingest = Ingest(values.take(IngestParameters()), outcome.tally)
    empty, landmarks = values.take(InverseModels()).mapper(outcome.tally), values.take(LandmarkSlamParameters())
    pose_of = partial(_pose_on, track)
    outcome.given_poses = f"taken from {options.poses.name}" if options.poses else RAW_ODOMETRY
    with results(outcome, options) as folder:
        items = stream(options.recording, ingest, ("scan", "sonar", "landmarks", "signals"), values)
        mapper = follow(
            items, lambda _: KnownPoseMapper(pose_of, copy.deepcopy(empty), landmarks, outcome.tally), outcome
        )
        outcome.grid, outcome.landmarks = mapper.occupancy.grid(), mapper.landmarks.landmarks() or None
        radio = mapper.survey.radio_map()
        if outcome.grid or outcome.landmarks:
            judge_map(outcome, mapper.audit, Mapped(outcome.grid, outcome.landmarks))
        elif not radio:
            cause = TOO_LITTLE_HEARD if mapper.survey else "no scan has a return, and no landmark was seen"
            raise InputError(f"there is nothing to map: {cause}")
        write_maps(folder, outcome.grid, outcome.landmarks, radio)
        show_radio_map(outcome, radio, outcome.grid)


def _pose_on(track: Array | None, measurement: Measurement) -> Pose | None:
    if track is None:
        return measurement.odom
    poses, covered = poses_at(track, np.array([measurement.time]))
    return Pose.of(poses[0]) if covered[0] else None
