"""Graph SLAM with a detector that now and then reads a tag's id wrongly."""

from dataclasses import replace

import numpy as np
import pytest

from field_of_landmarks import RING, laps, sighted
from helpers import follow, metres
from probrob_ros.api import GraphSlam, GraphSlamParameters, Pose, Status

MISREADINGS = {
    "as any id": lambda ids, rng: rng.integers(0, 500, len(ids)),
    "as another tag of the map": lambda ids, rng: rng.integers(0, len(RING), len(ids)),
    "always as the same id": lambda ids, _: ids + 64,
}


@pytest.mark.parametrize("misread", MISREADINGS.values(), ids=MISREADINGS)
@pytest.mark.slow
def test_misread_ids_make_no_landmarks_and_move_no_pose(misread, rng):
    clean = laps(2)
    items = [
        (replace(each, ids=np.where(rng.random(len(each.ids)) < 0.04, misread(each.ids, rng), each.ids)), pose)
        for each, pose in clean
    ]
    estimates, errors = follow(slam := GraphSlam(), items)
    assert slam.finish().landmarks.ids.tolist() == list(range(len(RING)))
    assert slam.tally.dropped["sighting: its id was not confirmed"] > 10
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}
    assert metres(errors - follow(GraphSlam(), clean)[1]).max() < 0.3


def test_one_sighting_does_not_move_a_pose_that_is_unsure_and_three_do():
    tags, slam = np.array([(2.0, 1.0)]), GraphSlam()
    for k in range(5):
        slam.update(sighted(k, Pose(0.1 * k), Pose(0.1 * k), tags))
    for k, x in enumerate([*np.arange(1, 30), *np.arange(30, 0, -1)]):
        slam.update(sighted(5 + k, Pose(x), Pose(x), tags, reach=0))
    offsets = [
        slam.update(sighted(70 + k, Pose(-0.1 * k), Pose(-0.1 * k - 1.2), tags)).pose.x + 0.1 * k for k in range(4)
    ]
    assert offsets[:2] == pytest.approx([0, 0], abs=0.01)
    assert offsets[3] == pytest.approx(-1.2, abs=0.4)
    assert not slam.tally.used["carry"]


def test_tags_side_by_side_are_both_confirmed_and_lose_no_sighting():
    tags, slam = np.array([(3.0, 1.0), (3.0, 1.05)]), GraphSlam()
    for k in range(5):
        slam.update(sighted(k, Pose(0.1 * k), Pose(0.1 * k), tags))
        assert len(slam.landmarks()) == (2 if k >= 2 else 0)
    assert slam.tally.used["sighting"] == 10


def test_confirm_sightings_of_one_takes_each_id_at_its_word():
    slam = GraphSlam(GraphSlamParameters().with_values({"confirm_sightings": 1}))
    slam.update(sighted(0, Pose(), Pose(), np.array([(3.0, 1.0)])))
    assert slam.landmarks().ids.tolist() == [0]
