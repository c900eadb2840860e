import functools
import json

import numpy as np
import pytest

from helpers import OFFICE, drive
from probrob_ros import api
from probrob_ros.core.measurements import NO_ID, Scan, Sightings
from probrob_ros.slam import verdict
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.verdict import Audit

LANDMARKS = Mapped(None, OFFICE.landmark_map)


@functools.cache
def tour(people=0):
    return drive(150, uses=("scan", "landmarks"), people=people)


def judged(kind, mapped=Mapped(None, None), error=api.Pose(), people=0, edit=lambda measurement: measurement):
    """The verdict on a map drawn from the true poses, but for an error in the last third of the drive."""
    audit, items = Audit(), [item for item in tour(people) if isinstance(item[0], kind)]
    for index, (measurement, truth) in enumerate(items):
        pose = error.compose(truth) if index > 2 * len(items) / 3 else truth
        audit.add(edit(measurement), api.Estimate(measurement.stamp, pose, 1e-4 * np.eye(3)))
    return audit.verdict(mapped)


@pytest.mark.parametrize("people", [0, 6])
@pytest.mark.slow
def test_a_true_map_is_sound_whoever_walks_about(people):
    found = judged(Scan, people=people)
    assert (found.word, found.places) == ("sound", ())
    assert found.agreement["scans"] > 0.98


@pytest.mark.parametrize(
    "error", [api.Pose(0.3, 0.2), api.Pose(0.3, -0.4, 0.06), api.Pose(12, 0, 1.5)], ids=["doubled", "bent", "overlaid"]
)
def test_misplaced_scans_break_a_map(error):
    found = judged(Scan, error=error)
    assert found.word == "broken"
    assert f"around ({found.places[0].x:.1f}, {found.places[0].y:.1f})" in found.text


@pytest.mark.slow
def test_the_place_named_is_where_the_fault_is():
    audit, scans = Audit(), [item for item in tour() if isinstance(item[0], Scan)]
    for index, (scan, truth) in enumerate(scans):
        pose = truth.compose(api.Pose(yaw=0.2 * (300 <= index < 330)))
        audit.add(scan, api.Estimate(scan.stamp, pose, np.eye(3)))
    worst = audit.verdict(Mapped(None, None)).places[0]
    assert np.hypot(*np.subtract(worst[:2], scans[315][1][:2])) < verdict.PLACE_RADIUS


def test_sightings_tell_a_carried_robot_from_misread_ids(rng):
    def misread(seen):
        ids = np.where(rng.random(len(seen.ids)) < 0.1, (seen.ids + 1) % len(OFFICE.landmarks), seen.ids)
        return Sightings(seen.stamp, seen.odom, seen.mount, seen.readings, ids)

    found = judged(Sightings, LANDMARKS, edit=misread)
    assert found.word == "sound"
    assert found.agreement["sightings"] == pytest.approx(0.9, abs=0.04)
    assert judged(Sightings, LANDMARKS, error=api.Pose(2, 1)).word == "broken"


def test_what_could_not_have_failed_is_not_called_sound():
    def nameless(seen):
        return Sightings(seen.stamp, seen.odom, seen.mount, seen.readings, np.full(len(seen.ids), NO_ID))

    assert judged(Sightings, LANDMARKS, edit=nameless).word == "untested"
    assert Audit().verdict(LANDMARKS).word == "untested"


def test_what_came_while_lost_does_not_count_and_the_sample_is_bounded(monkeypatch):
    monkeypatch.setattr(verdict, "_MOST_KEPT", 60)
    audit = Audit()
    for index, (item, truth) in enumerate(tour()):
        lost = 400 < index < 800
        status = api.Status.LOST if lost else api.Status.TRACKING
        audit.add(item, api.Estimate(item.stamp, truth.compose(api.Pose(yaw=lost)), 1e-4 * np.eye(3), status))
    assert audit.verdict(LANDMARKS).word == "sound"
    assert 30 <= len(audit._scans.kept) <= 60


@pytest.mark.parametrize("method", ["ekf", "fast", "graph"])
@pytest.mark.slow
def test_each_method_gets_a_verdict(probrob, simulated, tmp_path, method):
    _, printed, _ = probrob("slam", simulated / "recording", "--method", method, "--no-report", "--out", tmp_path)
    found = json.loads((tmp_path / "summary.json").read_text())["verdict"]
    assert (found["word"], found["places"], sorted(found["agreement"])) == ("sound", [], ["scans", "sightings"])
    assert found["text"] in printed


def test_a_broken_map_is_a_warning_and_is_marked_in_the_plot():
    class Reckoning:
        def update(self, measurement):
            return api.Estimate(measurement.stamp, measurement.odom, np.eye(3))

        def landmarks(self):
            return api.LandmarkMap([], [])

    result = api.run(Reckoning(), [item for item, _ in drive(100, odometry_bias=0.2)])
    assert result.verdict.word == "broken"
    assert result.verdict.text in result.warnings
    pytest.importorskip("matplotlib")
    marks = [tuple(text.xy) for text in result.plot().axes[0].texts]
    assert marks == [place[:2] for place in result.verdict.places]


@pytest.mark.slow
def test_a_bare_corridor_mapped_without_wheels_is_neither_tracked_nor_sound(probrob, tmp_path):
    pytest.importorskip("rosbags")
    world = "--set", "world=corridor", "--set", "lidar_beams=180", "--duration", 50
    assert probrob("simulate", *world, "--out", tmp_path / "sim")[0] == 0
    words = "--set", "odom_source=laser", "--set", "landmarks_topic=''", "--no-report", "--out", tmp_path / "out"
    assert probrob("slam", tmp_path / "sim" / "recording", "--method", "graph", *words)[0] == 0
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["verdict"]
    assert (found["word"], "the distance driven there is a guess" in found["text"]) == ("untested", True)
    poses = np.genfromtxt(tmp_path / "out" / "poses.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    truth = api.read_tum(tmp_path / "sim" / "reference.tum")
    driven = np.interp(poses["time"], truth[:, 0], np.hypot(*(truth[:, 1:3] - truth[0, 1:3]).T))
    wrong = np.abs(np.hypot(poses["x"] - poses["x"][0], poses["y"] - poses["y"][0]) - driven) > 1
    assert wrong.any()
    assert "tracking" not in poses["status"][wrong]
