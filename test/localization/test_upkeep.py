"""`update_map` in the laser localizer."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from helpers import OFFICE, drive, follow, metres, new_amcl
from probrob_ros import api
from probrob_ros.mapping.updating.changes import MapChange


def outdated():
    """The office, with a screen that is gone, and without one side of its central block."""
    cells = OFFICE.grid.cells.copy()
    cells[36, 150:180], cells[68, 155:205] = 100, 0
    return api.OccupancyGrid(cells, OFFICE.grid.resolution, OFFICE.grid.origin)


def walls_changed(amcl, old=OFFICE.grid):
    change = MapChange.between(old, amcl.grid)
    return change.cleared.sum(), change.added.sum()


def test_without_it_the_map_is_the_one_given():
    amcl = new_amcl(OFFICE.start, grid := outdated())
    follow(amcl, drive(5))
    assert (amcl.grid, amcl.upkeep) == (grid, None)


def test_the_localizer_goes_over_to_the_current_map_and_keeps_it_until_another_is_given():
    amcl = new_amcl(OFFICE.start, old := outdated(), update_map=True)
    estimates, errors = follow(amcl, drive(14, tour_speed=0.0))
    assert metres(errors).max() < 0.05
    hits = [estimate.figures["hits"] for estimate in estimates]
    assert np.mean(hits[:10]) < 0.96 < np.mean(hits[-10:])
    assert not amcl.grid.occupied[36, 150:180].any()
    assert walls_changed(amcl, old)[0] < 45
    assert walls_changed(amcl, old)[1] > 20

    current, parameters = amcl.grid, api.AmclParameters().with_values({"update_map": True, "max_beams": 30})
    amcl.configure(old, parameters)
    assert amcl.grid is current
    amcl.configure(OFFICE.grid, parameters)
    assert amcl.grid is OFFICE.grid


@pytest.mark.parametrize("trouble", [{"people": 6}, {"kidnap_time": 12.0}, {"slip_time": 12.0}], ids=str)
def test_neither_a_crowd_nor_a_wrong_pose_leaves_a_mark(trouble):
    amcl = new_amcl(OFFICE.start, update_map=True)
    follow(amcl, drive(30, **trouble))
    assert walls_changed(amcl) == (0, 0)


def test_nothing_is_drawn_from_a_wrong_start_or_in_the_wrong_building():
    elsewhere = api.OccupancyGrid(OFFICE.grid.cells[::-1].copy(), 0.05, OFFICE.grid.origin)
    for grid, start in ((OFFICE.grid, (13, 9, 2)), (elsewhere, OFFICE.start)):
        amcl = new_amcl(start, grid, update_map=True, auto_relocalize=False)
        follow(amcl, drive(12))
        assert amcl.grid is grid


def test_scans_from_just_before_a_new_pose_is_given_never_count():
    amcl, items = new_amcl(OFFICE.start, old := outdated(), update_map=True), drive(6, tour_speed=0.0)
    for part in (items[:14], items[14:28]):  # each is under the three seconds of probation
        follow(amcl, part)
        amcl.set_pose(OFFICE.start)
    assert amcl.grid is old


@pytest.mark.slow
def test_day_after_day_the_walls_stay_and_tracking_holds():
    live = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "thirty_days.py"))["live"]
    outcome = live(days=5, seconds=70, seed=1, columns=1)
    assert len(outcome.shifts) > 20
    assert np.max(outcome.shifts) < 0.03
    assert outcome.errors[-1] <= outcome.fresh_error + 0.005  # a tenth of a cell
    assert outcome.true_walls[0] + 0.02 < outcome.true_walls[1]
