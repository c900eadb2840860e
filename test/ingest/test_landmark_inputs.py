import json
import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import as_map
from helpers import new_ingest, ns, odom_message, tf_message
from probrob_ros.api import InputError, Pose, load_landmarks, save_landmarks
from probrob_ros.formats.bags.recording import ODOMETRY, TF, Record
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.sensors.sightings import LANDMARK_TYPES

HEADER = plain.header(ns(1), "laser")
UPRIGHT = Fields(x=0.0, y=0.0, z=0.0, w=1.0)
POSE, NOWHERE = (Fields(position=Fields(x=x, y=y, z=0.0), orientation=UPRIGHT) for x, y in ((3.0, 4.0), (0.0, 0.0)))
BEARING = math.atan2(4, 3)
MESSAGES = [
    plain.landmark_cloud(ns(1), "laser", np.array([[3, 4]]), np.array([7])),
    Fields(
        markers=[Fields(header=HEADER, action=3, id=0, pose=NOWHERE), Fields(header=HEADER, action=0, id=7, pose=POSE)]
    ),
    Fields(header=HEADER, poses=[POSE]),
    Fields(header=HEADER, landmarks=[Fields(id=7, range=5.0, bearing=BEARING)]),
    Fields(header=HEADER, sensor_pose_on_robot=NOWHERE, sensed_data=[Fields(id=7, range=5.0, yaw=BEARING, pitch=0.0)]),
    Fields(header=HEADER, markers=[Fields(marker_id=7, pose=POSE)], boards=[]),
    Fields(header=HEADER, marker_ids=[7], poses=[POSE]),
]


def sightings(ingest, *messages):
    ingest.add_odometry(odom_message(1))
    for message in messages:
        ingest.add("landmarks", message)
    return list(ingest.drain(final=True))


def cloud(points, ids=None, frame="laser"):
    return plain.landmark_cloud(ns(1), frame, np.array(points, float), None if ids is None else np.array(ids))


@pytest.mark.parametrize(("kind", "message"), list(zip(LANDMARK_TYPES, MESSAGES, strict=True)))
def test_every_type_is_read_from_a_bag(kind, message, probrob, tmp_path):
    from probrob_ros.formats.bags.writer import write_bag

    records = [
        ("/tf_static", tf_message(0, "base", "laser", Pose(1))),
        ("/odom", odom_message(1)),
        ("/landmarks", message),
    ]
    write_bag(
        tmp_path / "bag",
        {"/tf_static": TF, "/odom": ODOMETRY, "/landmarks": kind},
        [Record(t, ns(1), m) for t, m in records],
    )
    assert probrob("map", tmp_path / "bag", "--set", "confirm_sightings=1", "--no-report", "--out", tmp_path)[0] == 0
    found = load_landmarks(tmp_path / "landmarks.csv")
    assert (*found.ids, *found.positions[0]) == approx((0 if "PoseArray" in kind else 7, 4, 4), abs=1e-5)


def test_a_cameras_optical_frame_is_turned_onto_the_floor():
    (seen,) = sightings(new_ingest(Pose(0.1), (-0.5, 0.5, -0.5, 0.5)), cloud([(-4, 0.7, 3)]))
    assert (*seen.readings[0], *seen.mount) == approx((5, BEARING, 0.1, 0, 0))


def test_depth_and_scale_are_corrected():
    (seen,) = sightings(new_ingest(landmark_range_is_depth=True, landmark_range_scale=2), cloud([(0.9, 1.2)]))
    assert seen.readings[0] == approx((5, BEARING))


def test_unusable_sightings_are_dropped_and_counted():
    ingest = new_ingest()
    (seen,) = sightings(ingest, cloud([(np.nan, 1), (0, 0), (1e9, 0), (1, 1), (2, 2), (3, 4)], [1, 2, 3, 4, 4, 5]))
    assert seen.ids.tolist() == [5]
    assert ingest.tally.dropped == {"sighting: not finite": 1, "sighting: out of range": 2, "sighting: repeated id": 2}


