import math

import numpy as np
from pytest import approx

from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.recovery.judge import Evidence, Judge
from probrob_ros.recovery.placement import Placement, Ranking

SHARP = PoseGaussian(Pose(), 1e-4 * np.eye(3))


def ranking(*odds):
    return Ranking(Placement(Pose(x=k), math.log(each)) for k, each in enumerate(odds))


def statuses(judge, evidence, count):
    found = []
    for stamp in range(count):
        judge.weigh(stamp, evidence)
        found.append(judge.verdict(SHARP).status)
    return found


def trusting(**options):
    judge = Judge(**options)
    judge.trust()
    return judge


def test_a_placement_is_held_against_all_the_others_and_against_unmapped_ground():
    assert ranking(3, 100, 6).log_odds() == approx(math.log(100 / (3 + 6 + 1)))
    assert ranking(100).decisive
    assert not ranking(1e9, 1e8).decisive
    assert not ranking(10).decisive
    assert not ranking().decisive


def test_no_single_view_decides_and_the_change_is_dated():
    judge = trusting()
    assert statuses(judge, Evidence(-100, doubt="walls"), 3) == [Status.TRACKING, Status.AMBIGUOUS, Status.LOST]
    assert (judge.verdict(SHARP).reason, judge.doubted_since) == ("walls", 0)


def test_lost_has_a_way_out():
    judge = trusting()
    statuses(judge, Evidence(-5), 1000)
    assert statuses(judge, Evidence(2), 7)[-2:] == [Status.AMBIGUOUS, Status.TRACKING]


def test_the_same_view_again_is_no_news():
    assert set(statuses(trusting(), Evidence(-5, novelty=0), 100)) == {Status.TRACKING}


def test_a_good_fit_alone_gives_no_first_pose():
    judge = Judge()
    assert set(statuses(judge, Evidence(5), 100)) == {Status.SEARCHING}
    assert not judge.hear(ranking(1e6, 1e6))
    assert judge.verdict(SHARP) == (Status.AMBIGUOUS, "2 places fit alike", False)
    assert judge.hear(ranking(1e6, 10))
    assert judge.verdict(SHARP).status is Status.TRACKING


def test_a_pose_that_is_vague_rivalled_or_in_a_map_apart_is_not_tracked():
    judge = trusting(widest=0.5)
    assert judge.verdict(PoseGaussian(Pose(), np.eye(3))).status is Status.AMBIGUOUS
    assert judge.verdict(SHARP, lead=1).status is Status.AMBIGUOUS
    assert judge.verdict(SHARP, apart="carried") == (Status.LOST, "carried", True)


def test_after_a_change_of_view_a_decisive_place_wins_until_the_pose_is_borne_out_again():
    judge, decisive = trusting(), ranking(1e3, 1e-9)
    judge.unsettle()
    assert judge.verdict(SHARP).status is Status.TRACKING
    assert judge.challenge(decisive, decisive.placements[1])
    judge = trusting()
    judge.unsettle()
    for stamp in range(2):
        judge.weigh(stamp, Evidence(5.0))
    assert not judge.challenge(decisive, decisive.placements[1])


def test_the_surer_the_judge_the_better_another_place_must_be():
    judge, decisive, overwhelming = trusting(), ranking(1e3, 1e-9), ranking(1e9, 1e-9)
    assert not judge.challenge(decisive, decisive.placements[1])
    assert judge.verdict(SHARP).status is Status.AMBIGUOUS
    assert not judge.challenge(decisive, decisive.best)
    assert judge.verdict(SHARP).status is Status.TRACKING
    assert judge.challenge(overwhelming, overwhelming.placements[1])
    assert judge.verdict(SHARP).status is Status.LOST
