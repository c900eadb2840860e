"""Landmark and odometry noise together, by the likelihood of a Kalman filter's innovations.

A residual against a filtered pose is too small, as the pose has already leant towards the sighting, and an innovation
is too large, as it holds the pose's error too. The innovations' likelihood accounts for both. The filter here is
linearized once, about a path that an EKF found, so that many candidate values can run through it side by side.
"""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.filters.association import inverse, mahalanobis
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.odometry import OdometryParameters
from probrob_ros.tuning.fitting import Fitted, held_out, maximize, no_lower_than_shown, normal_panel
from probrob_ros.tuning.motion_fit import ALPHAS, LEAST_ALPHA, MOST_ALPHA

SIGMAS = ("sigma_range", "sigma_range_growth", "sigma_bearing", "sigma_bearing_growth")
_LOW = np.array([LEAST_ALPHA] * len(ALPHAS) + [1e-3, 1e-5, 1e-4, 1e-5])
_HIGH = np.array([MOST_ALPHA] * len(ALPHAS) + [10.0, 1.0, 1.0, 1.0])
_CLUTTER = np.log(1e-3)  # log density, per metre and radian, of a sighting that is simply wrong
_FEWEST_SIGHTINGS = 100


class LinearizedSighting(NamedTuple):
    """One sighting and the motion before it, in terms of the error e of the path: e ← F e + drift + noise.

    Attributes:
        transition: F (3, 3).
        drift: Where odometry leads, less where the path goes (3,).
        noise: What each alpha adds to the covariance (A + 1, 3, 3); last, what is added regardless.
        jacobian: Of the reading by the pose (2, 3).
        residual: The reading less that expected on the path (2,).
        metres: The expected range.
    """

    transition: Array
    drift: Array
    noise: Array
    jacobian: Array
    residual: Array
    metres: float


def fit_landmarks(
    chain: list[LinearizedSighting], motion: OdometryParameters, sensor: RangeBearingParameters
) -> Fitted:
    """Fit the alphas, as variances by distance, and the deviations of a sighting.

    Raises:
        InputError: If there are too few sightings.
    """
    if len(chain) < _FEWEST_SIGHTINGS:
        raise InputError(
            f"only {len(chain)} sightings matched a landmark, of {_FEWEST_SIGHTINGS} needed; drive past more of them"
        )
    before = {name: (motion.values() | sensor.values())[name] for name in ALPHAS + SIGMAS}
    start, tested = np.array(list(before.values())), held_out(np.arange(len(chain)))
    best = maximize(lambda values: _filter(chain, values)[0][~tested].mean(axis=0), start, _LOW, _HIGH)
    best = no_lower_than_shown(
        lambda values: _filter(chain, values)[0][~tested].sum(axis=0), best, start[: len(ALPHAS)]
    )
    log_likelihoods, innovations, variances = _filter(chain, np.array([start, best]))
    old, new = log_likelihoods[tested].mean(axis=0).tolist()
    panels = [
        normal_panel(label, innovations[:, 1, axis], *variances[:, :, axis].T)
        for axis, label in enumerate(("range innovation (m)", "bearing innovation (rad)"))
    ]
    after = dict(zip(before, best.tolist(), strict=True))
    return Fitted("Landmarks, and odometry between them", "sighting", len(chain), before, after, (old, new), panels)


def _filter(chain: list[LinearizedSighting], values: Array) -> tuple[Array, Array, Array]:
    """For K candidates: each sighting's log-likelihood (N, K), innovation (N, K, 2) and its variances (N, K, 2)."""
    alphas, sigmas = np.column_stack([values[:, : len(ALPHAS)], np.ones(len(values))]), values[:, len(ALPHAS) :]
    metres = np.array([entry.metres for entry in chain])[:, None, None]
    sensor_noise = ((sigmas[:, ::2] + sigmas[:, 1::2] * metres) ** 2)[..., None] * np.eye(2)
    motion_noise = np.einsum("ka,naij->nkij", alphas, np.array([entry.noise for entry in chain]))
    mean, covariance, rows = np.zeros((len(values), 3)), np.zeros((len(values), 3, 3)), []
    for (transition, drift, _, jacobian, residual, _), added, blur in zip(
        chain, motion_noise, sensor_noise, strict=True
    ):
        mean, covariance = mean @ transition.T + drift, transition @ covariance @ transition.T + added
        innovation, cross = residual - mean @ jacobian.T, covariance @ jacobian.T
        spread = jacobian @ cross + blur
        gain, genuine = cross @ inverse(spread), mahalanobis(innovation, spread)[1]
        either = np.logaddexp(genuine, _CLUTTER)
        # The moments of the mixture of updating and not updating, so that a wrong sighting moves nothing.
        share, move = np.exp(genuine - either)[:, None, None], gain @ innovation[:, :, None]
        mean = mean + (share * move)[:, :, 0]
        covariance = covariance + share * ((1 - share) * move * move.swapaxes(1, 2) - gain @ cross.swapaxes(1, 2))
        covariance = (covariance + covariance.swapaxes(1, 2)) / 2
        rows.append((either, innovation, spread.diagonal(axis1=1, axis2=2)))
    log_likelihoods, innovations, variances = (np.array(column) for column in zip(*rows, strict=True))
    return log_likelihoods, innovations, variances
