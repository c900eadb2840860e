import math

import numpy as np
import pytest
from pytest import approx

from helpers import office_field, scan_at
from probrob_ros.api import InputError, MappingParameters, OccupancyMapper, Pose, make_scan
from probrob_ros.core import limits
from probrob_ros.models.inverse.ray import log_odds

HERE = Pose(0.025, 0.025)


def mapped(readings, **values):
    mapper = OccupancyMapper(MappingParameters().with_values(values))
    for reading in readings:
        mapper.add(make_scan(0, Pose(), [0, 0.001], [reading] * 2, 10), HERE)
    return mapper


def test_three_hits_example_with_each_cell_counted_once_a_scan():
    mapper = mapped([2, 2, 2], hit_probability=0.7)
    assert mapper.probability(2.02, 0.02) == approx(343 / 370)
    assert mapper.probability(1, 0.02) == approx(8 / 35)
    assert mapper.probability(3, 0.02) == 0.5


def test_the_prior_is_subtracted():
    assert 1 / (1 + math.exp(-log_odds(0.3) - log_odds(0.7, prior=0.3))) == approx(0.7)


def test_a_box_that_has_moved_clears_however_long_it_stood():
    assert mapped([2] * 600).probability(2.02, 0.02) == approx(0.98)
    assert mapped([2] * 600 + [4] * 10).probability(2.02, 0.02) < 0.5


def test_no_return_clears_weakly_and_within_its_cap():
    assert mapped([np.inf]).grid() is None
    assert mapped([np.nan]).probability(1, 0.02) == 0.5
    assert 0.45 < mapped([np.inf]).probability(1.9, 0.02) < mapped([np.inf]).probability(2.1, 0.02) == 0.5
    assert mapped([np.inf], no_return_clears=0).probability(1, 0.02) == 0.5
    assert mapped([1, *[np.inf] * 9] * 20).probability(1.02, 0.02) > 0.9  # a dark wall stays


def test_dropouts_and_a_dark_patch_clear_nothing_behind_their_wall():
    angles, mapper = np.radians(np.arange(-60.0, 60)), OccupancyMapper()
    ranges = 1 / np.cos(angles)
    ranges[::7] = ranges[50:70] = np.inf
    mapper.add(make_scan(0, Pose(), angles, ranges, 10), HERE)
    grid = mapper.grid()
    assert grid.to_world(np.argwhere(grid.free)[:, ::-1] + 0.5)[:, 0].max() < 1.1


@pytest.mark.parametrize("nothing", [np.inf, 0.0, np.nan])
def test_open_ground_can_be_driven_again_however_the_lidar_says_that_it_saw_nothing(nothing):
    mapper = mapped([1.0])
    for x in np.arange(0, -6, -0.5):
        mapper.add(make_scan(0, Pose(), np.radians(np.arange(360)), [nothing] * 360, 3.5), Pose(x, x / 2))
    grid = mapper.grid()
    lane = [(x, x / 2 + aside) for x in np.arange(0, -5.5, -0.05) for aside in (-0.33, 0, 0.33)]
    assert not grid.is_unknown(lane).any()


def test_what_stood_where_the_robot_now_is_has_gone_but_a_wall_beside_it_hides_what_is_behind():
    mapper = mapped([2] * 50)
    mapper.add(make_scan(0, Pose(), [math.pi / 2], [0.15], 10), Pose(2.025, 0.025))
    assert mapper.probability(2.02, 0.02) < mapper.probability(2.02, 0.27) == 0.5 < mapper.probability(2.02, 0.17)


def test_no_lane_is_drawn_across_a_jump():
    mapper = mapped([1.0])
    mapper.add(make_scan(0, Pose(), [0], [1], 10), Pose(0, 3))
    assert mapper.probability(0, 1.5) == 0.5


def test_the_grid_grows_in_every_direction_and_keeps_its_walls_in_place():
    mapper = OccupancyMapper()
    for pose in (Pose(8, 6, 0), Pose(14, 8, 1), Pose(2, 2, 2), Pose(2, 9.3, 3), Pose(13, 1, -1)):
        mapper.add(scan_at(pose, reach=4), pose)
    grid = mapper.grid()
    walls = grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)
    assert np.ptp(walls, axis=0) == approx([16, 11], abs=0.15)
    assert office_field().clearance(walls).max() <= 0.075
    assert grid.origin.yaw == 0


def test_a_map_grows_right_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000**2)
    mapper, beam = OccupancyMapper(), make_scan(0, Pose(), [0], [0.5], 10)
    places = [(0.025 + x, 0.025 + x) for x in (*range(25, 50), *range(24, -1, -1))] + [(49.475, 49.975)]
    for place in places:
        mapper.add(beam, Pose(*place))
    assert mapper.grid().size == approx((50, 50))
    assert all(mapper.probability(x + 0.5, y) == approx(0.8) for x, y in places)
    with pytest.raises(InputError, match="1000×1001 cells"):
        mapper.add(beam, Pose(10, 50.025))


def test_a_scan_from_absurdly_far_is_refused_and_the_map_stays():
    mapper = mapped([2])
    with pytest.raises(InputError, match="limit"):
        mapper.add(make_scan(0, Pose(), [0], [1], 10), Pose(1e6, 1e6))
    assert mapper.grid().identity == mapped([2]).grid().identity
