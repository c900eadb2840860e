"""The kernel that makes a scan of a point cloud, in NumPy."""

import math

import numpy as np

from probrob_ros.core.arrays import Array

_RINGS_PER_ROOT_METRE, _LAST_RING = 48, 100  # so a ring is 4 cm deep at 1 m, and 13 cm at 10 m
_FEWEST, _SPARSE = 3, 6


@np.errstate(invalid="ignore", over="ignore")
def nearest_surfaces(
    points: Array, rotation: Array, band: tuple[float, ...], surface: tuple[float, ...], out: Array
) -> None:
    """For each of S sectors, centred from -π on, the sums (S, 3) of x, y and 1 over the points of its nearest surface.

    The float32 points (3, N) may be overwritten; `rotation` (3, 3) turns them level. `band` is the lowest height, the
    highest, the slope by which the lowest rises with range, and the nearest and the farthest range. A surface is as
    deep as the larger of surface[0] metres and the share surface[1] of its range.

    A point counts only if it has company in the band at its range. Of the n points, at any height, in its own sector
    and the two beside it, that is surface[2] · √n and at least _FEWEST; or in a sparse cloud, n / _SPARSE.
    """
    (lowest, highest, slope, nearest, farthest), (x, y, z), sectors = band, rotation @ points, len(out)
    ranges = np.hypot(x, y)
    seen = (ranges > nearest) & (ranges < farthest)
    x, y, z, ranges = x[seen], y[seen], z[seen], ranges[seen]
    sector = ((np.arctan2(y, x) / math.tau + 0.5) * sectors + 0.5).astype(int) % sectors
    kept = np.flatnonzero((z >= lowest + slope * ranges) & (z <= highest))
    ring = 1 + (_RINGS_PER_ROOT_METRE * np.sqrt(np.minimum(ranges[kept], _LAST_RING))).astype(int)
    rings, totals = ring.max(initial=0) + 2, np.bincount(sector, minlength=sectors)
    counts, beside = np.bincount(sector[kept] * rings + ring, minlength=sectors * rings), (-1, 0, 1)
    company = sum(counts[(sector[kept] + a) % sectors * rings + ring + b] for a in beside for b in beside)
    totals = np.roll(totals, -1) + totals + np.roll(totals, 1)
    kept = kept[
        company >= np.minimum(totals / _SPARSE, np.maximum(surface[2] * np.sqrt(totals), _FEWEST))[sector[kept]]
    ]
    x, y, ranges, sector = x[kept], y[kept], ranges[kept], sector[kept]
    limits = np.full(sectors, np.inf, np.float32)
    np.minimum.at(limits, sector, ranges)
    near = ranges <= (limits + np.maximum(surface[0], surface[1] * limits))[sector]
    for column, weights in enumerate((x[near], y[near], None)):
        out[:, column] = np.bincount(sector[near], weights, sectors)
