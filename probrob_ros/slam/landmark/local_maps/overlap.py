"""Which landmarks two local maps have in common, and where that puts the one in the other."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.filters.association import UNMATCHED, assign, inverse, mahalanobis
from probrob_ros.slam.landmark.local_maps.local_map import (
    LocalMap,
    SampledPose,
    by_frame,
    normal_equations,
    pose_by_frame,
    rotation,
    turned,
)

_NO_PAIRS = np.empty((0, 2), int)  # of rows
_GATE = 13.8  # squared Mahalanobis distance; passes 99.9%
_OTHER_SIDE = 0.5  # of a sighting's deviation, by which a landmark seen from elsewhere seems to stand elsewhere
_IN_BOTH = 0.6  # chance that a landmark on ground that both maps cover is in both
_NEIGHBOURS = 3  # landmarks from whose distance a map's density is judged
_MISREAD = 1e-4  # per square metre: the density with which an id turns up where it does not belong
_ODDS = math.log(1e3)  # by which an overlap must beat both none and any other; buildings repeat themselves
_PAIRS_FOLLOWED = 4  # that a hypothesis takes one by one; they fix its motion, and the rest are judged by that
_MOST_TESTS = 300_000  # hypotheses times pairs, to bound the cost where the prior says little
_FITS = 2  # Gauss-Newton steps, from a start that is close


class _Pairs(NamedTuple):
    """The C pairs of a new and an old landmark that may be one, if the new map moves a little from where it is put.

    Each has its `rows` (C, 2); the `gap` (C, 2) from new to old, and its `noise` (C, 2, 2); the Jacobian (C, 2, 3) of
    the new one by that motion; and the density `by_chance` (C,) of a stranger there.
    """

    rows: Array
    gaps: Array
    noise: Array
    jacobians: Array
    by_chance: Array

    def test(self, motions: Array, covariances: Array) -> tuple[Array, Array, Array]:
        """Under H hypotheses: the innovations (H, C, 2), their covariances, and each pair's log odds against chance."""
        innovations = self.gaps - (motions @ self.jacobians.reshape(-1, 3).T).reshape(len(motions), -1, 2)
        products = np.einsum("cik,cjl->klcij", self.jacobians, self.jacobians).reshape(9, -1)
        spreads = (covariances.reshape(-1, 9) @ products).reshape(len(motions), -1, 2, 2) + self.noise
        squared, log_density = mahalanobis(innovations, spreads)
        odds = log_density + np.log(_IN_BOTH / (1 - _IN_BOTH) / self.by_chance)
        return innovations, spreads, np.where(squared < _GATE, odds, -np.inf)


def twins(new: LocalMap, old: LocalMap, where: PoseGaussian) -> Array:
    """The rows (K, 2) of the landmarks that are in both, where the new map's place in the old is known well."""
    pairs = _possible_pairs(new, old, where)
    if not len(pairs.rows):
        return _NO_PAIRS
    odds = np.full((len(new.ids), len(old.ids)), -np.inf)
    odds[tuple(pairs.rows.T)] = pairs.test(np.zeros((1, 3)), where.covariance[None])[2][0]
    columns = assign(odds, odds > 0)
    return np.column_stack([np.flatnonzero(columns != UNMATCHED), columns[columns != UNMATCHED]])


def find_overlap(new: LocalMap, old: LocalMap, prior: PoseGaussian) -> Array:
    """The same, however vague that place is. There are none unless one set of them is far likelier than any other.

    Each pair that the prior allows begins a hypothesis, which then takes the pairs that suit it best, as a Kalman
    filter of the motion would. So the pairs are tested jointly, and not each on its own.
    """
    pairs = _possible_pairs(new, old, prior)
    if len(pairs.rows) < 2:
        return _NO_PAIRS
    motions, covariances, scores = _hypotheses(pairs, prior.covariance)
    places = prior.mean.transform(new.points)
    moved = places + (by_frame(places - prior.mean[:2]) @ motions.T).transpose(2, 0, 1)
    scores += math.log(1 - _IN_BOTH) * _is_covered(moved, old).sum(axis=1, where=new.ids == NO_ID)
    best = scores.argmax()
    others = np.linalg.norm(moved - moved[best], axis=2).min(axis=1) > new.deviation
    if scores[best] - scores[others].max(initial=0.0) < _ODDS:
        return _NO_PAIRS
    found = twins(new, old, PoseGaussian(Pose.of(prior.mean + motions[best]), covariances[best]))
    return found if len(found) >= 2 else _NO_PAIRS


