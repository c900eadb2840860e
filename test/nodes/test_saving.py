"""Never a lost map."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Trigger

from harness import pose_message, pose_of, values_of
from helpers import OFFICE, ns, office_field
from probrob_ros.api import Pose, load_map, save_map
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import grid_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED

START = start_at(OFFICE.start)


def drive(ros, robot, node, metres):
    """Until the node has followed the robot so far."""
    poses = ros.listen(PoseWithCovarianceStamped, f"{node}/pose")
    robot.until(lambda: poses)
    for _ in range(round(metres / 0.25)):
        robot.drive(5)
        robot.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.1, 0.05))


def reached(checkpoints):
    """The x up to which the checkpoints in a folder go. One may be replaced while it is read."""
    try:
        return max((read_tum(file)[-1, 1] for file in checkpoints.glob("checkpoint_*/trajectory.tum")), default=0)
    except ValueError:
        return 0


@pytest.mark.slow
def test_a_node_that_is_killed_continues_from_its_checkpoint(ros, puppet, tmp_path):
    saves = tmp_path / "saves"
    first, robot = (
        ros.start("graph_slam", save_directory=str(saves), checkpoint_period=0.5, **START),
        puppet(with_map=False),
    )
    drive(ros, robot, "graph_slam", 2)
    robot.until(lambda: reached(saves) > robot.pose.x - 0.15)
    assert first.stop(signal.SIGKILL) == -signal.SIGKILL
    checkpoint = max(saves.glob("checkpoint_*"))
    kept = len(load_state(checkpoint).keyframes)

    second = ros.start("graph_slam", save_directory=str(saves), **START)
    robot.until(lambda: f"Its checkpoint is {checkpoint}" in second.log and "tracking" in second.log)
    assert second.stop() == 0

    third = ros.start("graph_slam", "-r", "__node:=again", save_directory=str(saves), continue_from=str(checkpoint))
    robot.pose, robot.odom = OFFICE.start.compose(Pose(0.5, 0.2)), Pose(30, 0, 1)
    drive(ros, robot, "again", 1)
    assert third.stop() == 0
    (saved,) = saves.glob("again_*")
    assert len(load_state(saved).keyframes) > kept > 3
    assert len(load_state(checkpoint).keyframes) == kept


@pytest.mark.parametrize(
    ("node", "ending"),
    [
        ("graph_slam", "shutdown"),
        ("fast_slam", "cleanup"),
        ("ekf_slam", signal.SIGHUP),
        ("occupancy_mapper", signal.SIGTERM),
    ],
)
@pytest.mark.slow
def test_a_node_saves_on_its_way_out_and_leaves_no_checkpoint(ros, puppet, tmp_path, node, ending):
    saves, estimator = tmp_path / "saves", "ekf_slam" if node == "occupancy_mapper" else node
    if estimator != node:
        ros.start(estimator, **START)
    process, robot = ros.start(node, save_directory=str(saves), checkpoint_period=0.5, **START), puppet(with_map=False)
    robot.until(lambda: list(saves.glob("checkpoint_*")))
    drive(ros, robot, estimator, 0.5)
    if isinstance(ending, str):
        assert all(ros.change(node, label) for label in ["deactivate"] * (ending == "cleanup") + [ending])
    else:
        assert process.stop(ending) == 0
    (saved,) = saves.iterdir()
    assert f"Saved to {saves}/{node}_" in process.log
    if node in ("graph_slam", "occupancy_mapper"):
        assert load_map(saved / "map.yaml").occupied.sum() > 50
    if node == estimator:
        assert read_tum(saved / "trajectory.tum")[-1, 1] == pytest.approx(robot.pose.x, abs=0.2)


SLOW_DISK = """
import os, time
sync = os.fsync
def held(descriptor):
    open({folder!r} + "/writing", "w").close()
    while not os.path.exists({folder!r} + "/go"):
        time.sleep(0.02)
    sync(descriptor)
