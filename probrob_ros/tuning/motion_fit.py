"""The odometry model's alphas by maximum likelihood, from steps by odometry and the same steps by scan matching."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.tuning.fitting import Fitted, check_motion, held_out, maximize, no_lower_than_shown, normal_panel

ALPHAS = ("alpha1", "alpha2", "alpha3", "alpha4", "alpha5")
LEAST_ALPHA, MOST_ALPHA = 1e-6, 10.0
_FEWEST_STEPS = 30
# Forward, sideways and heading deviations of a corrected step. Gated steps are all of about one size, so a loose bound
# would let these swallow true odometry error. Sideways it is loose: the model has no such error in a turn on the spot.
_MATCHING_LEAST, _MATCHING_MOST = np.full(3, 1e-4), np.array([0.005, 0.05, 0.005])
_GROSS_SHARE, _GROSS_DEVIATION = 0.01, 0.5  # of steps spoilt by a slip or a false match; metres and radians


class StepNoise:
    """The model's covariance of N steps, for many alphas at once.

    Attributes:
        names: The A alphas that this form of the model uses.
        basis: What each alpha adds (N, A, 3, 3): to the covariance, or to its root if they scale deviations.
    """

    def __init__(self, steps: Array, parameters: OdometryParameters) -> None:
        self.names = ALPHAS if parameters.omnidirectional or parameters.motion_noise == "per_distance" else ALPHAS[:4]
        self._roots = parameters.motion_noise == "deviation"
        models = [OdometryModel(parameters.with_values({a: float(a == name) for a in ALPHAS})) for name in self.names]
        roots = np.array([[model.jacobians(Pose(), Pose(*step))[1] for model in models] for step in steps.tolist()])
        self.basis = roots if self._roots else roots @ roots.swapaxes(-1, -2)

    def covariances(self, alphas: Array) -> Array:
        """Covariances (K, N, 3, 3) for alphas (K, A)."""
        total = np.tensordot(alphas, self.basis, axes=(1, 1))
        return np.asarray(total @ total.swapaxes(-1, -2) if self._roots else total)


def fit_motion(steps: Array, corrected: Array, parameters: OdometryParameters) -> Fitted:
    """Fit the alphas to gated steps (N, 3) by odometry and the same steps corrected (N, 3).

    A corrected step is itself a little wrong, by an amount that does not grow with the motion. Three more unknowns
    take that up, so that it is not charged to the odometry.

    Raises:
        InputError: If there is too little motion.
    """
    check_motion(np.hypot(steps[:, 0], steps[:, 1]).sum(), np.abs(steps[:, 2]).sum())
    if len(steps) < _FEWEST_STEPS:
        raise InputError(f"too little motion to calibrate: {len(steps)} steps of {_FEWEST_STEPS}; drive for longer")
    noise, errors = StepNoise(steps, parameters), corrected - steps
    errors[:, 2] = wrap(errors[:, 2])
    count, tested = len(noise.names), held_out(np.arange(len(steps)))

    def covariances(values: Array) -> Array:
        matching = values[:, count:] ** 2
        return np.asarray(noise.covariances(values[:, :count]) + matching[:, None, :, None] * np.eye(3))

    def log_likelihoods(values: Array) -> Array:
        return _log_likelihoods(errors[~tested], covariances(values)[:, ~tested])

    start = np.array([getattr(parameters, name) for name in noise.names])
    best = maximize(
        lambda values: log_likelihoods(values).mean(axis=1),
        np.append(start, _MATCHING_MOST / 2),
        np.append(np.full(count, LEAST_ALPHA), _MATCHING_LEAST),
        np.append(np.full(count, MOST_ALPHA), _MATCHING_MOST),
    )
    best = no_lower_than_shown(lambda values: log_likelihoods(values).sum(axis=1), best, start)
    both = covariances(np.array([np.append(start, best[count:]), best]))
    before, after = _log_likelihoods(errors[tested], both[:, tested]).mean(axis=1).tolist()
    labels = "forward error of a step (m)", "sideways error (m)", "heading error (rad)"
    return Fitted(
        "Odometry between scans",
        "step",
        len(steps),
        dict(zip(noise.names, start.tolist(), strict=True)),
        dict(zip(noise.names, best[:count].tolist(), strict=True)),
        (before, after),
        [normal_panel(label, errors[:, axis], *both[:, :, axis, axis]) for axis, label in enumerate(labels)],
    )


def _log_likelihoods(errors: Array, covariances: Array) -> Array:
    """Of errors (N, 3) under covariances (K, N, 3, 3), with a broad share so that a few gross ones decide nothing."""
    squared = np.sum(errors * np.linalg.solve(covariances, errors[None, :, :, None])[..., 0], axis=-1)
    usual = -0.5 * (squared + np.linalg.slogdet(2 * np.pi * covariances)[1])
    gross = -0.5 * np.sum((errors / _GROSS_DEVIATION) ** 2 + np.log(2 * np.pi * _GROSS_DEVIATION**2), axis=1)
    return np.asarray(np.logaddexp(np.log1p(-_GROSS_SHARE) + usual, np.log(_GROSS_SHARE) + gross))
