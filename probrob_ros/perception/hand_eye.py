"""A lidar's mount and odometry's scales, from the same steps as each saw them (after Censi et al., 2013).

With positions as complex numbers, a lidar at p with yaw ψ, on a base that counts a step t and a turn θ, sees

    the turn   φ = k θ + d Re t
    the step   z = exp(-iψ) (s t + (exp(iφ) - 1) p)

where s and k are odometry's scales and d its drift. Both are linear regressions. A mirrored lidar sees -φ and the
conjugate of z, so k comes out negative. Slips and false matches are outliers, and have next to no weight.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array

DELAYS = np.linspace(-1.5, 1.5, 151)  # seconds after its stamp at which a scan may truly have been taken
TURNING, DRIVING = 0.1, 0.1  # radians and metres, from which a step tells of turns or of distances
_FEWEST_TURNS, _FEWEST_DRIVES = 6, 10  # steps, so that neither a slip nor a few false matches are the majority
_NOISE = (0.004, 0.005)  # radians and metres that no step is better than, however well the few at hand agree
_KERNEL = 2.5  # deviations at which a step counts half, under a Cauchy kernel
_ROUNDS = 4  # of reweighting, from a start at the median
_UNEXPLAINED = (0.3, 0.15)  # of a typical turn and drive; with larger residuals, the steps agree on nothing
_WIDEST = (0.1, 1.0)  # the priors' deviations of drift in rad/m and of the mount in metres, for drives that hide them
_REJECTED = 8.0  # fall in log-likelihood at which a delay is ruled out: four deviations
_CARRY, _LEAD = 10.0, 3  # seconds for which a hand may move the robot in one way; votes that decide
_MAD, _QUARTILE = 1.4826, 3.138  # deviations of a Gaussian for each median, and lower quartile, of absolute errors


class Turns(NamedTuple):
    """What the turns tell.

    Attributes:
        scale: The lidar's radians for each of odometry's; negative if one of the two is mirrored.
        deviation: Of that scale.
        delay: The index into DELAYS that fits best, or that of zero while zero is not ruled out.
        least_delay: The seconds, regardless of sign, of the shortest delay within two deviations of that.
    """

    scale: float
    deviation: float
    delay: int
    least_delay: float


class Drives(NamedTuple):
    """What the changes of position tell.

    Attributes:
        scale: True metres for each that odometry counts.
        yaw: The lidar's, on the base.
        deviation: Of that yaw, and of the scale as a share of itself.
        position: The lidar's, on the base.
        position_deviation: Along each axis, in metres.
    """

    scale: float
    yaw: float
    deviation: float
    position: complex
    position_deviation: float

    def steps(self, counted: Array, turns: Array) -> Array:
        """What the lidar should see (N,) of odometry's steps (N,), both complex, in which it turns so far (N,)."""
        return np.asarray(cmath.exp(-1j * self.yaw) * (self.scale * counted + (np.exp(1j * turns) - 1) * self.position))


def explains_better(times: Array, seen: Array, fault: Array, rival: Array) -> bool:
    """Whether what was seen (N,) at some times (N,) is clearly as one fault predicts (N,), and not as a rival does.

    Each step on which the two differ by more than the noise has a vote. It is for the fault if that leaves less than
    half of the rival's error. If neither fits, it is against, for then the cause is none of these. A robot that is
    carried may move in any way, so the stretch of time that speaks most for the fault is left out.
    """
    errors = np.abs(seen - fault)
    differ = np.abs(fault - rival) > 2 * max(np.median(errors), _NOISE[1])
    votes = differ * np.where(2 * errors < np.abs(seen - rival), 1, -1)
    since = times - times[:, None]
    return bool(votes.sum() - max((((since >= 0) & (since < _CARRY)) @ votes).max(), 0) >= _LEAD)


