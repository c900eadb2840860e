"""Wide lenses, and what a CameraInfo says of binning, windows and rectification."""

import math
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from pytest import approx

from cameras import filming, table
from probrob_ros.formats.bags.recording import Record
from probrob_ros.ingest.image_messages import CameraInfo
from probrob_ros.ingest.sensors.images import camera_of
from probrob_ros.perception.vision.camera import Camera
from probrob_ros.perception.vision.keypoints import Keypoints, match
from probrob_ros.perception.vision.tags import CORNERS, Tag, locate_tag

FISHEYE = Camera((1200, 1200), np.array([(300.0, 0, 600), (0, 301, 598), (0, 0, 1)]), (0.02, -0.004, 0, 0), True)
K, P = np.array([(500.0, 0, 320), (0, 500, 240), (0, 0, 1)]), np.array([(420.0, 0, 316), (0, 430, 244), (0, 0, 1)])
D = np.array([-0.3, 0.08, 0, 0, 0])
RAY = np.array([-0.2, 0.1, 1]) / math.sqrt(1.05)


def through_the_fisheye(points):
    aside = np.hypot(*points[:, :2].T)
    angles = np.arctan2(aside, points[:, 2])
    radii = angles * (1 + 0.02 * angles**2 - 0.004 * angles**4)
    return points[:, :2] * (radii / aside)[:, None] * (300, 301) + (600, 598)


def info(**fields):
    return CameraInfo(None, 480, 640, K.ravel(), D, p=np.column_stack([P, [0] * 3]).ravel(), **fields)


@pytest.mark.parametrize("degrees", [0, 60, 90, 97, -100])
def test_a_tag_beside_or_behind_a_wide_lens_is_placed_on_its_own_side(degrees):
    turn = cv2.Rodrigues(np.array([0, math.radians(degrees), 0]))[0]
    centre, rotation = turn @ (0, 0.1, 1.5), turn @ cv2.Rodrigues(np.array([2.9, 0.1, 0.3]))[0]
    found = locate_tag(Tag(0, through_the_fisheye(centre + 0.16 * CORNERS @ rotation.T)), FISHEYE, 0.16)
    assert found[0] == approx(centre, abs=1e-3)
    assert found[1] == approx(rotation, abs=1e-2)


def test_features_all_round_a_wide_lens_are_matched_and_false_ones_are_not(rng):
    bearings = rng.uniform(-1.75, 1.75, 1000)
    points = np.column_stack([np.sin(bearings), rng.uniform(-0.4, 0.4, 1000), np.cos(bearings)])
    points *= rng.uniform(2, 5, (1000, 1))
    later, descriptors = points - (0, 0, 0.2), rng.integers(0, 256, (1000, 32), np.uint8)
    later[:20, 1] += 1
    views = [through_the_fisheye(each) for each in (points, later)]
    matched = match(*(Keypoints(each, 300 * FISHEYE.rays(each), descriptors, np.arange(1000)) for each in views))[:, 0]
    assert np.count_nonzero(matched < 20) <= 3
    assert np.isin(np.flatnonzero(points[:, 2] < 0), matched).mean() > 0.8


@pytest.mark.parametrize("bins", [(2, 1), (1, 4), (2, 2)])
def test_binning_may_differ_across_and_down(bins):
    roi = SimpleNamespace(x_offset=40, y_offset=80, width=400, height=320, do_rectify=True)
    camera = camera_of(info(binning_x=bins[0], binning_y=bins[1], roi=roi), rectified=False)
    pixel = (cv2.projectPoints(RAY, np.zeros(3), np.zeros(3), K, D)[0][0] - (40, 80) + 0.5) / bins - 0.5
    assert camera.resized(400 // bins[0], 320 // bins[1]).rays(pixel)[0] == approx(RAY, abs=1e-6)


@pytest.mark.parametrize(("do_rectify", "own_window"), [(True, True), (True, False), (False, False)])
def test_a_rectified_image_has_a_window_of_its_own_if_the_roi_says_so(do_rectify, own_window):
    roi = SimpleNamespace(x_offset=100, y_offset=150, width=200, height=240, do_rectify=do_rectify)
    corners = np.array([(100.0, 150), (300, 150), (100, 390), (300, 390)])
    corners = cv2.undistortPoints(corners[:, None], K, D, P=P)[:, 0] if own_window else corners
    low, high = np.ceil(corners.min(axis=0)), np.floor(corners.max(axis=0))
    camera = camera_of(info(roi=roi), rectified=True).resized(*(high - low).astype(int))
    assert camera.rays((P @ RAY)[None, :2] / RAY[2] - low)[0] == approx(RAY, abs=2e-3)  # a pixel


def test_a_recording_with_only_rectified_images_is_mapped_by_their_projection(probrob, tmp_path):
    write_bag = pytest.importorskip("probrob_ros.formats.bags.writer").write_bag
    simulator, records = filming(start_pose=(4.0, 2.0, 0.0)), []
    for topic, received, message in simulator.run(2):
        if topic.endswith("camera_info"):  # the images are an ideal lens's, and the raw calibration does not suit them
            ideal = np.reshape(message.k, (3, 3))
            sent = message._replace(p=np.column_stack([ideal, [0] * 3]).ravel(), k=(ideal * (1.3, 1.3, 1)).ravel())
        else:
            sent = message
        if "camera" in topic or topic in ("/odom", "/tf", "/tf_static"):
            records.append(Record(topic.replace("image_raw", "image_rect"), received, sent))
    topics = {record.topic: simulator.topics[record.topic.replace("_rect", "_raw")] for record in records}
    write_bag(tmp_path / "bag", topics, records)
    start = [
        "--set=set_initial_pose=true",
        "--set=initial_pose.x=4",
        "--set=initial_pose.y=2",
        "--set=camera_mode=tags",
    ]
    assert probrob("slam", tmp_path / "bag", *start, "--no-report", "--out", tmp_path)[0] == 0
    rows = table(tmp_path / "landmarks.csv")
    assert rows
    for row in rows:
        assert math.dist((float(row["x"]), float(row["y"])), simulator.world.landmarks[int(row["id"])]) < 0.2
