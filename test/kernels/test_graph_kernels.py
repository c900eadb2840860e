"""The kernels that graph SLAM spends its time in: C against NumPy, and on bad input."""

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import Pose
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
MODULES = native, numpy_kernels
WILD = np.array([(np.nan, 0), (0, np.inf), (-np.inf, 1), (1e30, -1e30), (-1e300, 1e300)])
STEP = Pose(0.1, -0.05, 0.04)


@pytest.fixture(params=[0, 1, 7, 300])
def count(request):
    return request.param


def wall(count, rng, waves=1.0):
    """Noisy points along a wavy wall, in the order of a sweep, and their normals."""
    x = np.linspace(4, -4, count)
    points = np.column_stack([x, 2 + waves * np.sin(x)]) + rng.normal(0, 0.01, (count, 2))
    normals = np.column_stack([waves * np.cos(x), -np.ones(count)]) + rng.normal(0, 0.05, (count, 2))
    return points, normals / np.hypot(*normals.T)[:, None]


def counted(name, shape, *arguments):
    """The rows that each kernel says it has filled."""
    outputs = np.zeros(shape), np.zeros(shape)
    return [out[: getattr(module, name)(*arguments, out)] for module, out in zip(MODULES, outputs, strict=True)]


def test_thin_points(count, rng):
    ours, theirs = counted("thin_points", (count, 2), wall(count, rng)[0], 0.08)
    assert ours == approx(theirs)
    assert len(ours) < 300
    assert native.thin_points(WILD, 0.08, np.empty_like(WILD)) == len(WILD)


def test_place_pieces(count, rng):
    surface, poses = wall(count + 3, rng), rng.normal(0, 2, (3, 3))
    ours, theirs, sizes = np.array(surface), np.array(surface), np.array([3, 0, count], np.int32)
    for module, moved in zip(MODULES, (ours, theirs), strict=True):
        module.place_pieces(poses, sizes, tuple(moved))
    assert ours == approx(theirs)
    for wrong in ([4, 0, count], [4, -1, count]):
        with pytest.raises(ValueError, match="wrong"):
            native.place_pieces(poses, np.array(wrong, np.int32), surface)


@pytest.mark.parametrize("waves", [0.0, 1.0])
def test_match_to_lines(waves, rng):
    points, surface = STEP.inverse().transform(wall(150, rng, waves)[0]), wall(300, rng, waves)
    ours, theirs = np.empty((2, 8, 3))
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.match_to_lines(points, surface, Pose(), (Pose(), 0.02 * np.eye(3)), (200.0, 3e-4), 1e-3, out)
    assert ours == approx(theirs, rel=1e-6, abs=1e-7)
    assert (ours[1, 2] > 1) == bool(waves)
    assert ours[0, 1:] == approx(STEP[1:], abs=0.01)


def test_line_residuals(count, rng):
    points, surface = wall(100, rng)[0], wall(count, rng)
    ours, theirs = counted("line_residuals", 100, points, STEP, surface, 0.3)
    assert ours == approx(theirs)
    assert count < 300 or 10 < len(ours) < 100
    assert native.line_residuals(WILD, STEP, surface, 0.3, np.empty(len(WILD))) == 0


def test_nearest_points(count, rng):
    points, (ours, theirs) = np.vstack([rng.normal(0, 9, (200, 2)), WILD[:3]]), np.zeros((2, 203), np.int32)
    targets = wall(count, rng)[0]
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.nearest_points(points, targets, out)
    assert np.array_equal(ours, theirs)
    assert (ours >= 0).sum() == 200 * bool(count)


@pytest.mark.parametrize("turn", [0, 1.5, 3])
def test_witness_points(turn, rng):
    ends, points = Pose(yaw=turn).transform(wall(200, rng)[0]), rng.uniform(-4, 4, (500, 2))
    ours, theirs = np.zeros((2, 2, 500), bool)
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.witness_points(ends, (0.1, 0.2), points, STEP, 0.3, out)
    assert np.array_equal(ours, theirs)
    assert ours.any(axis=1).all()
    native.witness_points(np.vstack([ends, WILD]), (0, 0), WILD, STEP, 0.3, told := np.ones((2, len(WILD)), bool))
    assert not told[0].any()
    with pytest.raises(ValueError, match="beams"):
        native.witness_points(ends[:0], (0, 0), points, STEP, 0.3, ours)


def test_sector_ranges(count, rng):
    directions, ranges = wall(count, rng)[0], np.where(rng.random(count) < 0.2, np.nan, rng.random(count))
    ours, theirs = np.zeros((2, 2, 90))
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.sector_ranges(directions, ranges, -2.5, out)
    assert np.array_equal(ours, theirs, equal_nan=True)
    native.sector_ranges(directions, ranges, np.nan, ours)
    assert np.isnan(ours).all()


def test_chain_covariances(count, rng):
    size, roots = count + 2, rng.normal(0, 1, (2 * count, 3, 5))
    ends = rng.integers(size - 1, size=(2 * count, 2), dtype=np.int32)
    graph = rng.normal(0, 5, (size, 3)), ends, roots @ roots.swapaxes(1, 2)
    ours, theirs = ((np.ones((size, 3, 3)), np.ones(size)) for _ in MODULES)
    for module, out in zip(MODULES, (ours, theirs), strict=True):
        module.chain_covariances(*graph, 0, 5.0, out)
    assert all(np.allclose(*pair) for pair in zip(ours, theirs, strict=True))
    assert (ours[1][0], ours[1][-1]) == (0, np.inf)
    for information in (0 * graph[2], -graph[2]):
        native.chain_covariances(*graph[:2], information, 0, 5.0, ours)
    with pytest.raises(ValueError, match="vertex"):
        native.chain_covariances(*graph, size, 5.0, ours)
    with pytest.raises(ValueError, match="ends"):
        native.chain_covariances(graph[0], np.array([[0, size]], np.int32), np.eye(3)[None], 0, 5.0, ours)
