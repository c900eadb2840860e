import numpy as np
from pytest import approx

from field_of_landmarks import FIELD
from probrob_ros.api import Pose, PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.recovery.matchers.landmarks import Constellation, match_landmarks, pair_landmarks

POSE = Pose(-3, -2, 2.0)
PILLARS = np.mgrid[0:18:3, 0:18:3].reshape(2, -1).T


def nameless(points):
    return Constellation(np.full(len(points), NO_ID), np.array(points, float), 0.1**2)


def tags(points, ids=None):
    return nameless(points)._replace(ids=np.arange(len(points)) if ids is None else np.array(ids))


def test_a_constellation_is_placed_with_an_honest_covariance(rng):
    squared = []
    for _ in range(30):
        seen = POSE.inverse().transform(FIELD[7:16]) + rng.normal(0, 0.07, (9, 2))
        ranking = match_landmarks(nameless(seen), nameless(FIELD))
        assert ranking.decisive
        assert ranking.best.twins.tolist() == [[k, 7 + k] for k in range(9)]
        error = np.subtract(ranking.best.pose, POSE)
        squared.append(error @ np.linalg.solve(ranking.best.covariance, error))
    assert np.mean(squared) == approx(3, abs=1.5)


def test_landmarks_of_another_place_are_not_placed(rng):
    for make in (nameless, tags):
        assert not any(match_landmarks(make(rng.uniform(-5, 5, (12, 2))), make(FIELD)).decisive for _ in range(30))


def test_a_regular_pattern_has_many_contenders_until_a_prior_chooses():
    seen, there = nameless(PILLARS[7:16] - (6, 6)), PoseGaussian(Pose(6.3, 5.8), np.diag([0.1, 0.1, 0.01]))
    ranking = match_landmarks(seen, nameless(PILLARS))
    assert (ranking.decisive, len(ranking.contenders) > 5) == (False, True)
    ranking = match_landmarks(seen, nameless(PILLARS), there)
    assert (ranking.decisive, ranking.best.pose) == (True, approx((6, 6, 0), abs=1e-6))


def test_two_tags_suffice_unless_they_leave_the_heading_open():
    assert match_landmarks(tags(POSE.inverse().transform(FIELD[:2])), tags(FIELD)).decisive
    close = np.array([(0, 0), (0.2, 0), (5, 5)])
    assert not match_landmarks(tags(close[:2]), tags(close)).placements


def test_a_moved_tag_is_outvoted_and_a_wrong_prior_overruled():
    seen = POSE.inverse().transform(FIELD[:5]) + np.outer([0, 1, 0, 0, 0], (2, 1))
    elsewhere = PoseGaussian(Pose(5, 5), 0.01 * np.eye(3))
    assert not match_landmarks(tags(seen), tags(FIELD), elsewhere).decisive
    ranking = match_landmarks(tags(seen), tags(FIELD), elsewhere, carried=0.5)
    assert (ranking.decisive, ranking.best.twins[:, 0].tolist()) == (True, [0, 2, 3, 4])


def test_landmarks_are_paired_at_a_known_pose():
    seen, known = POSE.inverse().transform([FIELD[4], (20, 20), FIELD[9]]), PoseGaussian(POSE, 1e-4 * np.eye(3))
    assert pair_landmarks(nameless(seen), tags(FIELD), known).tolist() == [[0, 4], [2, 9]]
    assert pair_landmarks(tags(seen, [4, 99, 8]), tags(FIELD), known).tolist() == [[0, 4]]
