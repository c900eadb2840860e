"""The place matcher for scans in an occupancy grid: the places that explain the last few views best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.beams import surface_points
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.matchers.chance import LEAST_MISFIT
from probrob_ros.recovery.matchers.lattice import LatticeSearch
from probrob_ros.recovery.placement import DECISIVE

SAME_PLACE = (0.5, 0.3)  # metres, radians: the basin within which refinement finds the same pose
_SEARCHED = 1000  # lattice poses refined; the true one ranks poorly where it lies between lattice points
_TRACED = 40  # places traced back through the earlier scans, which is the dear part
_POINTS = 80  # of a scan, in a fit, so that a share is known to about 0.05; the lattice takes half as many
_CUE_WORTH = 0.5  # of explaining the landmarks seen, beside explaining a whole scan
_LATTICE_COVARIANCE = np.diag([0.2**2, 0.2**2, 0.1**2])  # m², rad²: about a lattice cell
_STEP_METRES = (0.03, 0.25, 0.1)  # deviation of a step back: outright, per metre, per radian; of poor odometry
_STEP_RADIANS = (0.02, 0.15, 0.25)  # the same, of its heading
_CLEAR_LEAD = 0.27  # in √(1 - score), summed over the views: one scan with 30% more beams explained, or three with 10%
_MAP_FLAWS = 0.055  # a lead in each view that the map's own flaws explain, however many views add it up


class Matches(NamedTuple):
    """Distinct poses (N, 3) at the newest scan, their mean fit scores (N,) over all scans, and the cue's log ratios."""

    poses: Array
    scores: Array
    log_ratios: Array


def match_scans(
    field: DistanceField, lattice: LatticeSearch, scans: Sequence[Scan], seeds: Array, cue: Cue, *, named: bool = False
) -> Matches:
    """`seeds` (M, 3) are poses that must be considered. The first of them, refined, is also the first returned.

    If the cue of any map has `named` its floor, then a map that knows nothing of it explains none of it.
    """
    newest, points = scans[-1], surface_points(scans[-1], _POINTS // 2)
    starts = [seeds, lattice.best(points, _SEARCHED), cue.seeds(newest.odom)]
    by_block = cue.log_ratio(np.pad(lattice.centres, ((0, 0), (0, 1))), newest.odom)
    if not (favoured := by_block > by_block.max(initial=-np.inf) - DECISIVE).all():
        starts.append(lattice.best(points, _SEARCHED, favoured))  # as well, so that a wrong cue hides no place
    poses, scores = _settle(field, np.concatenate(starts), _LATTICE_COVARIANCE, newest)
    agreement, log_ratios = cue.agreement(poses, newest.odom), cue.log_ratio(poses, newest.odom)
    worth = _CUE_WORTH * (named or agreement is not None)
    by_cue = np.zeros(len(poses)) if agreement is None else worth * agreement
    merits = log_weights((scores + by_cue) / (1 + worth), 1) + log_ratios
    order = np.r_[: len(seeds), len(seeds) + np.argsort(-merits[len(seeds) :], kind="stable")]
    chosen = _distinct(poses, order, _TRACED + len(seeds))

    history, earlier = [scores[chosen]], poses[chosen]
    for later, scan in zip(scans[:0:-1], scans[-2::-1], strict=True):
        earlier, scores = _step_back(field, earlier, later.odom.step_to(scan.odom), scan)
        history.append(scores)
    return Matches(poses[chosen], (np.mean(history, axis=0) + by_cue[chosen]) / (1 + worth), log_ratios[chosen])


def log_weights(scores: Array, views: int) -> Array:
    """Of places with these mean fit scores (N,) over so many views, against the best of them."""
    misfits = _misfits(scores)
    return np.asarray(-DECISIVE * (misfits - misfits.min()) / _decisive_lead(views))


def with_cue(scores: Array, log_ratios: Array, views: int) -> Array:
    """The scores whose log weights also hold a cue's log ratios. The best place never scores more than its scans do."""
    if not log_ratios.any():
        return scores
    best = max(log_ratios[np.argmax(log_weights(scores, views) + log_ratios)], 0.0)
    misfits = _misfits(scores) + (best - log_ratios) * _decisive_lead(views) / DECISIVE
    return np.asarray(1 + LEAST_MISFIT - misfits**2)


def _misfits(scores: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(1 - scores, 0) + LEAST_MISFIT))  # the root gives all shares the same variance


def _decisive_lead(views: int) -> float:
    return max(_CLEAR_LEAD / views, _MAP_FLAWS)


def _settle(field: DistanceField, poses: Array, prior: Array, scan: Scan) -> tuple[Array, Array]:
    points = surface_points(scan, _POINTS)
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