def fit_turns(seen: Array, counted: Array) -> Turns | None:
    """From the lidar's turns (N,) and odometry's steps (N, D, 3) under each delay. None if they do not tell."""
    turning = np.abs(seen) > TURNING
    if np.count_nonzero(turning) < _FEWEST_TURNS:
        return None
    design = counted[:, :, [2, 0]].transpose(1, 0, 2)
    ratios = np.median(design[:, turning, 0] / seen[turning], axis=1)
    start = np.column_stack([ratios / (ratios**2 + 1e-4), np.zeros(len(ratios))])  # their inverse, but finite
    terms, variances, errors = _regress(design, seen, start, turning, _NOISE[0], _WIDEST[0])
    width = _KERNEL * max(_MAD * np.median(errors[:, turning], axis=1).min(), _NOISE[0])
    costs = 2 * np.log1p((errors / width) ** 2).sum(axis=1)  # under Student's t with three degrees of freedom
    proved = costs[len(DELAYS) // 2] >= costs.min() + _REJECTED
    least = np.abs(DELAYS[costs < costs.min() + _REJECTED / 4]).min() if proved else 0.0
    best = int(costs.argmin()) if proved else len(DELAYS) // 2
    if best in (0, len(DELAYS) - 1) or np.median(errors[best, turning] / np.abs(seen[turning])) > _UNEXPLAINED[0]:
        return None
    return Turns(float(terms[best, 0]), math.sqrt(variances[best, 0]), best, float(least))


def fit_drives(seen: Array, counted: Array) -> Drives | None:
    """From the steps (N, 3) of a lidar that is not mirrored, and odometry's (N, 3). None if they do not tell."""
    steps, counts = seen[:, :2] @ (1, 1j), counted[:, :2] @ (1, 1j)
    driving = np.abs(counts) > DRIVING / 4
    driving &= np.maximum(np.abs(counts), np.abs(steps)) > np.maximum(DRIVING, np.abs(seen[:, 2]) / 2)
    if np.count_nonzero(driving) < _FEWEST_DRIVES:
        return None
    ratios = steps[driving] / counts[driving]
    design = np.column_stack([counts, np.exp(1j * seen[:, 2]) - 1])[None]
    start = np.array([[np.median(ratios.real) + 1j * np.median(ratios.imag), 0]])
    terms, variances, errors = (part[0] for part in _regress(design, steps, start, driving, _NOISE[1], _WIDEST[1]))
    if np.median(errors[driving]) >= _UNEXPLAINED[1] * np.median(np.abs(steps[driving])) or not terms[0]:
        return None
    scale, yaw = abs(terms[0]), -cmath.phase(terms[0])
    deviations = np.sqrt(variances / 2)
    position = terms[1] * cmath.exp(1j * yaw)
    return Drives(float(scale), yaw, float(deviations[0] / scale), complex(position), float(deviations[1]))


def _regress(
    design: Array, seen: Array, start: Array, telling: Array, noise: float, widest: float
) -> tuple[Array, Array, Array]:
    """Several robust regressions of `seen` (N,) on two columns (D, N, 2), real or complex, by reweighting.

    The `telling` rows (N,) set the noise level: their best quarter for the weights, so that even many outliers do not
    pull, and their median for the variances. The second term has a prior about zero that is `widest` wide.
    Returns the terms (D, 2), their variances (D, 2) and the sizes of the residuals (D, N).
    """
    terms, adjoint = start[:, :, None], design.conj().transpose(0, 2, 1)
    prior = np.diag([1e-6, widest**-2])
    for _ in range(_ROUNDS):
        errors = np.abs(seen - (design @ terms)[:, :, 0])
        ranked = np.sort(errors[:, telling], axis=1)
        level = np.maximum(_QUARTILE * ranked[:, ranked.shape[1] // 4, None], noise)
        weighted = adjoint / (level**2 + (errors / _KERNEL) ** 2)[:, None]
        covariance = np.linalg.inv(weighted @ design + prior)
        terms = covariance @ (weighted @ seen)[:, :, None]
    widening = np.maximum(_MAD * ranked[:, ranked.shape[1] // 2, None] / level, 1.0) ** 2
    variances = covariance.diagonal(axis1=1, axis2=2).real * widening
    return terms[:, :, 0], variances, np.abs(seen - (design @ terms)[:, :, 0])
