"""Where one landmark map lies in another: the rigid motion that explains their landmarks far better than chance."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.association import mahalanobis

_MOST_COMPARED = 30  # landmarks, the latest seen; over more, a map is no longer rigid
_ANCHORS = 4  # the latest of those, each of which proposes motions together with each of its neighbours
_MOST_PROPOSALS = 20_000  # to bound the cost
_REFINED = 30  # proposals, the best
_SHARPNESS = (1.0, 0.5, 0.25)  # deviations tried, as shares of a sighting's, since a landmark averages several
_REACH = 3.0  # deviations within which two landmarks may be one
_IN_BOTH = 0.7  # chance that a landmark on ground that both maps cover is in both
_MISPLACED = 0.01  # chance that a tag was moved, or has a twin
_NEIGHBOURS = 3  # landmarks from whose distance a map's density is judged
_SLIPPED = 0.5  # chance that a lost robot is where odometry says, give or take a slip, and not just anywhere
_ODDS = math.log(1e3)  # by which a match must beat both no overlap and any other match; buildings repeat themselves
_ODDS_NAMED = math.log(20)  # the same where ids agree, which no repetition explains
_WIDEST_TURN = 0.15  # radians of deviation; a motion known less well is no place to linearize at


class Points(NamedTuple):
    """Landmarks: ids (N,), which may be NO_ID, and positions (N, 2)."""

    ids: Array
    positions: Array


class Match(NamedTuple):
    """A rigid motion from the first map into the second, known to `covariance` (3, 3) at `centre` in the second.

    `twins` (K, 2) holds the rows of the landmarks that are in both.
    """

    motion: Pose
    centre: Array
    covariance: Array
    twins: Array


class _Fit(NamedTuple):
    log_odds: float
    turn: complex
    shift: complex
    deviation: float
    rows: Array
    twins: Array


def match_maps(new: Points, old: Points, deviation: float, guess: PoseGaussian | None) -> Match | None:
    """The one motion that takes `new`, given latest first, into `old`; or None if there is none, or more than one.

    Args:
        new: The map that is sought in the other.
        old: That other.
        deviation: Of a sighting's position, in metres.
        guess: The robot's pose in `new`, which is also about its pose in `old` if it has merely slipped.
    """
    if min(len(new.ids), len(old.ids)) < 2:
        return None
    search = _Search(new, old, deviation, guess)
    fits = sorted((search.refined(*proposal) for proposal in search.proposals()), key=lambda fit: -fit.log_odds)
    if not fits or not math.isfinite((best := fits[0]).log_odds):
        return None
    own = search.new[best.rows]
    apart = (fit for fit in fits if np.abs((fit.turn - best.turn) * own + fit.shift - best.shift).max() > search.reach)
    rival = next((fit.log_odds for fit in apart), 0.0)
    variances = best.deviation**2 / np.array([1.0, 1.0, np.sum(np.abs(own - own.mean()) ** 2)])
    odds = _ODDS if (new.ids[best.rows] == NO_ID).any() else _ODDS_NAMED
    if best.log_odds - max(rival, 0.0) < odds or variances[2] > _WIDEST_TURN**2:
        return None
    motion = Pose(best.shift.real, best.shift.imag, cmath.phase(best.turn))
    gaps, nearest = search.nearest(_complex(motion.transform(new.positions)))
    rows = np.flatnonzero(gaps < search.reach)
    rows = rows[gaps[rows].argsort()]
    rows = rows[np.unique(nearest[rows], return_index=True)[1]]
    return Match(motion, old.positions[best.twins].mean(axis=0), np.diag(variances), np.c_[rows, nearest[rows]])


class _Search:
    """Two landmarks of each map propose a motion, and the rest bear it out or not. Places are x + iy."""

    def __init__(self, new: Points, old: Points, deviation: float, guess: PoseGaussian | None) -> None:
        from scipy.spatial import cKDTree

        self.old, self._tree, self._guess = _complex(old.positions), cKDTree(old.positions), guess
        self._deviation, self.reach = deviation, _REACH * deviation
        row_of = {number: row for row, number in enumerate(old.ids.tolist()) if number != NO_ID}
        self._namesakes = np.array([row_of.get(number, -1) for number in new.ids.tolist()])
        self._named = new.ids != NO_ID
        self._rows = np.flatnonzero(~self._named | (self._namesakes >= 0))[:_MOST_COMPARED]  # a new tag tells nothing
        self.new = _complex(new.positions)
        neighbours = min(_NEIGHBOURS, len(self.old) - 1)
        self._radii = np.maximum(self._tree.query(old.positions, neighbours + 1)[0][:, -1], self.reach)
        self._densities = neighbours / (math.pi * self._radii**2)
        self._area = float(np.prod(np.ptp(old.positions, axis=0) + 2 * np.median(self._radii)))

    def nearest(self, places: Array, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """For some of the new landmarks, put at places (..., N): the distance to the twin of each, and its row."""
        gaps, nearest = self._tree.query(np.stack([places.real, places.imag], axis=-1))
        named, namesakes = self._named[rows], self._namesakes[rows]
        by_name = np.where(namesakes >= 0, np.abs(places - self.old[namesakes]), np.inf)
        return np.where(named, by_name, gaps), np.where(named, namesakes, nearest)

    def proposals(self) -> list[tuple[complex, complex]]:
        """The likeliest turns and shifts."""
        found, own = [np.empty((0, 2), complex)], self.new[self._rows]
        if self._named[self._rows].all():
            pairs = set(itertools.combinations(self._rows.tolist(), 2))
        else:
            near = self._rows[np.abs(own[:_ANCHORS, None] - own).argsort(axis=1)[:, : _NEIGHBOURS + 1]].tolist()
            pairs = {(min(anchor, other), max(anchor, other)) for anchor, *others in near for other in others}
        for a, b in pairs:
            span, (first, second) = self.new[b] - self.new[a], map(self._candidates, (a, b))
            spans = self.old[second] - self.old[first, None]
            mismatch = np.where(spans != 0, np.abs(np.abs(spans) - abs(span)), np.inf).ravel()
            alike = np.flatnonzero(mismatch < self.reach) if span else np.empty(0, int)
            alike = alike[mismatch[alike].argsort()[: _MOST_PROPOSALS // len(pairs)]]
            turns = np.exp(1j * (np.angle(spans.ravel()[alike]) - cmath.phase(span)))
            middles = self.old[first[alike // len(second)]] + spans.ravel()[alike] / 2
            found.append(np.c_[turns, middles - turns * (self.new[a] + span / 2)])
        motions = np.concatenate(found)
        places = motions[:, :1] * self.new[self._rows] + motions[:, 1:]
        scores = self._log_ratios(*self.nearest(places, self._rows), self._deviation).sum(axis=1)
        return [(turn, shift) for turn, shift in motions[np.argsort(-scores)[:_REFINED]].tolist()]

    def refined(self, turn: complex, shift: complex) -> _Fit:
        """A proposal after least squares, with the log odds of its being right against the maps not overlapping."""
        own = self.new[self._rows]
        gaps, nearest = self.nearest(turn * own + shift, self._rows)
        fits = [_Fit(-math.inf, turn, shift, 0.0, self._rows, nearest)]
        for deviation in self._deviation * np.array(_SHARPNESS):
            close = gaps < _REACH * deviation
            rows, twins = self._rows[close], nearest[close]
            if len(set(twins.tolist())) < max(len(twins), 2):
                continue
            centre, there = own[close].mean(), self.old[twins].mean()
            turn = cmath.rect(1, cmath.phase(np.vdot(own[close] - centre, self.old[twins] - there)))
            shift = there - turn * centre
            gaps, nearest = self.nearest(turn * own + shift, self._rows)
            information = len(rows) ** 2 * np.sum(np.abs(own[close] - centre) ** 2) / deviation**6
            volume = math.tau**1.5 / math.sqrt(information)  # of the motions that fit as well
            log_odds = self._log_ratios(gaps, nearest, deviation).sum() + math.log(volume * self._prior(turn, shift))
            fits.append(_Fit(log_odds, turn, shift, deviation, rows, twins))
        return max(fits, key=lambda fit: fit.log_odds)

    def _candidates(self, row: int) -> Array:
        return self._namesakes[row : row + 1] if self._named[row] else np.arange(len(self.old))

    def _log_ratios(self, gaps: Array, nearest: Array, deviation: float) -> Array:
        """How much likelier each landmark's place is if the motion is right than by chance."""
        density = np.exp(-0.5 * (gaps / deviation) ** 2) / (math.tau * deviation**2)
        unknown = np.where(gaps < self._radii[nearest], 1 - _IN_BOTH, 1.0)  # beyond the old map, anything may stand
        nameless = _IN_BOTH * density / self._densities[nearest] + unknown
        return np.asarray(np.log(np.where(self._named[self._rows], density * self._area + _MISPLACED, nameless)))

    def _prior(self, turn: complex, shift: complex) -> float:
        """The density of a motion, per square metre and radian."""
        anywhere = 1 / (math.tau * self._area)
        if self._guess is None:
            return anywhere
        jump = (turn - 1) * complex(*self._guess.mean[:2]) + shift
        nearby = math.exp(mahalanobis(np.array([jump.real, jump.imag, cmath.phase(turn)]), self._guess.covariance)[1])
        return _SLIPPED * nearby + (1 - _SLIPPED) * anywhere


def _complex(positions: Array) -> Array:
    return np.asarray(floats(positions).view(complex)[:, 0])
