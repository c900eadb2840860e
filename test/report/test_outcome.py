"""What a report says of a run."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from pages import ROOM, player_of, report_of, run_of, text_of, verdict_of
from probrob_ros.api import Pose, Status, make_scan
from probrob_ros.cli.live_demo import _Heard
from probrob_ros.core.se2 import compose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run
from probrob_ros.report.run_plots import time_panels


def scored(letters, errors, align=False, **more):
    """The truth is along x."""
    run = run_of(letters, list(enumerate(errors)), **more)
    run.score(run.track * (1, 1, 0, 1), align=align)
    return run


@pytest.fixture
def verdict(tmp_path):
    return lambda run: verdict_of(report_of(run, tmp_path))


def test_tracking_and_recovery_are_judged_apart(verdict):
    run = scored("ssttsllttl", [9, 9, 0.02, 0.02, 5, 5, 5, 0.02, 0.02, 7])
    figures = {"first_fix_s": 2, "interruptions": 2, "longest_recovery_s": 3, "far_off_s": 0}
    assert run.summary()["tracking"] == approx(figures | {"median_m": 0.02, "p95_m": 0.02, "rmse_m": 0.02})
    assert "From 4.0 s to 7.0 s the status fell to “lost”" in verdict(run)
    assert "From 9.0 s to the end" in verdict(run)
    assert "probrob doctor" in verdict(run)
    assert "95% under 0.020 m. Longest recovery: 3.0 s" in run.headline()


def test_words_tables_and_plot_share_one_alignment_that_lost_poses_do_not_bend(verdict):
    run = scored("tttlttt", [1, 1, 1, 9, 1, 1, 1], align=True)
    assert "within 0.000 m for 95%" in verdict(run)
    assert time_panels(run)[0].layers[0].points[:, 1] == approx([0, 0, 0, 8, 0, 0, 0], abs=1e-9)
    assert (run.summary()["error"]["max_m"], run.summary()["tracking"]["rmse_m"]) == approx((8, 0), abs=1e-9)


def test_being_sure_and_wrong_is_not_hidden(verdict):
    words = verdict(scored("ttttt", [0, 0, 1, 1, 0]))
    assert (words[0], "For 2.0 s in all, first at 2.0 s, it said “tracking”" in words) == ("✗", True)


def test_errors_of_a_part_of_the_run_are_called_so(verdict):
    run = run_of("t" * 10)
    run.score(run.track[:4])
    assert "Only 4 of the 10 poses could be compared" in verdict(run)


def test_an_error_that_the_robot_owns_up_to_is_no_fault(verdict):
    assert re.match("✓.* typically 2.000 m", verdict(scored("tttt", [2, -2, 2, -2], deviation=1.5)))


@pytest.mark.parametrize(
    ("letters", "opening"),
    [
        ("sss" + "t" * 40, "✓ The run went well"),
        ("t" * 20 + "a" + "t" * 20, "✓ The run went well"),
        ("t" * 20 + "a" * 9 + "t" * 20, "! The robot was often unsure"),
        ("t" * 20 + "l" + "t" * 20, "! The robot was lost once, and found itself again"),
        ("s" * 40 + "ttt", "! The robot took most of the run to find itself"),
        ("t" * 40 + "lll", "✗ The robot was still lost at the end"),
        ("s" * 40, "✗ The robot did not know its pose"),
    ],
)
def test_good_and_bad_runs_differ_at_a_glance(verdict, letters, opening):
    words = verdict(run_of(letters))
    assert (words[: len(opening)], "What" in words) == (opening, opening[0] != "✓")


def test_the_doubt_of_a_ride_to_another_floor_is_normal(verdict):
    words = verdict(run_of("ttaaltttt", each=lambda _, second: {"floor": "attic" if second > 4 else "cellar"}))
    assert (words[0], "At 5.0 s it found itself on the floor “attic”" in words) == ("✓", True)


@pytest.mark.parametrize(("dropped", "grade"), [(9, "✓"), (400, "!")])
def test_a_few_drops_are_normal_and_many_are_not(verdict, dropped, grade):
    run = run_of("ttt")
    run.tally.used["sighting"] = 2000
    run.tally.drop("sighting", "failed the gate", count=dropped)
    assert (verdict(run)[0], "failed the gate" in verdict(run)) == (grade, grade == "!")


def test_a_warning_that_was_taken_back_is_no_event(tmp_path):
    def warn(run, second):
        run.tally.warnings.pop("first", None)
        run.tally.warn_once(["first", "second", "second"][second], f"warning {second}")

    assert player_of(report_of(run_of("ttt", each=warn), tmp_path))["events"] == [[1, "warning", "warning 1"]]


def test_a_status_is_given_the_reason_that_lasted(tmp_path):
    run = run_of("tttt", reasons=["no landmarks have come", *["the sightings fit"] * 3])
    words = text_of(report_of(run, tmp_path))
    assert ("no landmarks" in words, "the sightings fit" in words) == (False, True)


def test_a_pose_of_the_live_demo_waits_for_the_status_that_it_overtook():
    heard = _Heard({"slam": (run := Run("Live"))})
    status = {"kind": "status", "node": "slam"}
    heard.take(status | {"status": "searching", "values": {"reason": "no landmarks have come"}})
    heard.take({"kind": "pose", "node": "slam", "stamp": 10**9, "pose": Pose(), "covariance": np.eye(3)})
    heard.take(status | {"status": "tracking", "values": {"reason": "the sightings fit"}})
    assert [span[3:] for span in run.spans] == [(Status.TRACKING, "the sightings fit")]


def test_a_reference_in_another_frame_is_named_and_aligned_but_not_for_scripts(verdict):
    run = run_of("t" * 20, [(second, np.sin(second)) for second in range(20)])
    run.score(np.column_stack([run.track[:, 0], compose(Pose(3, 4, 0.5).inverse(), run.track[:, 1:])]))
    assert re.match("✓.* typically 0.000 m .* another frame.* 5.0 m and 29° away", verdict(run))
    assert "another frame" in run.headline()
    summary = run.summary()
    assert [summary["other_frame"][key] for key in ("x", "y", "yaw", "rmse_m")] == approx([3, 4, 0.5, 0], abs=1e-9)
    assert min(summary["error"]["rmse_m"], summary["tracking"]["rmse_m"]) > 5


def test_neither_drift_nor_standing_in_a_wrong_place_is_taken_for_another_frame(verdict):
    drifting, standing = scored("t" * 20, 0.2 * np.arange(20)), run_of("tttt", [(5, 5)] * 4)
    standing.score(standing.track * (1, 0, 0, 0))
    assert [verdict(run)[:30] for run in (drifting, standing)] == ["✗ The path strays from the ref"] * 2


def test_a_wrong_map_is_named_and_a_start_that_was_given_is_not_asked_for(probrob, simulated, tmp_path):
    save_map(ROOM, tmp_path / "cellar.yaml")
    words = "--map", tmp_path / "cellar.yaml", "--initial-pose", 2, 2, 0, "--out", tmp_path / "out"
    assert probrob("localize", simulated / "recording", *words)[0] == 0
    said = verdict_of(tmp_path / "out" / "report.html")
    assert re.match(r"✗ What the robot saw does not fit \S*cellar.yaml .* What to do: Check that \S*cellar.yaml", said)
    assert "--initial-pose" not in said


def test_a_start_is_asked_for_where_places_look_alike(verdict):
    assert "give the start with --initial-pose" in verdict(run_of("saaa", map_names=["hall.yaml"]))


@pytest.mark.slow
def test_a_map_along_raw_odometry_says_so_and_gets_its_verdict(probrob, data, tmp_path):
    status, printed, _ = probrob("map", data / "cases" / "csail" / "recording.clf.gz", "--out", tmp_path)
    assert (status, "poses, raw odometry. The map is broken" in printed) == (0, True)
    assert re.match("✗ The map is broken .* are raw odometry.*probrob slam", verdict_of(tmp_path / "report.html"))
    assert "track" not in text_of(tmp_path / "report.html", ".*Parameters")


def test_a_map_along_raw_odometry_that_nothing_tested_is_in_doubt(verdict):
    assert verdict(run_of("ttt", given_poses="raw odometry")).startswith("! The map could not be tested")


def test_a_map_along_true_poses_is_sound(probrob, simulated, tmp_path):
    assert probrob("map", simulated / "recording", "--poses", simulated / "reference.tum", "--out", tmp_path)[0] == 0
    assert re.match("✓ The map is sound .* are taken from reference.tum", verdict_of(tmp_path / "report.html"))


@pytest.mark.slow
def test_the_demo_does_not_average_over_its_kidnapping(demonstrated):
    summary = json.loads((demonstrated / "summary.json").read_text())
    assert summary["tracking"]["median_m"] < 0.03 < 0.3 < summary["error"]["rmse_m"]
    assert 0 < summary["tracking"]["longest_recovery_s"] < 10


@pytest.mark.slow
def test_the_demo_says_that_its_kidnapping_was_planned_and_went_well(demonstrated):
    page = demonstrated / "report.html"
    assert "kidnapped on purpose after 48 s" in text_of(page)
    assert verdict_of(page).startswith("✓ The robot noticed that it was carried")
    assert "What" not in verdict_of(page)


def test_footage_of_any_length_stays_bounded_and_even_but_keeps_each_change_of_status():
    footage, tally = Footage(100), Tally()
    for row in range(1000):
        footage.see(scan := make_scan(row, Pose(), [0], [1], 5))
        footage.add(row, scan, Status.LOST if row == 501 else Status.TRACKING, tally)
    assert [frame.row for frame in footage.frames] == list(footage.scans) == sorted([*range(0, 1000, 16), 501, 502])
