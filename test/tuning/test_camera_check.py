"""What `doctor` says of a camera, and the tags that apriltag_ros leaves on TF in a recording."""

import json
import math

import numpy as np
import pytest

from cameras import filming, tags_on_tf
from probrob_ros.api import load_landmarks
from probrob_ros.core.rotations import quaternion_of_angles
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Placement
from probrob_ros.ingest.image_messages import image
from probrob_ros.sim.camera import FRAME, MOUNT
from probrob_ros.sim.robot import BASE

pytest.importorskip("cv2")

IMAGES, INFO = "/camera/image_raw", "/camera/camera_info"


@pytest.fixture(scope="module")
def film():
    """The topics and records of a drive among tags, with two images a second."""
    simulator = filming(camera_width=480, tour_speed=0.4)
    records = [record for record in simulator.run(10) if record.topic != "/scan"]
    skipped = {record.received for record in records if record.topic == IMAGES}
    skipped -= set(sorted(skipped)[::3])
    return simulator.topics, [r for r in records if r.topic not in (IMAGES, INFO) or r.received not in skipped]


@pytest.fixture
def diagnose(probrob, film, tmp_path):
    """The camera's findings by code, each with whether it is a problem. `change` may replace or drop any record."""

    def run(*settings, change=lambda record: record):
        records = list(filter(None, map(change, film[1])))
        write_bag(tmp_path / "bag", {record.topic: film[0][record.topic] for record in records}, records)
        found = json.loads(probrob("doctor", tmp_path / "bag", "--json", *(f"--set={s}" for s in settings))[1])
        entries = [entry | {"kind": kind} for kind in found for entry in found[kind]]
        return {entry["code"]: entry for entry in entries if entry["code"].startswith("camera")}

    return run


def kinds(found):
    return {code: entry["kind"] for code, entry in found.items()}


def blank(record):
    grey = np.full((360, 480), 90, np.uint8)
    return record._replace(message=image(record.received, FRAME, grey)) if record.topic == IMAGES else record


def without(*topics):
    return lambda record: None if record.topic in topics else record


def test_a_sound_camera_has_its_tags_listed_and_no_problem(diagnose):
    assert kinds(diagnose()) == {"camera_tags": "notes"}


def test_a_wrong_tag_size_is_measured_by_odometry(diagnose):
    assert diagnose("tag_size=0.1")["camera_tag_size"]["parameters"]["tag_size"] == pytest.approx(0.16, rel=0.06)


def test_tags_of_another_family_are_named(diagnose):
    assert diagnose("tag_family=25h9")["camera_tag_family"]["parameters"] == {"tag_family": "36h11"}


def test_a_camera_that_tf_has_looking_left_is_named_with_the_angle(diagnose):
    mount = Placement(MOUNT.position, quaternion_of_angles(-math.pi / 2, 0.0, 0.0))
    turned = plain.TFMessage([plain.transform(0, BASE, FRAME, mount)])
    found = diagnose(change=lambda record: record._replace(message=turned) if record.topic == "/tf_static" else record)
    assert float(found["camera_turned"]["message"].split("looks ")[1].split("°")[0]) == pytest.approx(-90, abs=5)


@pytest.mark.parametrize(
    ("mode", "change", "expected"),
    [
        ("features", without(), {"camera_features": "notes"}),
        ("auto", blank, {"camera_featureless": "problems"}),
        ("tags", blank, {"camera_no_tags": "problems"}),
        ("tf", without(), {"camera_no_tags": "problems"}),
        ("tags", without(INFO), {"camera_unusable": "problems"}),
        ("tags", without(INFO, IMAGES), {"camera_unusable": "problems"}),
    ],
)
def test_a_camera_that_shows_nothing_to_go_by_is_a_problem(diagnose, mode, change, expected):
    assert kinds(diagnose(f"camera_mode={mode}", change=change)) == expected


def test_damaged_images_are_named_and_the_rest_are_used(diagnose, film):
    spoilt = next(record for record in film[1] if record.topic == IMAGES)
    cut = spoilt._replace(message=spoilt.message._replace(data=spoilt.message.data[:100]))
    found = diagnose(change=lambda record: cut if record is spoilt else record)
    assert kinds(found) == {"camera_damaged_images": "problems", "camera_tags": "notes"}


def test_one_or_two_tags_are_told_from_enough(diagnose, film):
    soon = film[1][0].received + 1.3e9
    found = diagnose(change=lambda record: record if record.received < soon else blank(record))
    assert kinds(found) == {"camera_few_tags": "notes"}


def test_tag_frames_on_tf_are_found_by_doctor_and_mapped(probrob, tmp_path):
    world, topics, records = tags_on_tf(20)
    write_bag(bag := tmp_path / "bag", topics, records)
    assert "camera_tag_frames" in [note["code"] for note in json.loads(probrob("doctor", bag, "--json")[1])["notes"]]
    status, printed, _ = probrob("slam", bag, "--no-report", "--out", tmp_path / "map")
    assert (status, "the tag frames on TF" in printed) == (0, True)
    mapped = load_landmarks(tmp_path / "map" / "landmarks.csv")
    assert len(mapped) >= 5
    assert world.start.transform(mapped.positions) == pytest.approx(world.landmarks[mapped.ids], abs=0.15)
