import math

import cv2
import numpy as np
import pytest
from pytest import approx

from cameras import filming, info_in, table
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.sensors.images import camera_of
from probrob_ros.ingest.sensors.pixels import grey_of
from probrob_ros.perception.vision.camera import Camera
from probrob_ros.perception.vision.settings import FAMILIES
from probrob_ros.perception.vision.tags import CORNERS, Tag, draw_tag, family_size, find_tags, locate_tag
from probrob_ros.sim.camera import MOUNT


def tags_in(path, family="36h11"):
    return find_tags(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), family)


def corners_of(row):
    return np.array([(float(row[f"x{index}"]), float(row[f"y{index}"])) for index in range(4)])


def test_a_photographed_tag_is_found_at_every_angle_and_the_angle_is_right(data):
    case, errors = data / "cases" / "tags-turned", []
    camera = camera_of(info_in(case), rectified=False)
    for row in table(case / "truth.csv"):
        (tag,) = tags_in(case / row["image"])
        assert tag.id == int(row["id"])
        right, _, away = locate_tag(tag, camera, 0.065)[1][:, 2]
        errors.append(math.degrees(math.atan2(right, -away)) - float(row["turn_degrees"]))
    assert len(errors) == 15
    assert np.sqrt(np.mean(np.square(errors))) <= 4


def test_the_corners_of_photographed_aruco_markers_are_exact(data):
    case = data / "cases" / "tags-aruco"
    for row in table(case / "truth.csv"):
        (tag,) = (tag for tag in tags_in(case / row["image"], "5x5_1000") if tag.id == int(row["id"]))
        assert np.hypot(*(tag.corners - corners_of(row)).T).max() <= 0.5


def test_most_of_many_small_photographed_tags_are_found(data):
    case = data / "cases" / "tags-swarmathon"
    rows, found = table(case / "truth.csv"), {path.name: tags_in(path) for path in case.glob("*.jpg")}
    hits = [
        any(
            tag.id == int(row["id"]) and np.abs(tag.corners - corners_of(row)[[1, 0, 3, 2]]).max() < 4
            for tag in found[row["image"]]
        )
        for row in rows
    ]
    assert len(hits) == 47
    assert sum(hits) >= 36


def test_photographed_street_signs_give_no_false_id(data):
    case = data / "cases" / "tags-signs"
    found = {tag.id for path in case.glob("*.png") for tag in tags_in(path)}
    assert found == {int(row["id"]) for row in table(case / "truth.csv")}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_last_tag_of_each_family_is_read_once_and_where_it_was_drawn(family):
    square = draw_tag(family, number := family_size(family) - 1, 7)
    (tag,) = find_tags(cv2.GaussianBlur(np.pad(square, 30, constant_values=255), (0, 0), 1), family)
    assert tag.id == number
    assert tag.corners == approx(29.5 + len(square) * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), abs=0.2)


@pytest.mark.parametrize(
    ("distortion", "fisheye"), [((-0.35, 0.12, 0.002, -0.001, 0), False), ((0.1, -0.03, 0, 0), True)]
)
def test_a_tag_in_the_corner_of_a_distorting_lens_is_placed_exactly(distortion, fisheye):
    camera = Camera((640, 480), np.array([(350.0, 0, 318), (0, 352, 243), (0, 0, 1)]), distortion, fisheye)
    turn, centre = np.array([2.8, 0.1, 0.4]), np.array([0.9, -0.6, 1.1])
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    pixels = project(0.16 * CORNERS[None], turn, centre, camera.matrix, np.array(distortion, float))[0].reshape(4, 2)
    assert locate_tag(Tag(0, pixels), camera, 0.16)[0] == approx(centre, abs=1e-3)


@pytest.mark.parametrize("start", [(4.0, 2.0, 0.0), (2.5, 2.0, 0.3), (1.0, 1.0, 0.3)])
def test_simulated_tags_are_seen_where_they_stand(start):
    simulator = filming(start_pose=start)
    messages = {record.topic: record.message for record in simulator.step()}
    camera = camera_of(messages["/camera/camera_info"], rectified=False)
    tags = find_tags(grey_of(messages["/camera/image_raw"]), "36h11")
    truth = Pose(*start).compose(Pose(*MOUNT.position[:2])).inverse().transform(simulator.world.landmarks)
    assert tags
    for tag in tags:
        (right, _, ahead), (x, y) = locate_tag(tag, camera, 0.16)[0], truth[tag.id]
        assert math.hypot(ahead, right) == approx(math.hypot(x, y), rel=0.5 / np.ptp(tag.corners[:, 1]))  # ½ pixel
        assert math.atan2(-right, ahead) == approx(math.atan2(y, x), abs=0.001)
