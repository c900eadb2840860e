import cv2
import numpy as np
import pytest

from cameras import filming
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.sensors.images import camera_of
from probrob_ros.ingest.sensors.pixels import grey_of
from probrob_ros.perception.vision import tracks
from probrob_ros.perception.vision.camera import Camera
from probrob_ros.perception.vision.keypoints import find_keypoints, match
from probrob_ros.perception.vision.tracks import FeatureTracker
from probrob_ros.sim.camera import MOUNT

IDEAL = Camera((0, 0), np.diag([500.0, 500, 1]))


def test_the_matches_between_two_photographs_of_a_wall_obey_its_homography(data):
    case = data / "cases" / "graffiti"
    one, other = (find_keypoints(cv2.imread(str(case / f"graf{n}.png"), cv2.IMREAD_GRAYSCALE), IDEAL) for n in (1, 3))
    here, there = match(one, other).T
    expected = cv2.perspectiveTransform(one.pixels[None, here], np.loadtxt(case / "homography.txt"))[0]
    assert len(here) >= 50
    assert np.mean(np.hypot(*(expected - other.pixels[there]).T) <= 3) >= 0.9


def film(poses):
    """The keypoints at each pose, and the point of the wall that each of them shows."""
    simulator = filming(camera_width=400)
    for pose in poses:
        simulator.pose = pose
        messages = {record.topic: record.message for _ in range(4) for record in simulator.step((0.0, 0.0))}
        camera = camera_of(messages["/camera/camera_info"], rectified=False)
        keypoints = find_keypoints(grey_of(messages["/camera/image_raw"]), camera)
        eye = pose.compose(Pose(*MOUNT.position[:2]))
        angles = eye.yaw - np.arctan2(keypoints.rays[:, 0], keypoints.rays[:, 2])
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        metres = ((np.where(rays > 0, (5, 4), 0) - eye[:2]) / rays).min(axis=1)
        yield simulator.stamp, pose, keypoints, eye[:2] + metres[:, None] * rays


@pytest.mark.slow
def test_features_keep_their_ids_and_get_them_back_after_a_full_turn():
    tracker, places, views = FeatureTracker(), {}, []
    poses = [Pose(2.5 + 0.005 * step, 2.0, 0.2 * step) for step in range(35)]
    for stamp, pose, keypoints, truth in film(poses):
        drifted = Pose(pose.x + 0.1 * pose.yaw, pose.y, 1.05 * pose.yaw)
        chosen, ids = tracker.update(keypoints, stamp, drifted, 30)
        assert 15 <= len(ids) == len(set(ids)) <= 30
        views.append(set(ids))
        for number, place in zip(ids, truth[chosen], strict=True):
            places.setdefault(number, []).append(place)
    spreads = [np.ptp(seen, axis=0).max() for seen in places.values() if len(seen) > 1]
    assert len(spreads) > 100
    assert np.mean(np.array(spreads) < 0.1) > 0.97
    assert not views[0] & views[15]
    assert len(set.union(*views[:4]) & views[-1]) >= 10


def test_a_robot_that_stands_makes_few_new_ids_and_a_dark_moment_loses_none():
    tracker, views = FeatureTracker(), []
    dark = find_keypoints(np.zeros((300, 400), np.uint8), IDEAL)
    for stamp, pose, keypoints, _ in film([Pose(2.5, 2.0, 0.0)] * 8):
        views.append(set(tracker.update(keypoints, stamp, pose, 30)[1]))
        assert not len(tracker.update(dark, stamp + 1, pose, 30)[1])
    assert len(set.union(*views)) < 60
    assert len(views[0] & views[-1]) >= 15


def test_unrelated_views_and_tiny_images_match_nothing():
    one, other = (keypoints for _, _, keypoints, _ in film([Pose(2.5, 2.0, 0.0), Pose(2.5, 2.0, 3.1)]))
    assert not len(match(one, other))
    assert not len(match(one, find_keypoints(np.zeros((1, 3), np.uint8), IDEAL)))


def test_memory_is_bounded_and_a_later_run_has_other_ids(monkeypatch):
    monkeypatch.setattr(tracks, "_MOST_KEYFRAMES", 2)
    tracker, ids = FeatureTracker(), set()
    for stamp, pose, keypoints, _ in film([Pose(2.5, 2.0, 1.2 * step) for step in range(5)]):
        ids |= set(tracker.update(keypoints, stamp, pose, 30)[1])
    assert len(ids) == 150
    assert len(tracker._ids) <= 90
    assert not ids & set(FeatureTracker().update(keypoints, stamp, pose, 30)[1])
