import math

import numpy as np
from pytest import approx

from helpers import OFFICE, scan_at
from probrob_ros.api import DistanceField, Pose, PoseGaussian
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.icp import match_lines, match_points
from probrob_ros.perception.matching.surface import Surface, thin
from probrob_ros.sim.worlds import load_world

HERE, STEP = OFFICE.start, Pose(0.3, 0.1, 0.1)


def view(pose, rng, field=None):
    points = scan_at(pose, field=field).points
    return thin(points + rng.normal(0, 0.01, points.shape))


def around(pose, metres, radians):
    return PoseGaussian(pose, np.diag([metres**2, metres**2, radians**2]))


def test_normals_face_the_sensor_and_lone_points_get_none():
    wall = np.column_stack([np.linspace(-1, 1, 21), np.full(21, 2.0)])
    surface = Surface.of_points(np.vstack([wall, [(0, -1)]]))
    assert surface.normals == approx(np.tile([0, -1], (21, 1)))


def test_lines_match_although_a_fifth_of_the_points_are_people(rng):
    surface, points = Surface.of_points(view(HERE, rng)), view(HERE.compose(STEP), rng)
    points[::5] *= rng.uniform(0.3, 0.95, (len(points[::5]), 1))
    match = match_lines(points, surface, around(Pose(0.15, 0, 0.03), 0.2, 0.1))
    assert match.pose.is_near(STEP, 0.015, 0.005)
    assert 0.55 < match.overlap < 0.85
    assert np.sqrt(np.diag(match.covariance)).max() < 0.02


def test_the_far_side_of_a_wall_is_no_match():
    wall = np.column_stack([np.linspace(-2, 2, 50), np.full(50, 1.0)])
    from_behind = Surface.of_points(np.add(wall, (0, 0.08)), origin=(0, 3))
    match = match_lines(wall, from_behind, around(Pose(), 0.2, 0.1))
    assert (match.pose, match.overlap) == (Pose(), 0)


def test_a_corridor_leaves_its_own_direction_free(rng):
    field, here = DistanceField(load_world("corridor").grid), Pose(30, 1, 0.6)
    surface, points = Surface.of_points(view(here, rng, field)), view(Pose(30.4, 1.1, 0.6), rng, field)
    match = match_lines(points, surface, around(Pose(), 0.5, 0.1))
    (across, along), axes = np.linalg.eigh(match.covariance[:2, :2])
    assert (math.sqrt(along), math.sqrt(across)) == approx((0.5, 0.005), abs=0.01)
    assert abs(axes[:, 1] @ (math.cos(0.6), -math.sin(0.6))) == approx(1, abs=1e-3)
    assert here.compose(match.pose).y == approx(1.1, abs=0.01)
    peak = correlate(points, surface.points, around(Pose(), 0.5, 0.1))
    assert peak.runner_up > 0.9 * peak.score


def test_a_search_finds_an_offset_that_icp_cannot(rng):
    far, prior = Pose(1.6, -0.5, 1.2), around(Pose(), 1.0, 0.5)
    surface, points = Surface.of_points(view(HERE, rng)), view(HERE.compose(far), rng)
    assert not match_lines(points, surface, prior).pose.is_near(far, 0.5, 0.2)
    peak = correlate(points, surface.points, prior)
    assert peak.runner_up < 0.9 * peak.score
    assert match_lines(points, surface, prior, peak.pose).pose.is_near(far, 0.03, 0.01)


def test_scattered_points_match_despite_outliers_and_follow_their_weights(rng):
    target = rng.uniform(-5, 5, (60, 2))
    source = STEP.inverse().transform(target)
    source[:8] = rng.uniform(6, 9, (8, 2))
    assert match_points(source, target) == approx(STEP, abs=1e-6)
    source[8:40] += 0.05
    assert match_points(source, target, weights=1.0 * (np.arange(60) >= 40)) == approx(STEP, abs=1e-6)
