"""Radio fingerprints over DDS."""

from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from radios import radio_map_of
from std_srvs.srv import Trigger
from storeys import building
from visualization_msgs.msg import MarkerArray

from harness import pose_of, values_of
from helpers import OFFICE
from probrob_ros.api import load_radio_map, save_map, save_radio_map
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED

pytestmark = pytest.mark.slow
CLOCK = {"use_sim_time": True}


def simulate(ros, nodes):
    for node in nodes:
        statuses = ros.statuses(node)
        ros.until(statuses.__len__)
    ros.start("simulator", extra_sensors="radio", rate=5.0, random_seed=1, wait_for_subscribers=len(nodes), **CLOCK)


def test_radio_mcl_finds_the_simulated_robot_and_shows_its_map_and_particles(ros, radio_map_file):
    poses, truth = ros.listen(PoseWithCovarianceStamped, "radio_mcl/pose"), ros.listen(Odometry, "ground_truth")
    dots, particles = ros.listen(MarkerArray, "radio_map", LATCHED), ros.listen(PoseArray, "radio_mcl/particles")
    ros.start("radio_mcl", radio_map_file=str(radio_map_file), random_seed=1, **CLOCK)
    simulate(ros, ["radio_mcl"])

    def errors():
        true = {stamp_of(each): each for each in truth}
        return [pose_of(each).step_to(pose_of(true[stamp_of(each)])).length for each in poses if stamp_of(each) in true]

    ros.until(lambda: dots and particles and len(poses) > 100 and len(errors()) > 100)
    assert np.median(errors()) < 1.5
    assert len(dots[0].markers[-1].points) == len(load_radio_map(radio_map_file).places)


def test_amcl_tells_identical_floors_apart_by_the_signals_of_a_replayed_bag(ros, probrob, tmp_path):
    pytest.importorskip("rosbags")
    values = "--set=upper_floors=office", "--set=extra_sensors=radio"
    assert probrob("simulate", "--duration", 12, *values, "--out", tmp_path / "sim")[0] == 0
    files = [tmp_path / "upstairs.yaml", tmp_path / "ground.yaml"]
    for file, storey in zip(files, building().storeys[::-1], strict=True):
        save_map(storey.world.grid, file)
        save_radio_map(radio_map_of(storey.world), file.with_name(f"radio_{file.stem}.npz"))
    poses, dots = ros.listen(PoseWithCovarianceStamped, "amcl_pose"), ros.listen(MarkerArray, "radio_map", LATCHED)
    ros.start("amcl", floors=",".join(map(str, files)), save_pose_rate=0.0, **CLOCK)
    ros.until(lambda: dots)
    ros.start("bag_player", bag=str(tmp_path / "sim" / "recording"), loop=True, wait_for_subscribers=1, **CLOCK)
    ros.until(lambda: poses and any(each.markers[-1].header.frame_id == "map/ground" for each in dots))
    assert {each.header.frame_id for each in poses} == {"map/ground"}


def test_the_mapping_nodes_save_a_radio_map_along_the_true_path(ros, tmp_path):
    truth, saving = ros.listen(Odometry, "ground_truth"), {"save_directory": str(tmp_path), **CLOCK}
    histories = {node: ros.statuses(node) for node in ("ekf_slam", "occupancy_mapper")}
    poses = ros.listen(PoseWithCovarianceStamped, "ekf_slam/pose")
    ros.start("ekf_slam", **start_at(OFFICE.start), **saving)
    ros.start("occupancy_mapper", **saving)
    simulate(ros, histories)
    ros.until(lambda: all(int(values_of(each[-1]).get("used signals", 0)) > 50 for each in histories.values()))
    saved = [load_radio_map(ros.call(Trigger, f"{node}/save").message.splitlines()[0]) for node in histories]
    count = len(poses)
    ros.until(lambda: len(poses) > count and truth and stamp_of(truth[-1]) >= stamp_of(poses[count]))
    path = np.array([complex(*pose_of(each)[:2]) for each in truth])
    for radio in saved:
        assert len(radio.names) >= 4
        assert np.median(np.abs((radio.places @ [1, 1j])[:, None] - path).min(axis=1)) < 0.3


def test_the_wifi_scanner_tells_why_iw_fails_and_publishes_what_is_new_once_it_works(ros, iw):
    (iw / "output").write_text("command failed: Operation not permitted (-1)\n")
    messages, statuses = ros.listen(DiagnosticArray, "signals"), ros.statuses("wifi_scanner")
    ros.start("wifi_scanner", wifi_interface="pretend0", antenna_frame_id="antenna")
    ros.until(lambda: any("set trigger_scans to false" in values_of(each)["reason"] for each in statuses))
    assert ros.set("wifi_scanner", "trigger_scans", False).successful
    ros.until(lambda: "dump" in (iw / "arguments").read_text())
    (iw / "new").write_text((Path(__file__).parents[1] / "iw_scan.txt").read_text().replace("24300", "99000"))
    (iw / "new").replace(iw / "output")
    newest = ros.until(lambda: next((each for each in messages if len(each.status[0].values) == 3), None))
    assert (newest.header.frame_id, values_of(newest.status[0])["02:00:5e:10:00:02"]) == ("antenna", "-71.5")
    assert not any("02:00:5e:10:00:04" in values_of(each.status[0]) for each in messages)
    assert set((iw / "arguments").read_text().splitlines()) == {"dev pretend0 scan", "dev pretend0 scan dump"}
