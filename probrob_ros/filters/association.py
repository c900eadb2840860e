"""Which landmark each sighting is of."""

import itertools
import math

import numpy as np

from probrob_ros.core.arrays import Array

UNMATCHED = -1  # in place of a column
_FORBIDDEN = -1e6  # log-likelihood; the solver needs a finite one, below any real sum
_MOST_TRIED = 1000  # assignments; some milliseconds
_LEFT_OVER = -1e3  # log-likelihood of a row without a column; below any match within a gate


def mahalanobis(innovations: Array, covariances: Array) -> tuple[Array, Array]:
    """For innovations (..., D) of covariances (..., D, D): yᵀS⁻¹y, and the logarithm of the Gaussian density."""
    if covariances.shape[-1] == 1:
        squared = innovations[..., 0] ** 2 / covariances[..., 0, 0]
        return squared, -0.5 * (squared + np.log(math.tau * covariances[..., 0, 0]))
    if covariances.shape[-1] != 2:
        squared = np.einsum("...i,...ij,...j->...", innovations, inverse(covariances), innovations)
        return squared, -0.5 * (squared + np.linalg.slogdet(math.tau * covariances)[1])
    a, b, d = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    u, v, determinant = innovations[..., 0], innovations[..., 1], a * d - b * b
    squared = (d * u * u - 2 * b * u * v + a * v * v) / determinant
    return squared, -0.5 * (squared + np.log(determinant)) - math.log(math.tau)


def inverse(covariances: Array) -> Array:
    """The inverses of symmetric matrices (..., D, D); in closed form for the usual 2."""
    if covariances.shape[-1] != 2:
        return np.linalg.inv(covariances)
    determinant = covariances[..., 0, 0] * covariances[..., 1, 1] - covariances[..., 0, 1] ** 2
    return np.asarray(covariances[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]]) / determinant[..., None, None])


def compatible(innovations: Array, covariance: Array, gate: float) -> Array:
    """Which of some scalar innovations (N,) of this joint covariance pass the gate, given the others that do.

    That finds a wrong match even while the pose is too unsure for any one innovation to look wrong by itself.
    """
    kept, precision = np.ones(len(innovations), bool), np.linalg.inv(covariance)
    while kept.any():
        squared = (precision @ innovations)[kept] ** 2 / precision.diagonal()[kept]
        if squared.max() < gate:
            break
        kept[worst := np.flatnonzero(kept)[squared.argmax()]] = False
        precision -= np.outer(precision[worst], precision[worst] / precision[worst, worst])
    return kept


def assign(log_likelihoods: Array, allowed: Array) -> Array:
    """The most likely column, or UNMATCHED, for each row of (N, M), with no column taken twice."""
    if not allowed.size:
        return np.full(len(allowed), UNMATCHED)
    scores = np.where(allowed, log_likelihoods, _FORBIDDEN)
    matches = [k if allowed.item(row, k) else UNMATCHED for row, k in enumerate(scores.argmax(axis=1).tolist())]
    return np.array(matches) if _is_one_to_one(matches) else _assign_rivals(scores, allowed)


def _assign_rivals(scores: Array, allowed: Array) -> Array:
    """Where rows want the same column. A few ways are simply tried, since importing the solver takes half a second."""
    matches, rows = np.full(len(allowed), UNMATCHED), np.flatnonzero(allowed.any(axis=1))
    is_rival = (allowed[rows] & (allowed.sum(axis=0) > 1)).any(axis=1)
    matches[rows] = scores[rows].argmax(axis=1)
    rows = rows[is_rival]
    options = [
        [*((float(scores[row, k]), int(k)) for k in np.flatnonzero(allowed[row])), (_FORBIDDEN, UNMATCHED)]
        for row in rows.tolist()
    ]
    if math.prod(map(len, options)) <= _MOST_TRIED:
        ways = (way for way in itertools.product(*options) if _is_one_to_one([column for _, column in way]))
        matches[rows] = [column for _, column in max(ways, key=lambda way: sum(score for score, _ in way))]
        return matches
    from scipy.optimize import linear_sum_assignment

    chosen, columns = linear_sum_assignment(scores[rows], maximize=True)
    matches[rows] = UNMATCHED
    matches[rows[chosen]] = np.where(allowed[rows[chosen], columns], columns, UNMATCHED)
    return matches


def _is_one_to_one(matches: list[int]) -> bool:
    return len(set(matches) - {UNMATCHED}) == len(matches) - matches.count(UNMATCHED)


def best_assignments(log_likelihoods: Array, allowed: Array, most: int) -> list[list[int]]:
    """Several likely assignments, by beam search. A row stays UNMATCHED only if no column is left for it."""
    beam: list[tuple[float, list[int]]] = [(0.0, [])]
    for scores, options in zip(log_likelihoods, allowed, strict=True):
        columns, grown = np.flatnonzero(options).tolist(), beam[:0]
        for total, taken in beam:
            free = [(total + scores[column], [*taken, column]) for column in columns if column not in taken]
            grown += free or [(total + _LEFT_OVER, [*taken, UNMATCHED])]
        beam = sorted(grown, reverse=True)[:most]
    return [taken for _, taken in beam]
