import shutil
from collections import defaultdict

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from storeys import START

from probrob_ros.api import DistanceField, Pose, load_map
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import belief_of, grid_of, placement_of


def messages_in(path):
    topics = defaultdict(list)
    with path.open("rb") as file:
        for _, channel, _, message in make_reader(file, True, [DecoderFactory()]).iter_decoded_messages():
            topics[channel.topic].append(message)
    return topics


def test_an_exported_run_has_its_scans_on_its_walls(probrob, simulated, tmp_path):
    words = ["--map", simulated / "map.yaml", "--no-report", "--out", tmp_path, "--export", tmp_path / "run.mcap"]
    assert probrob("localize", simulated / "recording", *words)[0] == 0
    topics, track = messages_in(tmp_path / "run.mcap"), read_tum(tmp_path / "trajectory.tum")
    grid = grid_of(topics["/map"][0])
    assert np.array_equal(grid.cells, load_map(simulated / "map.yaml").cells)
    assert np.array([belief_of(each).mean[:2] for each in topics["/amcl_pose"]]) == pytest.approx(
        track[:, 1:3], abs=1e-5
    )
    assert topics["/amcl/status_marker"][-1].text == "tracking"
    particles = [(pose.position.x, pose.position.y) for pose in topics["/amcl/particles"][-1].poses]
    assert np.median(particles, axis=0) == pytest.approx(track[-1, 1:3], abs=0.3)

    lidar, scan = Pose(), topics["/scan"][-1]
    for link in topics["/tf"][-1].transforms:
        lidar = lidar.compose(placement_of(link.transform.translation, link.transform.rotation).planar)
    assert link.child_frame_id == scan.header.frame_id
    ends = np.exp(1j * (scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))))
    ends = ends[np.isfinite(scan.ranges)] * np.compress(np.isfinite(scan.ranges), scan.ranges)
    walls = DistanceField(grid, 1.0)
    assert np.median([walls.clearance(end) for end in lidar.transform(np.column_stack([ends.real, ends.imag]))]) < 0.05


def test_slam_exports_its_landmarks(probrob, simulated, tmp_path):
    assert probrob("slam", simulated / "recording", "--out", tmp_path, "--export", tmp_path / "a" / "b.mcap")[0] == 0
    ids = [marker.text for marker in messages_in(tmp_path / "a" / "b.mcap")["/landmark_map"][0].markers if marker.text]
    assert ids == [line.split(",")[0] for line in (tmp_path / "landmarks.csv").read_text().splitlines()[1:]]


def test_an_export_replaces_an_earlier_export_and_no_other_recording(probrob, simulated, tmp_path):
    words = ["localize", simulated / "recording", "--method", "odometry", "--no-report", "--out", tmp_path, "--export"]
    assert [probrob(*words, tmp_path / "run.mcap")[0] for _ in range(2)] == [0, 0]
    (tmp_path / "monday.mcap").write_bytes(b"\x89MCAP0\r\n")
    assert "did not write" in probrob(*words, tmp_path / "monday.mcap")[2]
    assert (tmp_path / "monday.mcap").read_bytes() == b"\x89MCAP0\r\n"


def test_an_export_never_touches_the_recording(probrob, simulated, tmp_path):
    bag, file = shutil.copytree(simulated / "recording", tmp_path / "bag"), tmp_path / "drive.mcap"
    file.write_bytes(b"precious")
    for recording, target, cause in [(bag, bag / "x.mcap", "input"), (file, file, "input"), (bag, "x.bag", ".mcap")]:
        status, _, error = probrob("slam", recording, "--out", tmp_path / "out", "--export", target)
        assert (status, cause in error) == (2, True)
    assert (file.read_bytes(), list(bag.glob("*.mcap"))) == (b"precious", [])


@pytest.mark.slow
def test_the_map_is_exported_again_on_another_floor(probrob, tmp_path):
    ride = "upper_floors=aisles", "lift_interval=0.1", f"start_pose={list(START)}"
    assert probrob("simulate", "--duration", 25, *(f"--set={each}" for each in ride), "--out", tmp_path)[0] == 0
    maps = [tmp_path / "map.yaml", tmp_path / "floor_2" / "map.yaml"]
    words = "--map", maps[0], "--map", maps[1], "--initial-pose", *START, "--export", tmp_path / "run.mcap"
    assert probrob("localize", tmp_path / "recording", *words, "--out", tmp_path / "out")[0] == 0
    shapes = [grid_of(message).cells.shape for message in messages_in(tmp_path / "run.mcap")["/map"]]
    assert shapes == [load_map(file).cells.shape for file in maps]
