"""A pose that is beyond doubt is judged at the filter's pace, though every scan refines it."""

import numpy as np

from helpers import OFFICE, drive, follow, metres, new_amcl, scan_at
from probrob_ros.api import Pose, Status
from probrob_ros.recovery.judge import Judge


def judged_stamps(monkeypatch):
    stamps, weigh = [], Judge.weigh
    monkeypatch.setattr(Judge, "weigh", lambda judge, stamp, given: stamps.append(stamp) or weigh(judge, stamp, given))
    return stamps


def test_few_scans_are_judged_and_all_are_refined(monkeypatch):
    judged, items = judged_stamps(monkeypatch), list(drive(25))
    estimates, errors = follow(new_amcl(OFFICE.start), items)
    later = estimates[len(estimates) // 2 :]
    assert {each.status for each in later} == {Status.TRACKING}
    assert 0 < sum(stamp >= later[0].stamp for stamp in judged) < len(later) / 2
    assert np.diff(judged).max() < 1.3e9
    assert metres(errors)[-len(later) :].max() < 0.04


def test_a_carry_between_two_judged_scans_is_seen_at_once(monkeypatch):
    judged, amcl, here = judged_stamps(monkeypatch), new_amcl(), Pose(13.5, 6, 2)
    before = [amcl.update(scan_at(here, k / 10)) for k in range(55)][-1]
    assert before.status is Status.TRACKING
    assert before.stamp not in judged
    after = [amcl.update(scan_at(Pose(2, 2.5, -1), k / 10, odom=here)) for k in range(55, 60)]
    assert after[0].stamp in judged
    assert {each.status for each in after} != {Status.TRACKING}
