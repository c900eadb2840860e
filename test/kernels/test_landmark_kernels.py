"""The kernels of the landmark filters: C against NumPy, and on bad input."""

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import Pose
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
BASE, MOUNT = Pose(1, -2, 2.5), Pose(0.3, 0.1, -0.4)


@pytest.fixture(params=[0, 1, 7, 60])
def count(request):
    return request.param


def both(name, shape, *arguments, dtype=float):
    outputs = np.ones(shape, dtype), np.ones(shape, dtype)
    for module, out in zip((native, numpy_kernels), outputs, strict=True):
        getattr(module, name)(*arguments, out)
    return outputs


def covariances(rng, *shape):
    roots = rng.normal(0, 0.3, (*shape, shape[-1] + 2))
    return roots @ roots.swapaxes(-1, -2)


@pytest.mark.parametrize("name", ["observe_points", "locate_points"])
def test_the_range_bearing_model(name, count, rng):
    pairs = rng.uniform(-9, 9, (count, 2))
    ours, theirs = ([np.ones((count, 2, *more)) for more in ((), (3,), (2,))] for _ in range(2))
    getattr(native, name)(np.array(BASE), pairs, MOUNT, ours)
    getattr(numpy_kernels, name)(np.array(BASE), pairs, MOUNT, theirs)
    assert all(np.allclose(*pair, atol=1e-12) for pair in zip(ours, theirs, strict=True))
    with pytest.raises(ValueError, match="out"):
        getattr(native, name)(np.array(BASE), np.ones((count + 1, 2)), MOUNT, ours)


def test_sighting_noise(count, rng):
    ours, theirs = both("sighting_noise", (count, 4), 9 * rng.random(count), (0.1, 0.02), (0.03, 0.001))
    assert ours == approx(theirs)


def test_polar_readings(count, rng):
    points, mount = np.vstack([rng.normal(0, 3, (count, 3)), [np.nan, 1, 1]]), rng.normal(0, 1, (4, 4))
    ours, theirs = both("polar_readings", (count + 1, 2), points, mount, 1.5, (2.0, 8.0))
    assert ours == approx(theirs, nan_ok=True)
    within = np.count_nonzero((ours[:, 0] >= 2) & (ours[:, 0] <= 8))
    assert {each.polar_readings(points, mount, 1.5, (2.0, 8.0), ours) for each in (native, numpy_kernels)} == {within}


def test_near_and_in_view(count, rng):
    places, variances = rng.uniform(-20, 20, (200, 2)), rng.random(200)
    spots = rng.uniform(-20, 20, (count, 2)), rng.normal(0, 0.5, (count, 2, 3)), covariances(rng, count, 2)
    near = both("mark_near", 200, places, variances, spots, covariances(rng, 3), 1.0, dtype=bool)
    in_view = both("mark_in_view", 200, places, rng.normal(0, 3, (200, 2)), BASE, (-1.0, 2.0), 0.3, dtype=bool)
    for ours, theirs in (near, in_view):
        assert np.array_equal(ours, theirs)
        assert not ours.all()
    assert in_view[0].any()
    assert near[0].any() or count < 7


@pytest.mark.parametrize("size", [1, 2, 3])
def test_compare_sightings(count, size, rng):
    known = covariances(rng, 3), covariances(rng, count, 2), rng.normal(0, 0.001, (count, 2, 3))
    expected = rng.normal(0, 1, (count, size, 3)), rng.normal(0, 1, (count, size, 2)), covariances(rng, count, size)
    expected[2][1:2] = -100 * np.eye(size)
    ours, theirs = both("compare_sightings", (2, 4, count), known, expected, rng.normal(0, 1, (4, count, size)))
    assert ours == approx(theirs)
    assert np.isinf(ours[:, :, 1:2]).all()
    with pytest.raises(ValueError, match="covariances"):
        native.compare_sightings(known, expected, np.ones((4, count + 1, size)), ours)


@pytest.mark.parametrize("size", [6, 8])
def test_move_robot(size, rng):
    step = BASE, BASE.compose(MOUNT), covariances(rng, 3), rng.normal(0, 1, (3, 3))
    ours, theirs = both("move_robot", (2, size, size), covariances(rng, size), *step)
    assert ours == approx(theirs)
    with pytest.raises(ValueError, match="covariance"):
        native.move_robot(np.eye(17), *step, np.empty((2, 17, 17)))


@pytest.mark.parametrize("layout", [(3, 2), (6, 2), (6, 4)])
@pytest.mark.parametrize("height", [1, 14])
def test_kalman_update(count, layout, height, rng):
    size = layout[0] + count * layout[1]
    mean, upper = rng.normal(0, 5, size), np.triu(covariances(rng, size))
    entries = rng.permutation(size)[:9].astype(np.int32)
    given = layout, entries, rng.normal(0, 1, (height, len(entries))), rng.normal(0, 1, height), np.eye(height)
    ours, theirs = ((mean.copy(), upper.copy(), np.empty((height, height))) for _ in range(2))
    for module, (moved, covariance, precision) in ((native, ours), (numpy_kernels, theirs)):
        assert not module.kalman_update(moved, covariance, *given[:-1], -1e6 * np.eye(height), precision)
        assert module.kalman_update(moved, covariance, *given, precision)
        covariance[:] = np.triu(covariance)
    assert all(np.allclose(*pair, atol=1e-9) for pair in zip(ours, theirs, strict=True))
    entries[0] = size
    with pytest.raises(ValueError, match="entries"):
        native.kalman_update(mean, upper, *given, ours[2])
    with pytest.raises(ValueError, match="layout"):
        native.kalman_update(mean, upper, (size - 1, 2), *given[1:], ours[2])
