"""The kernels of scan matching in NumPy. A `surface` is points (M, 2) and their unit normals (M, 2)."""

import math

import numpy as np

from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.se2 import Pose, wrap

STRIP = 32  # sums that `best_window_sums` makes at once; a window's width must be a multiple
_MOST_PAIRINGS = 20  # point to line converges in a handful
_STEPS_PER_PAIRING = 2  # pairing is the dear part, and a second step lets the kernel's weights settle
_LEVER = 4.0  # metres: a typical range, which compares turns with shifts
_REACH = 0.25  # metres within which a point finds a partner, at least
_REACH_IN_SCALES = 3.0  # at which the kernel leaves a point a hundredth of its weight
_FIRST_SCALE, _LAST_SCALE = 0.3, 0.06  # metres off its line at which a point counts a quarter
_NARROWING = 0.8  # a factor on the scale at each pairing; faster, and true pairs are shed before they close
_ON_THE_LINE = 0.1  # metres; three deviations of a point
_NORMAL_VARIANCE = 0.1**2  # radians², of a normal fitted to five points
_WIDEST_GAP = 0.05  # radians between two returns; in a wider gap something may have been missed
_NEIGHBOURS, _FEWEST = 5, 3  # points to a normal; more would round corners off


def fit_to_lines(
    points: Array,
    surface: tuple[Array, Array],
    pose: Pose,
    prior: tuple[Pose, Array],
    worth: float,
    tolerance: float,
    out: Array,
) -> None:
    """Point-to-line ICP from a pose, by Gauss-Newton steps under a Geman-McClure kernel that narrows.

    `prior` is a mean and its information (3, 3), and `worth` the information of a point on its line. It stops once the
    points move less than `tolerance`. `out` (14,) gets the pose; the number of points on their lines, and the sum of
    their squared distances; and the scan's information.
    """
    from scipy.spatial import cKDTree

    (pieces, normals), (mean, prior_information), scale = surface, prior, _FIRST_SCALE
    tree, lines = cKDTree(pieces), np.vstack([np.column_stack([normals, (normals * pieces).sum(axis=1)]), np.zeros(3)])
    for _ in range(_MOST_PAIRINGS):
        placed = pose.transform(points)
        a, b, c = lines[tree.query(placed, distance_upper_bound=max(_REACH, _REACH_IN_SCALES * scale))[1]].T
        (x, y), paired = placed.T, a * pose.x + b * pose.y > c  # else it is the far side of a wall, or there is none
        residuals, jacobian = (
            (a * x + b * y - c)[paired],
            np.array([a, b, b * (x - pose.x) - a * (y - pose.y)]).T[paired],
        )
        pull, step = prior_information @ (pose.x - mean.x, pose.y - mean.y, wrap(pose.yaw - mean.yaw)), np.zeros(3)
        for _ in range(_STEPS_PER_PAIRING):
            errors = residuals + jacobian @ step
            weighted = jacobian.T * (worth / (1 + (errors / scale) ** 2) ** 2)
            information = weighted @ jacobian
            step = -np.linalg.solve(information + prior_information, weighted @ residuals + pull)
        pose, moved = Pose.of(step + pose), math.hypot(step[0], step[1]) + _LEVER * abs(step[2])
        if moved < tolerance:
            break
        scale = max(min(_NARROWING * scale, _REACH_IN_SCALES * moved), _LAST_SCALE)
    near = errors[np.abs(errors) < _ON_THE_LINE]
    out[:] = *pose, len(near), near @ near, *information.ravel()


def match_to_lines(
    points: Array,
    surface: tuple[Array, Array],
    start: Pose,
    prior: tuple[Pose, Array],
    noise: tuple[float, float],
    tolerance: float,
    out: Array,
) -> None:
    """`fit_to_lines` from a prior's mean and covariance, and what the match is worth.

    `noise` is the information of a point on its line, and the mean squared distance at which that halves. Noisy normals
    alone would claim to know the position along a straight wall, and so much is taken out. The rows of `out` (8, 3) get
    the pose; the share of points on their lines, the χ² under the prior, and the least information in any direction of
    the position; the scan's information; and the covariance with the prior.
    """
    (mean, covariance), (worth, stated), found = prior, noise, np.empty(14)
    fit_to_lines(points, surface, start, (mean, known := inverse(covariance)), worth, tolerance, found)
    x, y, yaw, on_lines, squares = found[:5].tolist()
    information = found[5:].reshape(3, 3) * stated / (stated + squares / max(on_lines, 1))
    values, directions = np.linalg.eigh(information[:2, :2])
    left, shrink = max(1 - _NORMAL_VARIANCE * values.sum() / max(values[0], 1e-12), 0.0), np.eye(3)
    shrink[:2, :2] -= (1 - math.sqrt(left)) * np.outer(directions[:, 0], directions[:, 0])
    shift = np.array([x - mean.x, y - mean.y, wrap(yaw - mean.yaw)])
    out[:2] = (x, y, yaw), (on_lines / max(len(points), 1), shift @ known @ shift, left * values[0])
    out[2:5] = shrink @ information @ shrink
    out[5:] = inverse(out[2:5] + known)


