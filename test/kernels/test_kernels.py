"""The C kernels against the NumPy ones, on seeded random worlds and on hostile input."""

import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import DistanceField, OccupancyGrid, Pose
from probrob_ros.core.rotations import rotation_matrix
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
WILD = [(np.nan, 0, 0), (0, np.inf, 0), (1, 1, np.nan), (1, 1, -np.inf), (1e30, -1e30, 1), (-1e300, 1e300, 0)]


@pytest.fixture(params=range(12))
def case(request):
    """A distance field, poses and points. The first cases are empty or tiny."""
    rng = np.random.default_rng(request.param)
    count, beams = [(0, 5), (5, 0), (1, 1)][request.param] if request.param < 3 else rng.integers(1, 300, 2)
    shape = (1, 1) if request.param == 2 else rng.integers(5, 90, 2)
    cells = (100 * (rng.random(shape) < rng.choice([0, 0.01, 0.05]))).astype(np.int8)
    grid = OccupancyGrid(cells, rng.uniform(0.03, 0.2), Pose.of(rng.uniform(-9, 9, 3)))
    poses = np.vstack([grid.sample_free(count, rng), *([WILD] if count else [])])
    return DistanceField(grid), poses, rng.normal(0, 1.5, (beams, 2)), rng


def both(name, shape, *arguments, dtype=float):
    outputs = np.zeros(shape, dtype), np.zeros(shape, dtype)
    for module, out in zip((native, numpy_kernels), outputs, strict=True):
        getattr(module, name)(*arguments, out)
    return outputs


@pytest.mark.parametrize("cap", [0.5, 8, 13.3, 1000])
def test_wall_distances(case, cap):
    walls = case[0].grid.occupied
    ours, theirs = both("wall_distances", walls.shape, walls, cap, dtype=np.float32)
    assert np.allclose(ours, theirs, rtol=1e-6)


def test_field_scores(case):
    field, poses, points, rng = case
    table = np.pad(rng.integers(256, size=field.cells.shape, dtype=np.uint8)[1:-1, 1:-1], 1)
    ours, theirs = both("field_scores", len(poses), table, field.frame, poses, points)
    assert np.sum(ours != theirs) <= 0.02 * len(poses)  # float32 may put a point across a cell's edge
    assert ours == approx(theirs, abs=255)


def test_cast_rays(case):
    field, poses, points, _ = case
    ours, theirs = both(
        "cast_rays", (len(poses), len(points)), field.cells, field.frame, poses, points[:, 0].copy(), 4.0
    )
    assert np.allclose(ours, theirs, atol=1e-6)


def test_beam_scores_with_a_cache_too_small_to_hold_them(case):
    field, poses, points, rng = case
    cache = (
        np.full((4, 4, 2), -1, np.int32),
        np.zeros((4, 4, numpy_kernels.DIRECTIONS), np.uint16),
        int(rng.integers(1, 4)),
    )
    table, measured = rng.random((30, 40), np.float32), rng.integers(30, size=len(points), dtype=np.int32)
    for _ in range(2):
        arguments = field.cells, field.frame, cache, poses, points[:, 0].copy(), measured, table, 0.1003
        ours, theirs = both("beam_scores", len(poses), *arguments)
        assert ours == approx(theirs, abs=1e-3)


def test_count_agreement(case):
    field, poses, points, _ = case
    ours, theirs = both(
        "count_agreement", (len(poses), 4), field.cells, field.frame, poses, points, (0.1, -0.2), 0.21, 0.3
    )
    assert np.allclose(ours, theirs)


def test_refine_poses(case):
    field, poses, points, _ = case
    results = []
    for module in (native, numpy_kernels):
        moved, covariances = poses.copy(), np.zeros((len(poses), 3, 3))
        module.refine_poses(
            field.cells, field.frame, moved, points, np.diag([0.02, 0.03, 0.01]), (0.3, 0.1), 50.0, 6, covariances
        )
        results.append(np.column_stack([moved, covariances.reshape(-1, 9)]))
    assert np.allclose(*results, atol=1e-6, equal_nan=True)


