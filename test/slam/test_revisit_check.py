"""Scans overrule a landmark filter whose map has gone wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest

from helpers import drive
from probrob_ros.api import Estimate, Pose
from probrob_ros.slam.revisit_check import RevisitCheck


@pytest.mark.parametrize("people", [0, 4])
def test_a_pose_is_lost_while_the_scans_contradict_earlier_ones_and_only_then(people):
    check, lap = RevisitCheck(lambda _: Pose()), drive(20, people=people)

    def statuses(error):
        answers = ((replace(scan, odom=pose), error.compose(pose)) for scan, pose in lap)
        return [check.checked(scan, Estimate(scan.stamp, pose, np.eye(3))).status.value for scan, pose in answers]

    assert set(statuses(Pose()) + statuses(Pose(0.1, 0.1))) == {"tracking"}
    assert statuses(Pose(1.0, 1.0, 0.1))[-1] == "lost"
    assert statuses(Pose())[-1] == "tracking"


@pytest.mark.slow
def test_ekf_slam_on_the_corners_of_a_real_building_is_right_or_says_that_it_is_not(probrob, data, tmp_path):
    case = data / "cases" / "csail"
    words = "--method", "ekf", "--reference", case / "reference.tum", "--no-report", "--out", tmp_path
    assert probrob("slam", case / "recording.clf.gz", *words)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    admitted = summary["verdict"]["word"] == "broken" and summary["status"]["tracking"] < 0.7 * summary["poses"]
    assert admitted or summary["error"]["rmse_m"] < 0.5
