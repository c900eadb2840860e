"""Ranking places by how well each explains the last few scans."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.localization.landmark.likelihood import LandmarkLikelihood
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine
from probrob_ros.recovery.matchers.lattice import LatticeSearch

SAME_PLACE = (0.5, 0.3)  # metres, radians: the basin within which refinement finds the same pose
_SEARCHED = 1000  # lattice poses refined; the true one ranks poorly where it lies between lattice points
_TRACED = 40  # places traced back through the earlier scans, which is the dear part
_SEARCH_POINTS = 40  # of a scan, on the lattice; its cost is linear in them
_JUDGED_POINTS = 80  # of a scan, in a fit; a share is then known to about 0.05
TAG_WORTH = 0.5  # of explaining the landmarks seen, in fit score for each scan: half a perfect scan
_LATTICE_COVARIANCE = np.diag([0.2**2, 0.2**2, 0.1**2])  # m², rad²: about a lattice cell
_RECENT = 3  # scans over which a place's fit is averaged, so that no single one decides
_SEEDED = 2.0  # in fit score, its whole span, so that a seed is never crowded out
_STEP_METRES = (0.03, 0.25, 0.1)  # deviation of a step back: outright, per metre, per radian; of poor odometry
_STEP_RADIANS = (0.02, 0.15, 0.25)  # the same, of its heading
_STEP_TOLLS = (0, 0.02, 0.02, 0.1)  # in fit score, for the step as told, turned either way, and reversed


class PoseHypothesis(NamedTuple):
    """A place where the robot may be.

    Attributes:
        pose: At the newest scan.
        score: The sum of the scans' fit scores, and of what landmarks add.
        fit: The mean over the newest scans.
    """

    pose: Pose
    score: float
    fit: Fit


def rank_hypotheses(
    field: DistanceField, search: LatticeSearch, scans: Sequence[Scan], seeds: Array, tags: LandmarkLikelihood | None
) -> list[PoseHypothesis]:
    """Distinct places, best first. `seeds` (N, 3) are poses at the newest scan that must be considered."""
    newest = scans[-1]
    found = search.best(newest.surface_points(_SEARCH_POINTS), _SEARCHED)
    starts = [seeds, found, tags.seeds(newest.odom)] if tags else [seeds, found]
    poses, fits = _settle(field, np.concatenate(starts), _LATTICE_COVARIANCE, newest)
    by_tags = TAG_WORTH * tags.agreement(poses, newest.odom) if tags else np.zeros(len(poses))
    scores = Fit(*fits.T).score + by_tags
    chosen = _distinct(
        poses, np.concatenate([scores[: len(seeds)] + _SEEDED, scores[len(seeds) :]]), _TRACED + len(seeds)
    )

    history, earlier = [fits[chosen]], poses[chosen]
    for later, scan in zip(scans[:0:-1], scans[-2::-1], strict=True):
        earlier, fits = _step_back(field, earlier, later.odom.step_to(scan.odom), scan)
        history.append(fits)
    totals, recent = (
        Fit(*np.sum(history, axis=0).T).score + len(scans) * by_tags[chosen],
        np.mean(history[:_RECENT], axis=0),
    )
    hypotheses = [
        PoseHypothesis(Pose.of(poses[i]), float(totals[k]), Fit(*recent[k].tolist())) for k, i in enumerate(chosen)
    ]
    return sorted(hypotheses, key=lambda place: -place.score)


def _settle(field: DistanceField, poses: Array, prior: Array, scan: Scan) -> tuple[Array, Array]:
    points = scan.surface_points(_JUDGED_POINTS)
    poses, _ = refine(field, poses, prior, points)
    return poses, measure_fit(field, poses, points, scan.origin)


def _step_back(field: DistanceField, poses: Array, step: Pose, scan: Scan) -> tuple[Array, Array]:
    """Carry poses to an earlier scan. Odometry may be poor, so try several turns and the reverse, and keep the best."""
    metres, radians = (a + b * step.length + c * abs(step.yaw) for a, b, c in (_STEP_METRES, _STEP_RADIANS))
    steps = np.add(step, [(0, 0, 0), (0, 0, radians), (0, 0, -radians), (-2 * step.x, -2 * step.y, 0)])
    starts = compose(poses[:, None], steps).reshape(-1, 3)
    settled, fits = _settle(field, starts, np.diag([metres**2, metres**2, radians**2]), scan)
    scores = Fit(*fits.T).score.reshape(-1, len(steps)) - _STEP_TOLLS
    best = np.arange(len(poses)) * len(steps) + scores.argmax(axis=1)
    return settled[best], fits[best]


def _distinct(poses: Array, scores: Array, most: int) -> list[int]:
    """Indices of the best poses, leaving out any in the same place as a better one."""
    remaining, chosen = np.argsort(-scores, kind="stable"), list[int]()
    while len(remaining) and len(chosen) < most:
        chosen.append(int(remaining[0]))
        offsets = poses[remaining] - poses[remaining[0]]
        remaining = remaining[(np.hypot(*offsets.T[:2]) > SAME_PLACE[0]) | (abs(wrap(offsets[:, 2])) > SAME_PLACE[1])]
    return chosen
