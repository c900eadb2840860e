import math

import numpy as np
import pytest
from pytest import approx

from helpers import ANGLES, scan_at
from probrob_ros.api import DistanceField, Pose, make_scan
from probrob_ros.perception.features.detector import DetectorParameters, detect
from probrob_ros.perception.features.lines import fit_line, ransac_line, split_and_merge
from probrob_ros.sim.worlds import Plan


def test_the_line_fit_picks_the_best_line_not_the_worst():
    assert fit_line(np.array([[0, 2], [1, 2], [3, 2.0]])) == approx((math.pi / 2, 2))
    assert fit_line(np.array([[0, -2], [1, -2], [3, -2.0]])) == approx((-math.pi / 2, 2))


def test_ransac_ignores_outliers(rng):
    points = np.column_stack([np.full(60, 3.0), np.linspace(-1, 1, 60)])
    points[::3, 0] -= rng.uniform(0.3, 1, 20)
    line, inliers = ransac_line(points, 0.05, rng)
    assert (*line, inliers.sum()) == approx((0, 3, 40))


def test_split_and_merge_finds_two_walls(rng):
    corner = np.vstack([np.linspace((2, -1), (2, 1), 50), np.linspace((2, 1), (0, 1), 50)]) + rng.normal(
        0, 0.01, (100, 2)
    )
    lines = [segment.line for segment in split_and_merge(corner, 0.06, 0.4)]
    assert np.array(lines) == approx(np.array([(0, 2), (math.pi / 2, 1)]), abs=0.02)


@pytest.mark.parametrize("yaw", [0.0, 0.6, 2.0, -2.68])
@pytest.mark.parametrize("poles", [[], [(4.0, 1.2)]])
def test_corners_and_poles_are_found_wherever_the_scan_begins(yaw, poles):
    plan, pose = Plan(6, 4), Pose(2, 1, yaw)
    for pole in poles:
        plan.pole(*pole)
    found = pose.transform(detect(scan_at(pose, field=DistanceField(plan.grid())), DetectorParameters()).points)
    wanted = np.array([(0, 0), (6, 0), (6, 4), (0, 4), *poles])
    assert len(found) == len(wanted)
    assert np.linalg.norm(found[:, None] - wanted, axis=2).min(axis=0).max() < 0.05


def test_reflectors_are_found_by_intensity():
    scan = make_scan(0, Pose(), ANGLES, np.full(360, 3.0), 8)
    scan.intensities = np.where(np.isin(np.arange(360), [89, 90, 91]), 900, 100)
    parameters = DetectorParameters(detect_corners=False, reflector_intensity=500)
    assert detect(scan, parameters).points == approx(np.array([[0, 3]]), abs=0.01)


def test_a_scan_of_nothing_has_no_landmarks():
    scan = make_scan(0, Pose(), ANGLES, np.full(360, np.inf), 8)
    assert detect(scan, DetectorParameters()).as_sightings(scan).readings.shape == (0, 2)
