"""The kernels that hold scans against a map, in NumPy: scoring, casting rays and refining poses.

`frame` is the x, y and yaw of a grid's corner and its resolution. `distances` is a float32 grid of the distance to the
nearest wall, in cells. Poses are (N, 3) in the world frame and points (M, 2) in the frame of each pose. NaN and
infinite poses are legal, and lie off the grid.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array, evenly, inverse
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.se2 import Pose, between
from probrob_ros.kernels.numpy_readings import spread_points

Frame = tuple[float, ...]
DIRECTIONS = 360
_BATCH = 1 << 18  # poses × beams at a time, to bound memory
_LEAK, _SET_BACK = 0.02, 6.0
_BAND_CELLS = 1 << 18  # SciPy's transform takes about 30 bytes a cell, so it gets one band of rows at a time


def to_cells(frame: Frame, poses: Array) -> tuple[Array, Array, Array]:
    """Columns (N, 1) of x, y and yaw in the grid's frame."""
    local = between(frame[:3], poses)
    return local[:, :1] / frame[3], local[:, 1:2] / frame[3], local[:, 2:]


def _rotated(yaw: Array, points: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(yaw), np.sin(yaw)
    return cos * points[:, 0] - sin * points[:, 1], sin * points[:, 0] + cos * points[:, 1]


def _look_up(grid: Array, x: Array, y: Array, outside: float) -> Array:
    inside = (x >= 0) & (y >= 0) & (x < grid.shape[1]) & (y < grid.shape[0])
    return np.where(inside, grid[np.where(inside, y, 0).astype(int), np.where(inside, x, 0).astype(int)], outside)


def _batches(poses: int, beams: int) -> list[slice]:
    size = max(1, _BATCH // max(beams, 1))
    return [slice(first, first + size) for first in range(0, poses, size)]


def wall_distances(walls: Array, cap: float, out: Array) -> None:
    """The float32 distance, in cells and at most `cap`, from each cell to the nearest true one of a boolean grid."""
    from scipy.ndimage import distance_transform_edt

    out[:], overlap = cap, math.ceil(cap)
    rows = max(_BAND_CELLS // walls.shape[1], 6 * overlap)
    for first in range(0, len(walls), rows):
        start = max(first - overlap, 0)
        band = walls[start : first + rows + overlap]
        if band.any():
            exact = distance_transform_edt(~band)[first - start : first - start + rows]
            np.minimum(exact, cap, out=out[first : first + rows], casting="same_kind")


@np.errstate(invalid="ignore", over="ignore")
def field_scores(table: Array, frame: Frame, poses: Array, points: Array, out: Array) -> None:
    """For each pose, the sum of a uint8 table at the points. Points off the table take its border's values."""
    for batch in _batches(len(poses), len(points)):
        x, y, yaw = to_cells(frame, poses[batch])
        dx, dy = _rotated(yaw, points / frame[3])
        columns = np.fmin(np.fmax(x + dx, 0), table.shape[1] - 1).astype(int)
        rows = np.fmin(np.fmax(y + dy, 0), table.shape[0] - 1).astype(int)
        out[batch] = table[rows, columns].sum(axis=1)


def _march(distances: Array, *rays: Array | float) -> Array:
    """Cells along each ray (x, y, dx, dy, reach) to the first wall, or its reach if there is none so near."""
    arrays = np.broadcast_arrays(*rays)
    x, y, dx, dy, reach = (array.ravel() for array in arrays)
    result, travelled, open_ = reach.astype(float), np.zeros(len(x)), np.flatnonzero(reach > 0)
    while len(open_):
        t, ux, uy = travelled[open_], dx[open_], dy[open_]
        px, py = x[open_] + t * ux, y[open_] + t * uy
        clearance = _look_up(distances, px, py, np.nan).astype(float)
        result[open_[clearance == 0]] = t[clearance == 0]
        to_x = (np.where(ux > 0, 1 - px % 1, px % 1) + 1e-9) / (np.abs(ux) + 1e-12)
        to_y = (np.where(uy > 0, 1 - py % 1, py % 1) + 1e-9) / (np.abs(uy) + 1e-12)
        travelled[open_] += np.maximum(clearance - 1.42, np.minimum(to_x, to_y) + 1e-4)
        open_ = open_[(clearance > 0) & (travelled[open_] < reach[open_])]
    return result.reshape(arrays[0].shape)


def _ranges(distances: Array, resolution: float, x: Array, y: Array, angle: Array, max_range: float) -> Array:
    cells = _march(distances, x, y, np.cos(angle), np.sin(angle), max_range / resolution)
    return np.asarray(np.minimum((cells + 0.5) * resolution, max_range))


@np.errstate(invalid="ignore", over="ignore")
def cast_rays(distances: Array, frame: Frame, poses: Array, angles: Array, max_range: float, out: Array) -> None:
    """The range (N, M) to half a cell inside the first wall along each angle, at most max_range."""
    for batch in _batches(len(poses), len(angles)):
        x, y, yaw = to_cells(frame, poses[batch])
        out[batch] = _ranges(distances, frame[3], x, y, yaw + angles, max_range)


@np.errstate(invalid="ignore", over="ignore")
def beam_scores(
    distances: Array,
    frame: Frame,
    cache: tuple[Array, Array, int],
    poses: Array,
    angles: Array,
    measured: Array,
    table: Array,
    bin_width: float,
    out: Array,
) -> None:
    """For each pose, the sum over beams of table[measured bin, expected bin], the table being float32.

    Rays start at the centre of the pose's block of cells, and headings and angles are rounded to DIRECTIONS. The C
    kernel remembers them in the cache: int32 owners (S, S, 2), -1 at first; uint16 ranges (S, S, DIRECTIONS); and the
    cells along a block.
    """
    pitch, sector = cache[2], math.tau / DIRECTIONS
    for batch in _batches(len(poses), len(angles)):
        x, y, yaw = to_cells(frame, poses[batch])
        angle = (np.floor(yaw / sector + 0.5) + np.floor(angles / sector + 0.5)) % DIRECTIONS * sector
        reach = (table.shape[1] - 1) * bin_width
        x, y = (x // pitch + 0.5) * pitch + 0.01, (y // pitch + 0.5) * pitch + 0.02  # off the corners of cells
        expected = _ranges(distances, frame[3], x, y, angle, reach)
        out[batch] = table[measured, (expected / bin_width + 0.5).astype(int)].sum(axis=1, dtype=float)


@np.errstate(invalid="ignore", over="ignore")
def count_agreement(
    distances: Array,
    frame: Frame,
    poses: Array,
    points: Array,
    origin: tuple[float, float],
    tolerance: float,
    margin: float,
    out: Array,
) -> None:
    """Four sums (N, 4) over the beams from `origin` to the points.

    They are: hits, which end within `tolerance` of a wall; the same, each weighted by how near; hits that cross a
    wall more than `margin` before their end; and other beams that do.
    """
    x, y, yaw = to_cells(frame, poses)
    ox, oy = _rotated(yaw, np.array([origin]) / frame[3])
    dx, dy = _rotated(yaw, (points - origin) / frame[3])
    length = np.hypot(dx, dy) + 1e-12
    miss = _look_up(distances, x + ox + dx, y + oy + dy, np.inf).astype(float) / (tolerance / frame[3])
    reach = length - margin / frame[3]
    crosses, hit = _march(distances, x + ox, y + oy, dx / length, dy / length, reach) < reach, miss <= 1
    out[:] = np.stack([hit, np.where(hit, 1 - miss**2, 0), hit & crosses, ~hit & crosses], axis=1).sum(axis=2)


def _residuals(
    distances: Array, frame: Frame, poses: Array, points: Array, *, smooth: bool = False
) -> tuple[Array, Array]:
    """Interpolated distances (N, M) of the points in metres, and their Jacobians (N, M, 3); zeros off the grid."""
    x, y, yaw = to_cells(frame, poses)
    dx, dy = _rotated(yaw, points / frame[3])
    x, y = x + dx - 0.5, y + dy - 0.5
    a, b, c, d = (_look_up(distances, x + i, y + j, np.nan).astype(float) for j in (0, 1) for i in (0, 1))
    u, v = x % 1, y % 1
    below, above = a + u * (b - a), c + u * (d - c)
    gx, gy = b - a + v * (d - c - b + a), above - below
    residuals = (below + v * gy) * frame[3]
    if smooth:
        back = _SET_BACK / (np.hypot(dx, dy) + _SET_BACK)
        x, y = x + 0.5 - back * dx, y + 0.5 - back * dy
        gx, gy = (
            (_look_up(distances, x + i, y + j, np.nan).astype(float) - _look_up(distances, x - i, y - j, np.nan)) / 4
            for i, j in ((2, 0), (0, 2))
        )
        gx, gy = np.where(np.isnan(gx + gy + residuals), np.nan, (gx, gy))
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    jacobians = np.stack([cos * gx - sin * gy, sin * gx + cos * gy, (gy * dx - gx * dy) * frame[3]], axis=-1)
    return np.nan_to_num(residuals), np.nan_to_num(jacobians)


@np.errstate(invalid="ignore", over="ignore")
def refine_poses(
    distances: Array,
    frame: Frame,
    poses: Array,
    points: Array,
    prior: Array,
    scales: tuple[float, float],
    weight: float,
    iterations: int,
    out: Array,
) -> None:
    """Move each pose, in place, to where the points lie on walls; `out` gets the covariances (N, 3, 3).

    Each pose starts as the mean of its own prior, of covariance `prior`. A point has the information `weight`, less
    by the Geman-McClure kernel, whose scale shrinks from the first of `scales` to the second.

    The steps of a slanted wall's cells seem to fix the position along it. So the covariance takes its slopes over four
    cells, _SET_BACK cells before each point, and its weakest direction loses _LEAK of the strongest one's information.
    """

    def normal_equations(poses: Array, scale: float, *, smooth: bool) -> tuple[Array, Array]:
        residuals, jacobians = _residuals(distances, frame, poses, points, smooth=smooth)
        weighted = (jacobians * (weight / (1 + (residuals / scale) ** 2) ** 2)[..., None]).transpose(0, 2, 1)
        return weighted @ jacobians, weighted @ residuals[..., None]

    information, start, scale, moving = np.linalg.inv(prior), poses.copy(), scales[0], np.arange(len(poses))
    for _iteration in range(iterations):
        hessian, gradient = normal_equations(poses[moving], scale, smooth=False)
        gradient += information @ np.nan_to_num(poses - start)[moving, :, None]
        step = -np.linalg.solve(information + hessian, gradient)[..., 0]
        poses[moving] += step
        if scale <= scales[1]:
            moving = moving[np.abs(step) @ (1, 1, 3) >= 1e-3]
        if not len(moving):
            break
        scale = max(scales[1], 0.6 * scale)
    scan, _ = normal_equations(poses, scales[1], smooth=True)
    values, vectors = np.linalg.eigh(scan[:, :2, :2])
    lost = 1 - np.sqrt(np.maximum(0, 1 - _LEAK * values[:, 1] / np.maximum(values[:, 0], 1e-12)))
    shrink = np.tile(np.eye(3), (len(poses), 1, 1))
    shrink[:, :2, :2] -= lost[:, None, None] * vectors[:, :, :1] * vectors[:, None, :, 0]
    out[:] = np.linalg.inv(information + shrink @ scan @ shrink)


def track_scan(
    distances: Array,
    frame: Frame,
    belief: tuple[Pose, Array],
    step: tuple[Pose, Array],
    points: Array,
    origin: tuple[float, float],
    refining: tuple[int, Array, tuple[float, float], float, int],
    judging: tuple[int, float, float],
    out: Array,
) -> None:
    """Move a belief by a step, refine it by a scan, and score the scan there.

    `refining` is the most points to use; how much farther than the prior's covariance (3, 3) to reach; and the last
    settings of `refine_poses`. `judging` is the most beams, and the last settings of `count_agreement`. `out` (16,)
    gets the pose, the four sums as shares, and the covariance of the prior with the scan's information.
    """
    (most, slack, scales, weight, iterations), (beams, tolerance, margin) = refining, judging
    prior = PoseGaussian(*belief).moved(*step)
    poses, reach, narrowed = np.array([prior.mean]), prior.covariance + slack, np.empty((1, 3, 3))
    some = points[evenly(len(points), most)]
    refine_poses(distances, frame, poses, some, reach, scales, weight, iterations, narrowed)
    covariance = inverse(inverse(prior.covariance + KNOWN) + inverse(narrowed[0]) - inverse(reach))
    spread_points(points, origin, judged := np.empty((min(beams, len(points)), 2)))
    count_agreement(distances, frame, poses, judged, origin, tolerance, margin, sums := np.empty((1, 4)))
    out[:] = *Pose.of(poses[0]), *sums[0] / len(judged), *covariance.ravel()
