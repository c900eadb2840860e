"""How far a path is from a reference. A track is (N, 4): time, x, y and yaw."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.perception.matching.alignment import align_points

_SAME_TIME, _LONGEST_GAP = 0.02, 0.5  # seconds


class Comparison(NamedTuple):
    """A track beside its reference, at the times that both cover.

    Attributes:
        rows: Indices (M,) into the track.
        errors: x, y and yaw (M, 3) of the track less the reference, in the track's frame.
        reference: The whole reference, in the track's frame.
    """

    rows: Array
    errors: Array
    reference: Array

    @property
    def distances(self) -> Array:
        return np.asarray(np.hypot(self.errors[:, 0], self.errors[:, 1]))

    def figures(self, covariances: Array | None = None) -> dict[str, float]:
        """The usual scores; with the track's covariances (N, 3, 3), also how often the 95% ellipse holds the truth."""
        figures = {
            "poses_compared": len(self.rows),
            "rmse_m": math.sqrt(np.mean(self.distances**2)),
            "median_m": float(np.median(self.distances)),
            "max_m": float(self.distances.max()),
            "rmse_deg": math.degrees(math.sqrt(np.mean(self.errors[:, 2] ** 2))),
        }
        if covariances is not None:
            offsets, information = self.errors[:, :2], np.linalg.pinv(covariances[self.rows, :2, :2])
            figures["inside_95"] = float(np.mean(np.einsum("ni,nij,nj->n", offsets, information, offsets) < CHI2_95_2D))
        return figures


def poses_at(track: Array, times: Array) -> tuple[Array, Array]:
    """Poses (M, 3) interpolated along a track that is ordered by time, and whether (M,) it has samples near enough."""
    after = np.searchsorted(track[:, 0], times).clip(0, len(track) - 1)
    start, end = track[np.maximum(after - 1, 0)], track[after]
    span = end[:, 0] - start[:, 0]
    nearest = np.minimum(np.abs(times - start[:, 0]), np.abs(times - end[:, 0]))
    covered = (nearest <= _SAME_TIME) | ((span <= _LONGEST_GAP) & (start[:, 0] <= times) & (times <= end[:, 0]))
    change = end[:, 1:] - start[:, 1:]
    change[:, 2] = wrap(change[:, 2])
    share = np.clip((times - start[:, 0]) / np.maximum(span, 1e-9), 0, 1)
    return start[:, 1:] + share[:, None] * change, covered


def compare(track: Array, reference: Array, *, align: bool = False) -> Comparison:
    """Match by time. `align` first moves the reference rigidly onto the track, as SLAM's own frame calls for."""
    truth, covered = poses_at(reference, track[:, 0])
    if not covered.any():
        raise InputError(
            f"the reference ({reference[0, 0]:.1f} to {reference[-1, 0]:.1f} s) shares no time with the path "
            f"({track[0, 0]:.1f} to {track[-1, 0]:.1f} s); both need the recording's stamps, in seconds"
        )
    poses, truth = track[covered, 1:], truth[covered]
    shift = align_points(truth[:, :2], poses[:, :2]) if align else Pose()
    errors = poses - compose(shift, truth)
    errors[:, 2] = wrap(errors[:, 2])
    return Comparison(
        np.flatnonzero(covered), errors, np.column_stack([reference[:, 0], compose(shift, reference[:, 1:])])
    )
