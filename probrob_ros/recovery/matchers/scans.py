"""The place matcher for scans in an occupancy grid: the places that explain the last few views best."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine
from probrob_ros.recovery.matchers.lattice import LatticeSearch

SAME_PLACE = (0.5, 0.3)  # metres, radians: the basin within which refinement finds the same pose
_SEARCHED = 1000  # lattice poses refined; the true one ranks poorly where it lies between lattice points
_TRACED = 40  # places traced back through the earlier scans, which is the dear part
_POINTS = 80  # of a scan, in a fit, so that a share is known to about 0.05; the lattice takes half as many
_CUE_WORTH = 0.5  # of explaining the landmarks seen, beside explaining a whole scan
_LATTICE_COVARIANCE = np.diag([0.2**2, 0.2**2, 0.1**2])  # m², rad²: about a lattice cell
_STEP_METRES = (0.03, 0.25, 0.1)  # deviation of a step back: outright, per metre, per radian; of poor odometry
_STEP_RADIANS = (0.02, 0.15, 0.25)  # the same, of its heading


class Cue(Protocol):
    """Another sensor's word on where the robot is, such as sightings of known landmarks. Poses are those at `odom`."""

    def seeds(self, odom: Pose) -> Array:
        """Poses (N, 3) that would explain it."""

    def agreement(self, poses: Array, odom: Pose) -> Array:
        """The share (N,) of it that each pose explains."""


def match_scans(
    field: DistanceField, lattice: LatticeSearch, scans: Sequence[Scan], seeds: Array, cue: Cue | None
) -> tuple[Array, Array]:
    """Distinct poses (N, 3) at the newest scan, and their mean fit scores (N,) over all the scans.

    `seeds` (M, 3) are poses that must be considered. The first of them, refined, is also the first that is returned.
    """
    newest = scans[-1]
    starts = [seeds, lattice.best(newest.surface_points(_POINTS // 2), _SEARCHED)]
    starts += [cue.seeds(newest.odom)] if cue else []
    poses, scores = _settle(field, np.concatenate(starts), _LATTICE_COVARIANCE, newest)
    by_cue = _CUE_WORTH * cue.agreement(poses, newest.odom) if cue else np.zeros(len(poses))
    order = np.r_[: len(seeds), len(seeds) + np.argsort(-(scores + by_cue)[len(seeds) :], kind="stable")]
    chosen = _distinct(poses, order, _TRACED + len(seeds))

    history, earlier = [scores[chosen]], poses[chosen]
    for later, scan in zip(scans[:0:-1], scans[-2::-1], strict=True):
        earlier, scores = _step_back(field, earlier, later.odom.step_to(scan.odom), scan)
        history.append(scores)
    return poses[chosen], (np.mean(history, axis=0) + by_cue[chosen]) / (1 + _CUE_WORTH * bool(cue))


def _settle(field: DistanceField, poses: Array, prior: Array, scan: Scan) -> tuple[Array, Array]:
    points = scan.surface_points(_POINTS)
    poses, _ = refine(field, poses, prior, points)
    return poses, Fit(*measure_fit(field, poses, points, scan.origin).T).score


def _step_back(field: DistanceField, poses: Array, step: Pose, scan: Scan) -> tuple[Array, Array]:
    """Carry poses to an earlier scan, and settle them there."""
    metres, radians = (a + b * step.length + c * abs(step.yaw) for a, b, c in (_STEP_METRES, _STEP_RADIANS))
    return _settle(field, compose(poses, step), np.diag([metres**2, metres**2, radians**2]), scan)


def _distinct(poses: Array, order: Array, most: int) -> list[int]:
    """The first indices of an order, leaving out any whose pose is in the same place as an earlier one's."""
    chosen = list[int]()
    while len(order) and len(chosen) < most:
        chosen.append(int(order[0]))
        offsets = poses[order] - poses[order[0]]
        order = order[(np.hypot(*offsets.T[:2]) > SAME_PLACE[0]) | (abs(wrap(offsets[:, 2])) > SAME_PLACE[1])]
    return chosen
