"""Which scans of a map contradict each other.

A map agrees with the scans that it was drawn from even where every wall is doubled, so they are tested in pairs. One
scan refutes a point of another if its beams went clean past it. A door refutes in one direction only, as it is there
once and then gone. People walk on, so a point counts only if the scans before and after its own met it too. What is
left are misplaced scans, which refute each other's walls.
"""

from collections.abc import Sequence

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.measurements import Scan
from probrob_ros.models.laser.beams import by_sector, surface_points

_POINTS = 48  # that are tested of a scan
_REFUTED = 4  # of those, in both directions, from which a pair is in conflict: more than a chair that was moved
_SECTORS = 180  # of a full turn. Three must be clear, so a beam that slips past a table's leg refutes nothing.
_TOLERANCE = (0.12, 0.015)  # metres between two views of one wall: outright, and for each metre of range
_NEIGHBOURS, _PARTNERS = 64, 16  # scans that look at the same spot; and how many of them, spread over time, are tried
_PREDECESSORS = (1, 2, 3)  # so many scans back are tried as well, wherever they look


def conflicts(scans: Sequence[Scan], poses: Array) -> Array:
    """For scans in the order taken, at base poses (N, 3), how many others (N,) each is in conflict with."""
    views, own = _Views(scans, poses), np.arange(len(scans))
    met_before, met_after = (views.test(own, np.clip(own + step, 0, len(own) - 1))[1] for step in (-1, 1))
    standing = met_before & met_after
    first, second = views.pairs()
    for _ in range(2):
        refuted = (views.test(first, second)[0] & standing[first]).sum(axis=1) >= _REFUTED
        first, second = second[refuted], first[refuted]
    return np.bincount(np.concatenate([first, second]), minlength=len(own))


class _Views:
    """Each scan as some points in the map, which are complex numbers, and as its ranges by sector."""

    def __init__(self, scans: Sequence[Scan], poses: Array) -> None:
        self._turns, bases = np.exp(1j * poses[:, 2:]), poses[:, :1] + 1j * poses[:, 1:2]
        self._origins = bases + self._turns * [[complex(*scan.origin)] for scan in scans]
        points = [np.resize(surface_points(scan, _POINTS).view(complex), _POINTS) for scan in scans]
        self._points = bases + self._turns * points
        nearest, farthest = np.array([by_sector(scan, _SECTORS, np.pi) for scan in scans]).swapaxes(0, 1)
        nearest, self._farthest = np.nan_to_num(nearest, nan=np.inf), np.nan_to_num(farthest, nan=-np.inf)
        self._clear = np.minimum.reduce([np.roll(nearest, shift, axis=1) for shift in (-1, 0, 1)])

    def test(self, seen: Array, viewers: Array) -> tuple[Array, Array]:
        """Which points (M, _POINTS) of some scans the beams of as many others passed, and which they met."""
        offsets = (self._points[seen] - self._origins[viewers]) * self._turns[viewers].conj()
        ranges, sectors = np.abs(offsets), (viewers[:, None], _sector(np.angle(offsets)))
        tolerance = _TOLERANCE[0] + _TOLERANCE[1] * ranges
        reached, passed = ranges < self._farthest[sectors] + tolerance, ranges < self._clear[sectors] - tolerance
        return reached & passed, reached & ~passed

    def pairs(self) -> tuple[Array, Array]:
        """The scans that are worth testing against each other, each pair once."""
        from scipy.spatial import cKDTree

        count = len(self._points)
        spots = np.column_stack([np.median(part, axis=1) for part in (self._points.real, self._points.imag)])
        near = np.sort(cKDTree(spots).query(spots, np.arange(min(_NEIGHBOURS, count)) + 1)[1])
        own = np.arange(count)[:, None]
        partners = np.hstack([near[:, evenly(near.shape[1], _PARTNERS)], np.maximum(own - _PREDECESSORS, 0)])
        first, second = np.divmod(np.unique(np.minimum(own, partners) * count + np.maximum(own, partners)), count)
        return first, second


def _sector(angles: Array) -> Array:
    return np.asarray(((angles + np.pi) * (_SECTORS / (2 * np.pi))).astype(int) % _SECTORS)
