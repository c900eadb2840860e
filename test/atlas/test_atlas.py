from concurrent.futures import Future

import numpy as np
import pytest

from probrob_ros.atlas.atlas import Atlas, Piece, Tie
from probrob_ros.core.estimate import HOME, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.recovery.judge import Evidence
from probrob_ros.recovery.placement import Placement, Ranking

BELIEF = PoseGaussian(Pose(1, 0, 0), 0.01 * np.eye(3))
THERE = Pose(5, 2, 1)


class Stamps:
    """A mapper whose map is the list of the stamps that it took. `fits` has the placements, by a map's first stamp."""

    def __init__(self):
        self.map, self.fits, self.ties, self.progress = [], {}, [], 0

    def cut(self, stamp):
        before, self.map = [each for each in self.map if each < stamp], [each for each in self.map if each >= stamp]
        return [Piece(before if len(before) > 2 else None, stamp, BELIEF)]

    def search(self, other, tie):
        self.ties.append(tie)
        return lambda: Ranking(self.fits.get(other[0], ()))

    def join(self, other, placement, *, into_its_frame):
        self.map = other + self.map if into_its_frame else self.map + other


def drive(atlas, mapper, stamps, log_ratio=5.0):
    for stamp in stamps:
        mapper.map.append(stamp)
        mapper.progress += 1
        atlas.judge.weigh(stamp, Evidence(log_ratio))
        atlas.update(stamp)
    return atlas.estimate(stamp, BELIEF, "mapping")


def carried(**options):
    atlas = Atlas(mapper := Stamps(), **options)
    assert drive(atlas, mapper, range(10)).status is Status.TRACKING
    drive(atlas, mapper, range(10, 13), -5.0)
    return atlas, mapper


def test_a_lost_robot_maps_apart_from_the_first_doubt_on():
    atlas, mapper = carried()
    estimate = drive(atlas, mapper, [13])
    assert (estimate.status, estimate.map, estimate.has_fix) == (Status.LOST, "apart_1", True)
    assert atlas.maps(mapper.map) == {HOME: list(range(10)), "apart_1": [10, 11, 12, 13]}
    assert (atlas.to_map(9), atlas.to_map(10)) == (Pose(), None)
    assert mapper.ties[-1].here == mapper.ties[-1].there.mean == BELIEF.mean


def test_only_a_decisive_placement_joins_and_it_places_the_past_too():
    atlas, mapper = carried()
    mapper.fits[0] = [Placement(THERE, 20.0), Placement(Pose(), 19.0)]
    assert drive(atlas, mapper, range(13, 20)).status is Status.LOST
    mapper.fits[0].pop()
    estimate = drive(atlas, mapper, range(20, 25))
    assert (estimate.status, estimate.map) == (Status.TRACKING, HOME)
    assert atlas.maps(mapper.map) == {HOME: list(range(25))}
    assert [atlas.to_map(stamp) for stamp in (9, 10, 24)] == [Pose(), THERE, Pose()]


def test_a_younger_map_moves_into_the_frame_of_the_active_one():
    atlas, mapper = carried()
    drive(atlas, mapper, range(13, 20))
    drive(atlas, mapper, range(20, 23), -5.0)
    mapper.fits[0] = [Placement(Pose(), 20.0)]
    assert drive(atlas, mapper, range(23, 30)).map == HOME
    assert atlas.to_map(15) is None
    mapper.fits[10] = [Placement(THERE, 20.0)]
    assert drive(atlas, mapper, range(30, 40)).figures["parts_apart"] == 0
    assert atlas.to_map(15) == pytest.approx(THERE.inverse())


def test_a_map_that_is_too_small_to_keep_begins_again():
    atlas = Atlas(mapper := Stamps())
    drive(atlas, mapper, range(2))
    estimate = drive(atlas, mapper, range(2, 5), -5.0)
    assert (estimate.status, estimate.map) == (Status.TRACKING, HOME)
    assert (atlas.to_map(1), atlas.to_map(2)) == (None, Pose())


def test_there_is_no_fix_until_the_robot_is_found_in_a_saved_map():
    hint = Tie(Pose(), BELIEF)
    atlas = Atlas(mapper := Stamps(), saved=[[-9], [-5]], tie=hint)
    estimate = drive(atlas, mapper, range(2))
    assert (estimate.status, estimate.has_fix, mapper.ties) == (Status.SEARCHING, False, [hint, None])
    mapper.fits[-9] = [Placement(THERE, 20.0)]
    assert drive(atlas, mapper, range(2, 5)).status is Status.TRACKING
    assert list(atlas.maps(mapper.map)) == [HOME, "apart_1"]


def test_a_search_that_began_before_another_carry_is_ignored():
    jobs = []
    atlas, mapper = carried(runner=lambda job: jobs.append(Future()) or jobs[-1])
    drive(atlas, mapper, range(13, 20))
    drive(atlas, mapper, range(20, 23), -5.0)
    jobs[0].set_result(Ranking([Placement(THERE, 20.0)]))
    assert drive(atlas, mapper, [23]).map == "apart_2"


def test_a_tie_reads_the_same_from_either_end():
    tie = Tie(THERE, PoseGaussian(Pose(1, 2, 0), np.diag([4.0, 1.0, 0.1])))
    back = tie.reversed()
    assert back.there.mean == pytest.approx(THERE)
    assert back.reversed().there.covariance == pytest.approx(tie.there.covariance)