os.fsync = held
"""


@pytest.mark.slow
def test_tf_goes_on_during_a_save_and_a_folder_that_fails_loses_nothing(ros, puppet, tmp_path, monkeypatch):
    (tmp_path / "slow_disk.py").write_text(SLOW_DISK.format(folder=str(tmp_path)))
    monkeypatch.setenv("PROBROB_PLUGINS", "slow_disk")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    process = ros.start("graph_slam", "-r", "__ns:=/r1", save_directory=str(tmp_path / "saves"), checkpoint_period=0)
    robot, corrections = puppet(prefix="r1/", with_map=False), ros.corrections()
    statuses = ros.statuses("r1/graph_slam")
    robot.until(lambda: statuses and int(values_of(statuses[-1]).get("used scan", 0)) > 2)
    answer = ros.ask(Trigger, "r1/graph_slam/save")
    robot.until((tmp_path / "writing").exists)
    corrections.clear()
    robot.until(lambda: len(corrections) > 5)
    assert not answer.done()
    (tmp_path / "go").touch()
    robot.until(answer.done)
    assert load_state(Path(answer.result().message)).keyframes

    assert ros.set("r1/graph_slam", "save_directory", str(tmp_path / "go" / "below a file")).successful
    assert "cannot write to" in ros.call(Trigger, "r1/graph_slam/save").message
    assert process.stop() == 0
    assert [bool(load_state(path).keyframes) for path in tmp_path.glob("graph_slam_*.r1")] == [True]


def test_the_mapper_continues_a_grid_and_leaves_out_the_scans_of_a_lost_robot(ros, puppet, tmp_path):
    cells = OFFICE.grid.cells.copy()
    cells[:, :240] = -1  # all that the robot can see from the start
    save_map(old := replace(OFFICE.grid, cells=cells), tmp_path / "map.yaml")
    ros.start("occupancy_mapper", save_directory=str(tmp_path), continue_from=str(tmp_path))
    robot, statuses = puppet(with_map=False), ros.statuses("occupancy_mapper")
    say, place = (
        ros.publisher(DiagnosticStatus, "ekf_slam/status"),
        ros.publisher(PoseWithCovarianceStamped, "ekf_slam/pose"),
    )

    def step(word):
        """As an estimator that never notices that the robot has left the start."""
        robot.step()
        say(DiagnosticStatus(message=word))
        place(pose_message(ns(robot.time), "map", OFFICE.start, np.eye(3)))

    grids = ros.listen(OccupancyGrid, "map", LATCHED)
    ros.until(lambda: len(grids) > 1, lambda: step("tracking"))
    robot.pose = Pose(13, 6, 1)
    for _ in range(5):
        step("tracking")
    ros.until(lambda: "dropped scan: the estimator is lost" in values_of(statuses[-1]), lambda: step("lost"))
    ros.until(lambda: statuses[-1].message == "lost", lambda: step("lost"))
    grid = load_map(Path(ros.call(Trigger, "occupancy_mapper/save").message) / "map.yaml")
    assert grid_of(grids[0]).occupied.sum() == old.occupied.sum() < grid.occupied.sum() - 50
    assert office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)).max() < 0.11


@pytest.mark.slow
def test_the_answer_says_so_if_the_saved_map_is_broken(ros, puppet, tmp_path, monkeypatch):
    (tmp_path / "doubter.py").write_text(
        "from probrob_ros.slam.verdict import Audit, Place, Verdict\n"
        "Audit.verdict = lambda *_: Verdict('broken', {'scans': 0.5}, (Place(1, 2, 9),))"
    )
    monkeypatch.setenv("PROBROB_PLUGINS", "doubter")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    process, statuses = ros.start("fast_slam"), ros.statuses("fast_slam")
    puppet(with_map=False).until(lambda: "tracking" in process.log)
    folder, verdict = ros.call(Trigger, "fast_slam/save").message.splitlines()
    assert (Path(folder) / "landmarks.csv").exists()
    assert verdict.startswith("The map is broken")
    assert verdict in process.log
    ros.until(lambda: statuses and values_of(statuses[-1]).get("verdict at the last save") == verdict)
