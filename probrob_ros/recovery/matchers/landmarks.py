"""The place matcher for landmarks: where some of them lie in a map of others, by their ids or as a constellation.

Two landmarks of each map propose a placement, and the rest bear it out or not. Its weight is how much likelier it makes
their positions than chance does, times the prior's mass over the poses that fit as well (Laplace's approximation).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.filters.association import mahalanobis
from probrob_ros.recovery.placement import Placement, Ranking

_MOST_COMPARED = 30  # landmarks; over more, a map is no longer rigid
_MOST_PROPOSALS = 20_000  # to bound the cost
_NEIGHBOURS = 3  # of a landmark, which tell the map's density there, and with which it proposes placements
_SHARPNESS = np.array([1.0, 0.25, 0.0625])  # factors on the variances that are tried, since those are upper bounds
_GATE = 13.8  # squared deviations within which two landmarks may be one; passes 99.9%
_IN_BOTH = 0.7  # chance that a landmark on ground that both maps cover is in both
_MISPLACED = 0.01  # chance that a tag was moved, or misread
_PRIOR_ODDS = math.log(10)  # for an overlap if ids are shared, and against one if not, as buildings repeat themselves
_WIDEST_TURN = 0.15  # radians of deviation; landmarks that lie closer together leave the heading open


class Constellation(NamedTuple):
    """Some landmarks in one frame.

    Attributes:
        ids: (N,), which may be NO_ID, and need not be distinct.
        positions: (N, 2).
        variances: The most (N,), or one for all, by which each is off among its neighbours, in m² along any axis.
    """

    ids: Array
    positions: Array
    variances: Array | float = 0.0


@dataclass(frozen=True)
class LandmarkPlacement(Placement):
    """A placement with the rows (K, 2) of the `twins` that are in both maps, and the `covariance` that they give it."""

    covariance: Array
    twins: Array

    @property
    def belief(self) -> PoseGaussian:
        return PoseGaussian(self.pose, self.covariance)


def match_landmarks(
    new: Constellation, old: Constellation, prior: PoseGaussian | None = None, *, carried: float = 0.0
) -> Ranking[LandmarkPlacement]:
    """The poses in `old` that the frame of `new` may have. Each rests on at least two landmarks.

    Args:
        new: What is sought, the surest first. Its frame should be near it, as the robot's is.
        old: Where it is sought.
        prior: For that pose, from odometry or a hint.
        carried: The chance that the prior is no guide, and the frame may be anywhere.
    """
    if min(len(new.ids), len(old.ids)) < 2:
        return Ranking()
    search = _Search(new, old, prior, carried if prior else 1.0)
    return Ranking(search.placements(*search.proposals()) if len(search.rows) > 1 else ())


def pair_landmarks(new: Constellation, old: Constellation, pose: PoseGaussian) -> Array:
    """The rows (K, 2) of the landmarks that are in both maps, where the pose of the one in the other is known."""
    return _Search(new, old, None, 1.0).twins(pose) if len(new.ids) and len(old.ids) else np.empty((0, 2), int)


class _Search:
    """A place is x + iy, and a placement a turn and a shift of those. H placements are handled at once."""

    def __init__(self, new: Constellation, old: Constellation, prior: PoseGaussian | None, carried: float) -> None:
        from scipy.spatial import cKDTree

        self._new, self._old = (floats(each.positions).view(complex)[:, 0] for each in (new, old))
        self._own, self._theirs = (np.broadcast_to(each.variances, len(each.ids)) for each in (new, old))
        self._ids, self._old_ids, self._prior, self._carried = new.ids, old.ids, prior, carried
        self._reach = math.sqrt(_GATE * (self._own.max() + np.median(self._theirs)))
        # Each id has a layer of its own, far above the last. The layer of NO_ID holds every landmark.
        layers = 1e6 * np.unique(np.r_[new.ids, old.ids, [NO_ID] * len(old.ids)], return_inverse=True)[1]
        self._layers = layers[: len(new.ids)]
        self._tree = cKDTree(np.c_[np.tile(old.positions, (2, 1)), layers[len(new.ids) :]])
        neighbours = min(_NEIGHBOURS, max(len(old.ids) - 1, 1))
        distances = cKDTree(old.positions).query(old.positions, [min(neighbours + 1, len(old.ids))])[0][:, 0]
        self._radii = np.maximum(distances, self._reach)
        self._densities = neighbours / (math.pi * self._radii**2)
        self._area = float(np.prod(np.ptp(old.positions, axis=0) + 2 * np.median(self._radii)))
        rows = np.flatnonzero((new.ids == NO_ID) | np.isin(new.ids, old.ids))  # a new tag tells nothing
        self.rows = (rows if carried else rows[self._candidates(rows).any(axis=1)])[:_MOST_COMPARED]

    def proposals(self) -> tuple[Array, Array]:
        """The likeliest turns and shifts (H, 1)."""
        from scipy.spatial import cKDTree

        own, named, options = self._new[self.rows], self._ids[self.rows] != NO_ID, self._candidates(self.rows)
        near = abs(own[:, None] - own).argsort(axis=1).argsort(axis=1) <= _NEIGHBOURS
        near[_NEIGHBOURS + 1 :] &= not self._carried  # a search of the whole map starts only from the surest
        pairs = np.argwhere(np.triu(near | near.T | (named & named[:, None]), 1) & (own != own[:, None]))
        spans, columns = own[pairs[:, 1]] - own[pairs[:, 0]], np.flatnonzero(options.any(axis=0))
        tree = cKDTree(self._old[columns, None].view(float))
        ends = columns[tree.query_pairs(abs(spans).max(initial=0.0) + self._reach, output_type="ndarray")]
        first, second = np.vstack([ends, ends[:, ::-1]]).T
        sides, found, count = self._old[second] - self._old[first], [np.empty((0, 2), complex)], 0
        for (a, b), span in zip(pairs.tolist(), spans.tolist(), strict=True):
            alike = (abs(abs(sides) - abs(span)) < self._reach) & options[a, first] & options[b, second]
            turns = np.exp(1j * np.angle(sides[alike] / span))
            found.append(np.c_[turns, self._old[first[alike]] + sides[alike] / 2 - turns * (own[a] + span / 2)])
            if (count := count + len(turns)) > _MOST_PROPOSALS:
                break
        turns, shifts = np.hsplit(np.concatenate(found), 2)
        best = np.argsort(-self._log_ratios(*self._nearest(turns * own + shifts, self.rows)))[:_MOST_COMPARED]
        return turns[best], shifts[best]

    def placements(self, turns: Array, shifts: Array) -> list[LandmarkPlacement]:
        """The distinct ones, after weighted least squares over ever fewer and closer pairs."""
        own, fits = self._new[self.rows], list[tuple[float, complex, complex, complex, Array, Array]]()
        for sharpness in _SHARPNESS:
            gaps, variances, nearest = self._nearest(turns * own + shifts, self.rows)
            weights = (gaps**2 < _GATE * sharpness * variances) / (sharpness * variances)
            paired = np.sort(np.where(weights > 0, nearest, -1 - np.arange(len(own))), axis=1)
            kept = ((weights > 0).sum(axis=1) > 1) & np.diff(paired).all(axis=1)  # no landmark has two twins
            weights, twins = weights[kept], self._old[nearest[kept]]
            total = weights.sum(axis=1, keepdims=True)
            centres, targets = ((weights * places).sum(axis=1, keepdims=True) / total for places in (own, twins))
            moments = (weights * abs(own - centres) ** 2).sum(axis=1, keepdims=True)
            turns = np.exp(1j * np.angle((weights * (own - centres).conj() * (twins - targets)).sum(1, keepdims=True)))
            shifts, spreads = targets - turns * centres, 1 / np.hstack([total, total, moments])
            gaps, variances, nearest = self._nearest(turns * own + shifts, self.rows)
            scores = self._log_ratios(gaps, sharpness * variances, nearest) + np.log(math.tau * spreads).sum(axis=1) / 2
            fits += zip(scores, turns[:, 0], shifts[:, 0], centres[:, 0], spreads, weights > 0, strict=True)
        placements, taken = [], np.empty((0, len(own)), complex)
        for score, turn, shift, centre, spread, paired in sorted(fits, key=lambda fit: -fit[0]):
            if (abs(turn * own + shift - taken)[:, paired].max(axis=1) < self._reach).any():
                continue
            taken, there = np.vstack([taken, turn * own + shift]), turn * centre + shift
            at_centre = PoseGaussian(Pose(there.real, there.imag, float(np.angle(turn))), np.diag(spread))
            belief = at_centre.moved(Pose(-centre.real, -centre.imag))
            odds = _PRIOR_ODDS if (self._ids[self.rows[paired]] != NO_ID).any() else -_PRIOR_ODDS
            if spread[2] < _WIDEST_TURN**2 or not self._carried:
                weight = float(score + odds + self._log_prior(belief))
                placements.append(LandmarkPlacement(belief.mean, weight, belief.covariance, self.twins(belief)))
        return placements

    def twins(self, pose: PoseGaussian) -> Array:
        """The rows (K, 2) of the pairs that are likelier one landmark than two, each old one with its closest."""
        places, slack = self._placed(pose)
        gaps, variances, nearest = self._nearest(places, slice(None))
        variances = variances + slack
        likely = (self._ids != NO_ID) | (math.tau * variances * self._densities[nearest] < _IN_BOTH / (1 - _IN_BOTH))
        rows = np.flatnonzero(likely & (gaps**2 < _GATE * variances))
        rows = rows[gaps[rows].argsort()]
        rows = np.sort(rows[np.unique(nearest[rows], return_index=True)[1]])
        return np.column_stack([rows, nearest[rows]])

    def _placed(self, pose: PoseGaussian) -> tuple[Array, Array]:
        """Where a belief puts the new landmarks (N,), and the variance (N,) that its own doubt gives each."""
        (x, y, yaw), covariance = pose
        arms = self._new * np.exp(1j * yaw)
        swing = covariance[2, 2] * abs(arms) ** 2 + 2 * (covariance[1, 2] * arms.real - covariance[0, 2] * arms.imag)
        return arms + complex(x, y), covariance[0, 0] + covariance[1, 1] + swing

    def _candidates(self, rows: Array) -> Array:
        """Which old landmarks (N, M) some new ones may be."""
        options = (self._ids[rows, None] == NO_ID) | (self._ids[rows, None] == self._old_ids)
        if self._prior and not self._carried:
            places, slack = self._placed(self._prior)
            options &= abs(places[rows, None] - self._old) ** 2 < _GATE * slack[rows, None] + self._reach**2
        return np.asarray(options)

    def _nearest(self, places: Array, rows: Array | slice) -> tuple[Array, Array, Array]:
        """For some new landmarks at places (..., N): the gap to the twin of each, its variance, and the twin's row."""
        gaps, nearest = self._tree.query(
            np.stack(np.broadcast_arrays(places.real, places.imag, self._layers[rows]), -1)
        )
        nearest %= len(self._old)
        return gaps, self._own[rows] + self._theirs[nearest], nearest

    def _log_ratios(self, gaps: Array, variances: Array, nearest: Array) -> Array:
        """How much likelier (H,) the landmarks' places are if a placement is right than by chance."""
        density, ids = np.exp(-0.5 * gaps**2 / variances) / (math.tau * variances), self._ids[self.rows]
        unpaired = np.where(gaps < self._radii[nearest] / 2, 1 - _IN_BOTH, 1.0)  # beyond the map, anything may stand
        nameless = _IN_BOTH * density / self._densities[nearest] + unpaired
        named = density * self._area / (ids[:, None] == self._old_ids).sum(axis=1).clip(1) + _MISPLACED
        return np.asarray(np.log(np.where(ids == NO_ID, nameless, named)).sum(axis=1))

    def _log_prior(self, fit: PoseGaussian) -> float:
        """The density of a pose, per square metre and radian."""
        density = self._carried / (math.tau * self._area)
        if self._prior:
            x, y, yaw = np.subtract(fit.mean, self._prior.mean)
            expected = mahalanobis(np.array([x, y, wrap(yaw)]), self._prior.covariance + fit.covariance)[1]
            density += (1 - self._carried) * math.exp(expected)
        return math.log(density) if density else -math.inf