def line_residuals(points: Array, pose: Pose, surface: tuple[Array, Array], reach: float, out: Array) -> int:
    """The signed distances (N,) of points, seen from a pose, to the line of the nearest piece of a surface.

    Only those count that have a piece within reach, and its line within half of that. Returns how many they are.
    """
    from scipy.spatial import cKDTree

    if not len(surface[0]):
        return 0
    gaps, nearest = cKDTree(surface[0]).query(placed := pose.transform(points))
    residuals = ((placed - surface[0][nearest]) * surface[1][nearest]).sum(axis=1)
    kept = residuals[(gaps < reach) & (np.abs(residuals) < reach / 2)]
    out[: len(kept)] = kept
    return len(kept)


def nearest_points(points: Array, targets: Array, out: Array) -> None:
    """For each point (N, 2), the int32 row of the nearest of some targets (M, 2); -1 if there is none."""
    from scipy.spatial import cKDTree

    out[:], finite = -1, np.isfinite(points).all(axis=1)
    if len(targets):
        out[finite] = cKDTree(targets).query(points[finite])[1]


def thin_points(points: Array, spacing: float, out: Array) -> int:
    """Average each run of points (N, 2) within one square cell, into the first rows of `out`. Returns how many."""
    cells = np.floor(points / spacing)
    starts = np.flatnonzero(np.diff(cells, axis=0, prepend=np.nan).any(axis=1))
    out[: len(starts)] = np.add.reduceat(points, starts) / np.diff(starts, append=len(points))[:, None]
    return len(starts)


def place_pieces(poses: Array, sizes: Array, surface: tuple[Array, Array]) -> None:
    """Move the pieces of a surface in place: so many (K,), as int32, by each of the poses (K, 3)."""
    for vectors in surface:
        vectors.view(complex)[:, 0] *= np.exp(1j * poses[:, 2]).repeat(sizes)
    surface[0][:] += poses[:, :2].repeat(sizes, axis=0)


def witness_points(
    ends: Array, origin: tuple[float, float], points: Array, pose: Pose, margin: float, out: Array
) -> None:
    """Which (2, N) points seen from a pose the beams to `ends` passed on both sides, and which they ended at."""
    beams, places = ((each - origin) @ (1, 1j) for each in (ends, pose.transform(points)))
    beams = beams[np.angle(beams).argsort()]
    before = np.angle(beams).searchsorted(np.angle(places)) - 1
    sides = beams[before], beams[(before + 1) % len(beams)]
    covered = (np.angle(sides[1]) - np.angle(sides[0])) % math.tau < _WIDEST_GAP
    through = np.abs(places) < np.abs(sides).min(axis=0) - margin
    out[:] = covered & through, covered & ~through & (np.abs(places) < np.abs(sides).max(axis=0) + margin)


def fit_normals(points: Array, origin: tuple[float, float], reach: tuple[float, float], out: Array) -> None:
    """The normal (N, 2), facing `origin`, of a line through each point's neighbours; zeros where they are too few.

    A neighbour lies within reach[0] metres, and reach[1] more for each metre from the origin.
    """
    from scipy.spatial import cKDTree

    distances, neighbours = cKDTree(points).query(points, _NEIGHBOURS)
    beams = points - origin
    near = distances < (reach[0] + reach[1] * np.hypot(*beams.T))[:, None]
    counts, around = near.sum(axis=1), np.append(points @ (1, 1j), 0)[neighbours]
    around -= ((around * near).sum(axis=1) / counts)[:, None]
    along = np.angle((around**2 * near).sum(axis=1)) / 2  # the principal axis, as ½ atan2(2 Sxy, Sxx - Syy)
    out[:] = np.column_stack([-np.sin(along), np.cos(along)]) * (counts >= _FEWEST)[:, None]
    out[(out * beams).sum(axis=1) > 0] *= -1


def average_pieces(surface: tuple[Array, Array], spacing: float, alike: float, out: Array) -> int:
    """Average each square cell's pieces, of those whose normal has a cosine over `alike` with that of its first.

    `out` (2, M, 2) gets the points and the normals, row by row of cells. Returns how many there are.
    """
    points, normals = surface
    _, first, members = np.unique(np.floor(points / spacing) @ (1j, 1), return_index=True, return_inverse=True)
    counted = (normals * normals[first][members]).sum(axis=1) > alike
    x, y, nx, ny, counts = (np.bincount(members, values * counted) for values in (*points.T, *normals.T, 1))
    out[:, : len(first)] = np.transpose([x / counts, y / counts]), np.transpose([nx, ny] / np.hypot(nx, ny))
    return len(first)


def best_window_sums(image: Array, corners: Array, wanted: Array, by_place: Array, by_set: Array) -> None:
    """Sum each set of windows of a uint8 image, and keep the largest sums, among the places (H, W) that are `wanted`.

    `corners` (K, M) are the int32 flat indices at which the M windows of each set begin. `by_place` (H, W) gets the
    largest uint16 sum at each place, and `by_set` (K, 2) each set's largest with its flat place, as int32.
    """
    places = np.flatnonzero(wanted)
    offsets = places // wanted.shape[1] * image.shape[1] + places % wanted.shape[1]
    by_place[:] = by_set[:] = 0
    for best, starts in zip(by_set, corners, strict=True):
        sums = image.ravel()[starts[:, None] + offsets].sum(axis=0, dtype=np.uint16)
        by_place.ravel()[places] = np.maximum(by_place.ravel()[places], sums)
        if sums.any():
            best[:] = sums.max(), places[sums.argmax()]
