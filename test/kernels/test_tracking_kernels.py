"""The kernels by which a laser localizer follows the robot: C against NumPy, and on bad input."""

import math

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import DistanceField, OccupancyGrid, Pose, make_scan
from probrob_ros.core.measurements import HIT
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
MODULES = native, numpy_kernels
TRUE, MOUNT = Pose(2.1, 1.4, 0.6), Pose(0.2, 0.05)


@pytest.fixture(scope="module")
def field():
    cells = np.pad(np.zeros((70, 150), np.int8), 1, constant_values=100)
    cells[40:50, 60] = 100
    return DistanceField(OccupancyGrid(cells, 0.05, Pose(0.1, -0.2, 0.1)))


def scan_in(field, beams, rng):
    angles = np.linspace(-2, 2, beams)
    ranges = field.cast(TRUE.compose(MOUNT), angles, 20.0)[0] + rng.normal(0, 0.02, beams)
    ranges[::9] *= 1.3
    return make_scan(0, Pose(), angles, ranges, 20.0, MOUNT)


@pytest.mark.parametrize(("beams", "wanted"), [(5, 0), (1, 1), (300, 48), (48, 48)])
def test_spread_points_lie_evenly_along_the_surfaces(beams, wanted, field, rng):
    scan = scan_in(field, beams, rng)
    along = scan.ranges[scan.kinds == HIT].clip(1, 4).cumsum()
    expected = scan.points[along.searchsorted((np.arange(wanted) + 0.5) * (along[-1] / max(wanted, 1)))]
    for module in MODULES:
        module.spread_points(scan.points, scan.origin, out := np.empty((wanted, 2)))
        assert np.array_equal(out, expected)
    with pytest.raises(ValueError, match="out"):
        native.spread_points(scan.points, scan.origin, np.empty((beams + 1, 2)))


@pytest.mark.parametrize("margin", [0.3, math.inf])
@pytest.mark.parametrize("beams", [12, 500])
def test_track_scan(beams, margin, field, rng):
    scan, step = scan_in(field, beams, rng), Pose(0.2, 0.01, 0.1)
    start = TRUE.compose(Pose(0.04, -0.03, 0.02)).compose(step.inverse())
    beliefs = (start, np.diag([1e-3, 2e-3, 1e-3]) + 1e-4), (step, np.diag([3e-3, 1e-4, 1e-3]))
    settings = scan.origin, (240, 0.01 * np.eye(3), (0.25, 0.1), 4000 / beams, 12), (48, 0.2, margin)
    ours, theirs = np.empty(16), np.empty(16)
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.track_scan(field.cells, field.frame, *beliefs, scan.points, *settings, out)
    assert ours == approx(theirs, rel=1e-6, abs=1e-9)
    assert ours[:3] == approx(TRUE, abs=0.06)
    assert (ours[6] > 0) == (margin < math.inf)
    lost = (Pose(math.nan, 1e300, math.inf), beliefs[0][1]), beliefs[1]
    native.track_scan(field.cells, field.frame, *lost, scan.points, *settings, ours)
    assert ours[3] == 0
    with pytest.raises(ValueError, match="points"):
        native.track_scan(field.cells, field.frame, *beliefs, scan.points[:0], *settings, ours)


@pytest.mark.parametrize("count", [1, 9, 400])
def test_slip_poses(count, rng):
    before, after = rng.uniform(-3, 3, (2, 5 * count, 3))
    noise, ours, theirs = rng.standard_normal((3, count), np.float32), after.copy(), after.copy()
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.slip_poses(before, (4, 5, 4), noise, (0.2, 0.1), out)
    assert ours == approx(theirs, abs=1e-5)
    assert np.flatnonzero((ours != after).any(axis=1)).tolist() == list(range(4, 5 * count, 5))
    with pytest.raises(ValueError, match="choice"):
        native.slip_poses(before, (5, 5, 4), noise, (0.2, 0.1), ours)


@pytest.mark.parametrize("count", [1, 7, 1001])
def test_weigh_particles(count, rng):
    before, likelihood = rng.normal(0, 1, count), rng.uniform(-400, 50, count)
    likelihood[1:2] = -np.inf
    ours, theirs = np.empty((2, 2, count))
    assert native.weigh_particles(before, likelihood, ours) == approx(
        numpy_kernels.weigh_particles(before, likelihood, theirs), rel=1e-14
    )
    assert ours == approx(theirs, rel=1e-12, abs=1e-15)
    assert ours[1] == approx(theirs[1], rel=1e-12, abs=0)


@pytest.mark.parametrize("likelihood", [[0, np.nan], [np.inf, 0], [-np.inf, -np.inf], []])
def test_weights_that_cannot_be_normalized(likelihood):
    for module in MODULES:
        count = len(likelihood)
        assert math.isnan(module.weigh_particles(np.zeros(count), np.array(likelihood, float), np.empty((2, count))))
