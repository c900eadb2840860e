import numpy as np
import pytest
from pytest import approx

from helpers import OFFICE, drive, follow, metres, scan_at
from probrob_ros.api import DistanceField, GridLocalizer, GridParameters, Pose, PoseGaussian, Status
from probrob_ros.filters.pose_cells import PoseCells
from probrob_ros.sim.worlds import Plan


def test_splitting_and_merging_keep_the_mass():
    cell = PoseCells.binned(
        0.1, np.array([[1.0, -2.1, 3.2], [1.1, -2.3, -3.1]]), np.array([2, 2]), np.array([0.25, 0.75])
    )
    assert cell.centres == approx(np.array([[1, -2.2, -np.pi * 31 / 32]]))
    children = cell.split()
    assert (len(np.unique(children.centres, axis=0)), children.masses.sum()) == (8, 1)
    assert all(np.allclose(a, b) for a, b in zip(children.coarsened(1, 2), cell, strict=True))


@pytest.mark.parametrize("model", ["likelihood_field", "beam"])
def test_it_finds_itself_and_ends_with_few_fine_cells(model, rng):
    grid = GridLocalizer(OFFICE.grid, GridParameters().with_values({"laser_model_type": model}), rng=rng)
    assert set(grid.cells.levels) == {2}
    estimates, errors = follow(grid, drive(20))
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[[estimate.status is Status.TRACKING for estimate in estimates]].max() < 0.06
    assert grid.cells.masses[grid.cells.levels == 0].sum() == approx(1, abs=1e-3)
    assert grid.cells.levels.max() > 0
    assert estimates[-1].figures["cells"] < 2000


def test_a_square_room_shows_four_peaks(rng):
    room = Plan(5, 5).grid()
    grid = GridLocalizer(room, rng=rng)
    estimate = grid.update(scan_at(Pose(1, 2, 0), field=DistanceField(room)))
    assert (estimate.status, estimate.has_fix) == (Status.AMBIGUOUS, False)
    picture = grid.cells.picture()
    peaks = picture.to_world(np.argwhere(picture.cells > 85)[:, ::-1] + 0.5)
    assert {tuple(peak) for peak in np.round(peaks).tolist()} == {(1, 2), (3, 1), (4, 3), (2, 4)}


def test_small_motions_are_held_back(rng):
    grid = GridLocalizer(OFFICE.grid, rng=rng)
    grid.set_pose(PoseGaussian.checked(OFFICE.start))
    grid.update(scan_at(OFFICE.start))
    before, nearby = grid.cells, OFFICE.start.compose(Pose(0.1))
    assert grid.update(scan_at(nearby, 0.2)).pose.is_near(nearby, 0.02, 0.01)
    assert grid.cells is before


def test_it_recovers_from_a_kidnapping(rng):
    estimates, errors = follow(GridLocalizer(OFFICE.grid, rng=rng), drive(22, kidnap_time=10))
    assert Status.LOST in {estimate.status for estimate in estimates}
    assert (estimates[-1].status, metres(errors)[-1] < 0.06) == (Status.TRACKING, True)