def test_label_clusters(case):
    _, poses, _, _ = case
    ours, theirs = np.zeros((2, len(poses)), np.int32)
    assert native.label_clusters(poses, 0.5, 36, ours) == numpy_kernels.label_clusters(poses, 0.5, 36, theirs)
    assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()


@pytest.mark.parametrize("module", [native, numpy_kernels])
def test_clusters_join_across_pi(module):
    labels = np.zeros(3, np.int32)
    assert module.label_clusters(np.array([[0, 0, 3.1], [0, 0, -3.1], [0, 0, 0.0]]), 0.5, 36, labels) == 3
    assert labels[0] == labels[1] != labels[2]


@pytest.mark.parametrize(
    "change",
    [
        {"table": np.zeros((4, 4))},
        {"table": np.zeros((0, 4), np.uint8)},
        {"frame": (0, 0, 0, 0)},
        {"poses": np.zeros((2, 2))},
        {"poses": np.zeros((2, 6))[:, ::2]},
        {"points": np.zeros(2)},
        {"out": np.zeros(1)},
        {"out": np.broadcast_to(0.0, 2)},
    ],
)
def test_wrong_buffers_are_refused(change):
    good = {"table": np.zeros((4, 4), np.uint8), "frame": (0, 0, 0, 1), "poses": np.zeros((2, 3))}
    with pytest.raises(ValueError, match=r"wrong|contiguous|read-only"):
        native.field_scores(*(good | {"points": np.zeros((1, 2)), "out": np.zeros(2)} | change).values())


@pytest.mark.parametrize("row", [-1, 3])
def test_a_bin_outside_the_table_is_refused(row):
    cache = np.zeros((1, 1, 2), np.int32), np.zeros((1, 1, numpy_kernels.DIRECTIONS), np.uint16), 1
    world = np.ones((3, 3), np.float32), (0, 0, 0, 1), cache, np.zeros((1, 3)), np.zeros(1)
    with pytest.raises(ValueError, match="measured"):
        native.beam_scores(*world, np.array([row], np.int32), np.zeros((3, 3), np.float32), 0.1, np.zeros(1))


def test_add_rays(case):
    field, poses, points, _ = case
    results = []
    for module in (native, numpy_kernels):
        evidence, visits = np.zeros(field.cells.shape, np.float32), np.zeros(field.cells.shape, np.uint8)
        echoes = np.zeros((*field.cells.shape, 2), np.int16)
        for scan, (x, y, _) in enumerate(np.repeat(poses[-12:], 4, axis=0), 1):
            ends = np.vstack([np.add(points, (x, y)), np.array(WILD)[:, :2]])
            module.add_rays(
                evidence, field.frame, visits, scan, (x + scan % 4 / 20, y), ends, (scan % 3, -0.4, 1.5), echoes
            )
        results.append(np.dstack([evidence, echoes]))
    assert np.allclose(*results)


@pytest.mark.parametrize(("count", "sectors"), [(0, 8), (1, 1), (50, 720), (20_000, 97)])
def test_nearest_surfaces(count, sectors):
    rng = np.random.default_rng(count)
    points = np.vstack([rng.normal(0, (4, 4, 1), (count, 3)), WILD[:5], [(-1, 0, 0), (-1, -0.0, 0), (0, 0, 0)]])
    rotation = rotation_matrix((0.05, -0.1, 0.4, 0.9) if count else (0, 0, 0, 1)).astype(np.float32)
    ours, theirs = np.ones((2, sectors, 3))
    for module, out in ((native, ours), (numpy_kernels, theirs)):
        module.nearest_surfaces(
            points.T.astype(np.float32, "C"), rotation, (-0.3, 1, 0.01, 0.2, 9), (0.1, 0.03, 0.1), out
        )
    assert theirs[:, 2].sum() > 0
    assert np.mean(np.abs(ours - theirs).max(axis=1) < 1e-3) > 0.97  # a point may fall across a sector's edge
