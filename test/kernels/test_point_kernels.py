"""The kernels for particles and scan matching: C against NumPy, and on hostile input."""

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import Pose
from probrob_ros.core.arrays import inverse
from probrob_ros.core.se2 import wrap
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
WILD = np.array([(np.nan, 0), (0, np.inf), (-np.inf, 1), (1e30, -1e30), (1.9e7, -1.9e7), (-1e300, 1e300)])
PRIOR = Pose(), np.diag([30.0, 20.0, 100.0])


@pytest.fixture(params=[1, 2, 7, 256, 300, 2000])
def count(request):
    return request.param


def both(name, shape, *arguments, dtype=float):
    outputs = np.zeros(shape, dtype), np.zeros(shape, dtype)
    for module, out in zip((native, numpy_kernels), outputs, strict=True):
        getattr(module, name)(*arguments, out)
    return outputs


def room(count, rng):
    """Noisy points on a wavy wall around the origin, and their normals."""
    angles = rng.uniform(0, 2 * np.pi, count)
    points = (3 + np.sin(3 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    normals = -points + rng.normal(0, 1, points.shape)
    return points + rng.normal(0, 0.01, points.shape), normals / np.hypot(*normals.T)[:, None]


def test_fit_to_lines(count, rng):
    surface, points = room(count, rng), Pose(0.1, -0.2, 0.05).transform(room(150, rng)[0])
    ours, theirs = both("fit_to_lines", 14, points, surface, Pose(0.02, 0, 0), PRIOR, 10.0, 1e-3)
    assert ours == approx(theirs, abs=1e-7)


def test_fit_normals(count, rng):
    ours, theirs = both("fit_normals", (count, 2), room(count, rng)[0], (0.3, -0.1), (0.25, 0.1))
    assert ours == approx(theirs, abs=1e-7)


def test_average_pieces(count, rng):
    points, normals = room(count, rng)
    points[0] += 5000  # so that the cells' numbers take several passes to sort
    ours, theirs = both("average_pieces", (2, count, 2), (points, normals), 0.08, 0.7)
    assert ours == approx(theirs)


@pytest.mark.parametrize("count", [0, 50])
def test_wild_points_are_nobodys_neighbours(count, rng):
    points, normals = room(count, rng)
    surface = np.vstack([points, WILD]), np.vstack([normals, np.tile([1.0, 0], (len(WILD), 1))])
    outputs = np.zeros(14), np.zeros(14)
    for given, out in zip((surface, (points, normals)), outputs, strict=True):
        native.fit_to_lines(surface[0], given, Pose(), PRIOR, 10.0, 1e-3, out)
    assert outputs[0][:3] == approx(outputs[1][:3], abs=1e-9)
    native.fit_normals(surface[0], (0, 0), (0.25, 0.0), fitted := np.ones_like(surface[0]))
    assert not fitted[count:].any()
    assert native.average_pieces(surface, 0.08, 0.7, np.empty((2, len(fitted), 2))) <= count + 1


def test_window_sums(rng):
    image = rng.integers(256, size=(40, 50), dtype=np.uint8)
    corners = (rng.integers(34, size=(3, 150)) * 50 + rng.integers(19, size=(3, 150))).astype(np.int32)
    wanted = rng.random((7, 32)) < 0.1
    ours, theirs = ((np.ones((7, 32), np.uint16), np.ones((3, 2), np.int32)) for _ in range(2))
    native.best_window_sums(image, corners, wanted, *ours)
    numpy_kernels.best_window_sums(image, corners, wanted, *theirs)
    assert all(map(np.array_equal, ours, theirs))
    for corner in (-1, 33 * 50 + 19):
        corners[2, 5] = corner
        with pytest.raises(ValueError, match="corners"):
            native.best_window_sums(image, corners, wanted, *ours)


def test_box_muller(count, rng):
    uniform = np.append(rng.random(count), [0, 1e-9, 1 - 1e-16])
    ours, theirs = both("box_muller", 2 * len(uniform), uniform, dtype=np.float32)
    assert ours == approx(theirs, abs=1e-5)


def test_drive_poses(count, rng):
    poses, noise = rng.uniform(-9, 9, (count, 3)), rng.standard_normal((3, count), np.float32)
    ours, theirs = both("drive_poses", (count, 3), poses, noise, rng.normal(0, 0.5, (4, 4)))
    assert wrap(ours - theirs) == approx(0, abs=2e-5)
    assert np.abs(ours[:, 2]).max() <= np.pi


@pytest.mark.parametrize("teeth", [1, 100, 3000])
def test_comb(count, teeth, rng):
    weights = np.append(rng.random(count) * (rng.random(count) < 0.7), [0.1, 0])
    ours, theirs = both("comb", teeth, weights, rng.random() / teeth, dtype=np.int32)
    assert np.array_equal(ours, theirs)
    assert weights[ours].all()


@pytest.mark.parametrize("weights", [[0.0, 0.0], [np.nan, 1], [np.inf, 1], [-5.0, 1]])
def test_a_comb_stays_within_any_weights(weights):
    native.comb(np.array(weights), 0.1, chosen := np.full(5, -1, np.int32))
    assert set(chosen) <= {0, 1}


def test_heaviest_cluster(count, rng):
    poses, labels = rng.normal((5, -3, 3.1), 0.3, (count, 3)), rng.integers(min(count, 4), size=count, dtype=np.int32)
    poses[:, 2] = wrap(poses[:, 2])
    ours, theirs = both("heaviest_cluster", 13, poses, rng.random(count), labels)
    assert ours == approx(theirs)
    with pytest.raises(ValueError, match="labels"):
        native.heaviest_cluster(poses, np.ones(count), labels + count, ours)


def test_the_written_out_inverse(rng):
    root = rng.normal(size=(3, 3)) * (1e-3, 1, 30)
    assert inverse(root @ root.T) == approx(np.linalg.inv(root @ root.T), rel=1e-5)