def _hypotheses(pairs: _Pairs, prior: Array) -> tuple[Array, Array, Array]:
    """Motions (H, 3), their covariances (H, 3, 3), and the log odds (H,) that their pairs have together."""
    first = np.argsort(-pairs.test(np.zeros((1, 3)), prior[None])[2][0])[: max(_MOST_TESTS // len(pairs.rows), 1)]
    each, motions, covariances = np.arange(len(first)), np.zeros((len(first), 3)), np.tile(prior, (len(first), 1, 1))
    scores, taken = np.zeros(len(first)), np.zeros((len(first), len(pairs.rows)), bool)
    for step in range(_PAIRS_FOLLOWED):
        innovations, spreads, odds = pairs.test(motions, covariances)
        odds[taken] = -np.inf
        chosen = odds.argmax(axis=1) if step else first
        usable = odds[each, chosen] > -np.inf
        p_ht = covariances @ pairs.jacobians[chosen].swapaxes(1, 2)
        gains = p_ht @ inverse(spreads[each, chosen]) * usable[:, None, None]
        motions = motions + (gains @ innovations[each, chosen, :, None])[..., 0]
        covariances = covariances - gains @ p_ht.swapaxes(1, 2)
        scores += np.where(usable, odds[each, chosen], 0.0)
        for rows in pairs.rows.T:
            taken |= rows[chosen, None] == rows
    odds = np.where(taken, 0.0, pairs.test(motions, covariances)[2].clip(0))
    of_each_landmark = np.maximum.reduceat(odds, np.unique(pairs.rows[:, 0], return_index=True)[1], axis=1)
    return motions, covariances, scores + of_each_landmark.sum(axis=1)


def _possible_pairs(new: LocalMap, old: LocalMap, where: PoseGaussian) -> _Pairs:
    places = where.mean.transform(new.points)
    jacobians, gaps = by_frame(places - where.mean[:2]), old.points - places[:, None]
    own = turned(where.mean.yaw, new.spread) + (_OTHER_SIDE * new.deviation) ** 2 * np.eye(2)
    near = mahalanobis(gaps, (own + carry(jacobians, where.covariance))[:, None] + old.spread)[0] < _GATE
    named = new.ids != NO_ID
    rows, columns = np.nonzero(near & (~named[:, None] | (new.ids[:, None] == old.ids)))
    by_chance = np.where(named[rows], _MISREAD, _NEIGHBOURS / (math.pi * _radii(old)[columns] ** 2))
    return _Pairs(
        np.c_[rows, columns], gaps[rows, columns], own[rows] + old.spread[columns], jacobians[rows], by_chance
    )


def _radii(local: LocalMap) -> Array:
    """Within which distance (N,) each landmark has its neighbours."""
    places = local.points @ (1, 1j)
    distances = np.sort(abs(places[:, None] - places), axis=1)[:, : _NEIGHBOURS + 1]
    return np.asarray(distances.max(axis=1, initial=math.sqrt(_GATE) * local.deviation))


def _is_covered(places: Array, local: LocalMap) -> Array:
    """Which places (..., 2) lie among a map's landmarks, and not beyond them."""
    return np.asarray((abs((places @ (1, 1j))[..., None] - local.points @ (1, 1j)) < _radii(local) / 2).any(axis=-1))


def align(new: LocalMap, old: LocalMap, pairs: Array, guess: Pose, *, follows: bool = False) -> SampledPose:
    """The new map's frame in the old one, by least squares over pairs of rows (K, 2).

    If it `follows` the old one, its start is also the other's end, and there need be no pairs.
    """
    (rows, columns), pose = pairs.T, guess
    for _ in range(_FITS):
        places, turn = pose.transform(new.points[rows]), rotation(pose.yaw)
        # The first column is the gap itself. The samples of its error go through the same equations.
        gaps = np.dstack([old.points[columns] - places, old.errors[columns] - turn[:2, :2] @ new.errors[rows]])
        weights = inverse(old.noise[columns] + turned(pose.yaw, new.noise[rows]))
        normal, pull = normal_equations(by_frame(places - pose[:2]), weights, gaps)
        if follows:
            start = pose.compose(new.start.pose)
            x, y, yaw = np.subtract(old.end.pose, start)
            gap = np.column_stack([(x, y, wrap(yaw)), old.end.errors - turn @ new.start.errors])
            noise = np.linalg.inv(old.end.information) + turned(pose.yaw, np.linalg.inv(new.start.information))
            more = normal_equations(pose_by_frame(np.subtract(start, pose))[None], np.linalg.inv([noise]), gap[None])
            normal, pull = normal + more[0], pull + more[1]
        solved = np.linalg.solve(normal, pull)
        pose = Pose.of(pose + solved[:, 0])
    return SampledPose(pose, solved[:, 1:])
