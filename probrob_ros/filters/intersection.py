"""Covariance intersection (Julier and Uhlmann, 1997): fusing two beliefs whose errors are related in an unknown way."""

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap

_SHARES = np.linspace(0, 1, 21)  # that are tried; the optimum is flat
_AGREES = 16.3  # χ² of three degrees of freedom, which chance exceeds once in a thousand


def intersection(first: PoseGaussian, second: PoseGaussian) -> tuple[PoseGaussian, float]:
    """The fusion whose position is surest, and the share that the second has in it.

    If they contradict each other, the first is taken at its word, and the second is widened until they might not.
    """
    offset = np.subtract(second.mean, first.mean)
    offset[2] = wrap(offset[2])
    chi2 = float(offset @ np.linalg.solve(first.covariance + second.covariance, offset))
    doubt = max(1 - _AGREES / max(chi2, _AGREES), 0.0) * np.diag(offset**2)
    ours, theirs = np.linalg.inv([first.covariance, second.covariance + doubt])
    covariances = np.linalg.inv(ours + _SHARES[:, None, None] * (theirs - ours))
    best = int(np.linalg.det(covariances[:, :2, :2]).argmin())
    shift = _SHARES[best] * covariances[best] @ theirs @ offset
    return PoseGaussian(Pose.of(shift + first.mean), covariances[best]), float(_SHARES[best])
