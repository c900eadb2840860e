import json

import numpy as np
from pytest import approx

from probrob_ros.api import Estimate, Pose, Status, make_scan
from probrob_ros.core.tally import Tally
from probrob_ros.report.footage import Footage
from probrob_ros.report.in_words import verdict_in_words
from probrob_ros.report.run import Run
from probrob_ros.report.scores import compare

WORDS = {"s": Status.SEARCHING, "t": Status.TRACKING, "l": Status.LOST}


def run_of(letters, errors):
    """A pose each second, with the status of each letter."""
    run = Run("A run")
    for second, (letter, error) in enumerate(zip(letters, errors, strict=True)):
        run.poses.append(Estimate(second * 10**9, Pose(second, error), np.eye(3), WORDS[letter]))
    run.comparison = compare(run.track, run.track * (1, 1, 0, 1))
    return run


def words_of(run):
    return " ".join(verdict_in_words(run).paragraphs)


def test_tracking_and_recovery_are_judged_apart():
    run = run_of("ssttsllttl", [9, 9, 0.02, 0.02, 5, 5, 5, 0.02, 0.02, 7])
    figures = {"first_fix_s": 2, "interruptions": 2, "longest_recovery_s": 3, "far_off_s": 0}
    assert run.summary()["tracking"] == approx(figures | {"median_m": 0.02, "p95_m": 0.02, "rmse_m": 0.02})
    assert "From 4.0 s to 7.0 s the status was “lost”" in words_of(run)
    assert "From 9.0 s to the end" in words_of(run)
    assert "probrob doctor" in words_of(run)
    assert "95% under 0.020 m. Longest recovery: 3.0 s" in run.headline()


def test_poses_that_were_lost_do_not_bend_the_alignment_of_the_others():
    run = run_of("tttlttt", [1, 1, 1, 9, 1, 1, 1])
    run.score(run.track * (1, 1, 0, 1), align=True)
    assert run.outcome().errors["rmse_m"] == approx(0, abs=1e-9)


def test_being_sure_and_wrong_is_not_hidden():
    assert "For 2.0 s in all, first at 2.0 s, it said “tracking”" in words_of(run_of("ttttt", [0, 0, 1, 1, 0]))


def test_a_good_run_gets_no_advice_and_one_without_a_fix_does():
    assert "What" not in words_of(run_of("ttt", [0, 0, 0]))
    assert "probrob doctor" in words_of(run_of("sss", [9, 9, 9]))


def test_the_demo_does_not_average_over_its_kidnapping(demonstrated):
    summary = json.loads((demonstrated / "summary.json").read_text())
    assert summary["tracking"]["median_m"] < 0.03 < 0.3 < summary["error"]["rmse_m"]
    assert 0 < summary["tracking"]["longest_recovery_s"] < 10


def test_footage_of_any_length_stays_bounded_and_even():
    footage, tally = Footage(100), Tally()
    for row in range(1000):
        footage.see(scan := make_scan(row, Pose(), [0], [1], 5))
        footage.add(row, scan, Status.TRACKING, tally)
    assert [frame.row for frame in footage.frames] == list(footage.scans) == list(range(0, 1000, 16))