@pytest.mark.parametrize(
    "message",
    [
        cloud([(1, 1)])._replace(width=5),
        cloud([(1, 1)])._replace(fields=[]),
        cloud(np.ones((1001, 2))),
        Fields(header=HEADER, marker_ids=[], poses=[POSE]),
    ],
)
def test_a_malformed_message_is_dropped_and_counted(message):
    ingest = new_ingest()
    assert len(sightings(ingest, message, cloud([(1, 1)]))) == sum(ingest.tally.dropped.values()) == 1


@pytest.mark.parametrize("frame", ["world", "odom"])
def test_a_header_that_names_a_fixed_frame_is_named_and_can_be_overridden(frame):
    ingest = new_ingest()
    assert not sightings(ingest, cloud([(1, 1)], frame=frame))
    assert "set landmark_frame_id" in ingest.problem
    assert sightings(new_ingest(landmark_frame_id="laser"), cloud([(1, 1)], frame=frame))


def test_landmarks_survive_a_round_trip(tmp_path):
    landmarks = as_map([(1.25, -2), (3, 4)], [9, 9])
    landmarks.covariances[:] = [[0.02, -0.01], [-0.01, 0.03]]
    save_landmarks(landmarks, tmp_path / "a.csv")
    loaded = load_landmarks(tmp_path / "a.csv")
    assert all(
        np.array_equal(getattr(loaded, name), getattr(landmarks, name)) for name in ("ids", "positions", "covariances")
    )


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n7,1.5,-2\n",
        "\ufeffID;X;Y\r\n7;1,5;-2\r\n;;\r\n",
        "id\tx\ty\n\n7\t1.5\t-2",
        'sep=,\nMy tags\n\ny (m), Name, x (m), Id\n-2.0,"door, left","1,5",7.0\n',
        "# id  x    y\n  7  15e-1  \N{MINUS SIGN}2\n# the end\n",
    ],
)
def test_landmark_files_as_people_save_them(text, tmp_path):
    (tmp_path / "a.csv").write_bytes(text.encode())
    found = load_landmarks(tmp_path / "a.csv")
    assert (*found.ids, *found.positions.ravel()) == (7, 1.5, -2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("7,1,2\n", "no header"),
        ("id,x (mm),y (mm)\n7,1,2\n", "in metres"),
        ("id,x,y\n", "has 0 landmarks"),
        ("id,x,y\n7,1,5,2,5\n", "line 2: there are more values"),
        ("id,x,y\n7,1\n", "line 2: y is ''"),
        ("id,x,y\n7,nan,1\n", "finite"),
        ("id,x,y\n7.5,1,1\n", "whole number"),
        ("id,x,y,cov_xx\n7,1,1,-1\n", "no covariance"),
    ],
)
def test_a_malformed_landmark_file_is_refused_with_its_line(text, words, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        load_landmarks(tmp_path / "a.csv")


def test_the_real_tag_bag_maps_its_tags(probrob, data, tmp_path):
    assert probrob("slam", data / "bags" / "turtlebot3_tags", "--no-report", "--out", tmp_path)[0] == 0
    found = load_landmarks(tmp_path / "landmarks.csv")
    surveyed = {0: (1.20, 1.68), 1: (1.68, -0.05), 2: (3.72, 0.14), 4: (2.48, 1.25), 6: (2.18, 1.00)}
    placed = dict(zip(found.ids, Pose(-0.09, 0.68, 0.04).transform(found.positions), strict=True))
    assert max(math.dist(placed[number], place) for number, place in surveyed.items()) < 0.5


def test_the_gazebo_bags_wrong_frame_is_named_and_can_be_overridden(probrob, data, tmp_path):
    words = ["slam", data / "bags" / "turtlebot3_gazebo", "--method", "ekf", "--no-report", "--out", tmp_path]
    assert "set landmark_frame_id" in probrob(*words)[2].splitlines()[-1]
    assert probrob(*words, "--set", "landmark_frame_id=base_footprint")[0] == 0
    assert json.loads((tmp_path / "summary.json").read_text())["used"]["sighting"] > 200
