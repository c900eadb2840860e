"""Each test plants one fault in a healthy recording."""

import json

import numpy as np
import pytest

from helpers import OFFICE, ns, tf_message
from probrob_ros.api import save_map
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator
from probrob_ros.sim.worlds import Plan

RECORDS = list(Simulator(SimulationParameters(), np.random.default_rng(1), EPOCH).run(8))


@pytest.fixture
def doctor(probrob, tmp_path):
    def examine(*words, edit=lambda record: record, before=lambda: None):
        write_bag(tmp_path / "bag", TOPICS, filter(None, map(edit, RECORDS)))
        before()
        status, printed, complaints = probrob("doctor", tmp_path / "bag", *words)
        problems = [line for line in printed.splitlines() if line.startswith("PROBLEM")]
        assert (status, complaints) == (bool(problems), "")
        return "\n".join(problems)

    return examine


def without(*topics):
    return lambda record: None if record.topic in topics else record


def test_a_healthy_recording_gets_a_clean_bill(doctor, simulated):
    assert not doctor("--map", simulated / "map.yaml")


@pytest.mark.parametrize(
    ("topics", "words"),
    [
        (("/scan", "/landmarks"), "no sensor_msgs/msg/LaserScan topic"),
        (("/odom", "/tf"), "no odometry has come"),
        (("/tf_static",), "nothing links 'base_footprint' to 'base_scan' on the robot; TF has odom, base_footprint"),
    ],
)
def test_a_missing_topic_or_link_is_named(doctor, topics, words):
    assert words in doctor(edit=without(*topics, "/ground_truth"))


def test_a_static_transform_that_is_not_latched(doctor, tmp_path):
    def unlatch():
        metadata = tmp_path / "bag" / "metadata.yaml"
        metadata.write_text(metadata.read_text().replace("durability: 1", "durability: 2"))

    assert "Incompatible QoS on /tf_static" in doctor(before=unlatch)


def test_a_clock_offset_is_measured(doctor):
    def late(record):
        if record.topic != "/scan":
            return record
        return record._replace(
            message=record.message._replace(header=plain.header(record.received - ns(2), "base_scan"))
        )

    assert "2.00 s behind odometry's" in doctor(edit=late)


def test_stamps_of_another_clock_call_for_sim_time(doctor):
    assert "set use_sim_time to true" in doctor(edit=lambda record: record._replace(received=record.received + ns(1e6)))


def test_sim_time_without_a_clock(doctor):
    assert "nothing publishes /clock" in doctor("--set", "use_sim_time=true")


def test_a_second_publisher_of_map_to_odom(doctor):
    def planted(record):
        if record.topic != "/ground_truth":
            return record
        return record._replace(topic="/tf", message=tf_message(record.received / 1e9, "map", "odom"))

    assert "Something else publishes map → odom" in doctor(edit=planted)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("localizer: {ros__parameters: {alpha1: 0.1}}", "keyed /localizer, which matches none of our nodes"),
        ("amcl: {ros__parameters: {max_partciles: 100}}", "did you mean 'max_particles'"),
        ("/**: {ros__parameters: {z_hit: -1}}", "z_hit is -1"),
        ("ekf_slam: {ros__parameters: {sigma_range: 0}}", "sigma_range is 0"),
    ],
)
def test_a_faulty_parameter_file(doctor, tmp_path, text, words):
    (tmp_path / "p.yaml").write_text(text)
    assert words in doctor("--params", tmp_path / "p.yaml")


def test_a_map_whose_grey_loads_as_free(doctor, tmp_path):
    save_map(OFFICE.grid, tmp_path / "map.yaml")
    (tmp_path / "map.yaml").write_text((tmp_path / "map.yaml").read_text().replace("0.196", "0.25"))
    assert "grey (205) as free" in doctor("--map", tmp_path / "map.yaml", "--set", "keep_grey_unknown=false")


def test_scans_that_do_not_fit_the_map(doctor, tmp_path):
    save_map(Plan(3, 3).grid(), tmp_path / "map.yaml")
    assert "The scans do not fit the map" in doctor("--map", tmp_path / "map.yaml")


@pytest.mark.slow
def test_json_and_the_summary_name_a_mirrored_lidar_and_the_advice_mends_it(probrob, tmp_path):
    def mirror(record):
        if record.topic != "/scan":
            return record
        return record._replace(message=record.message._replace(ranges=np.roll(record.message.ranges[::-1], 1)))

    records = Simulator(SimulationParameters(), np.random.default_rng(1), EPOCH).run(30)
    write_bag(bag := tmp_path / "bag", TOPICS, map(mirror, records))
    status, printed, _ = probrob("doctor", bag, "--json")
    (problem,) = json.loads(printed)["problems"]
    assert (status, problem["code"], problem["parameters"]) == (1, "lidar_mirrored", {"laser_mirrored": True})

    probrob("map", bag, "--no-report", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert problem["message"] in summary["warnings"]
    assert summary["status"]["lost"] > summary["poses"] / 3

    status, printed, _ = probrob("doctor", bag, "--json", "--set", "laser_mirrored=true")
    assert (status, json.loads(printed)["problems"]) == (0, [])


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("bags/turtlebot3_lds02", ""),
        ("bags/turtlebot3_tags", ""),
        ("bags/freiburg101_corrected.log.gz", ""),
        ("cases/turtlebot4/recording", ""),
        ("cases/stage/recording.bag", ""),
        ("cases/mrclam6/recording", ""),
        ("cases/racecar/recording.bag", "set laser_pose"),
        ("bags/lds02_wall_at_1m", "no odometry"),
        ("bags/pioneer_a", "publishes map → odom"),
        ("bags/pioneer_b.bag", "publishes map → odom"),
        ("bags/turtlebot3_gazebo", "set landmark_frame_id"),
        ("faults/odometry_static_tf", "odom → base_footprint is on tf_static"),
        ("cases/csail/recording.clf.gz", ""),
    ],
)
@pytest.mark.slow
def test_real_recordings_get_their_known_diagnosis(probrob, data, name, problem):
    status, printed, _ = probrob("doctor", data / name)
    assert (status, printed.count("PROBLEM"), problem in printed) == (bool(problem), bool(problem), True)
