"""Many Kalman filters of one size at once, as for interacting multiple models (Blom and Bar-Shalom, 1988)."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array


class Bank(NamedTuple):
    """M Gaussians: means (M, N) and covariances (M, N, N)."""

    means: Array
    covariances: Array

    def mixed(self, shares: Array) -> "Bank":
        """K Gaussians, each with the moments of a mixture of these. The rows of `shares` (K, M) sum to one."""
        offsets = self.means - self.means[0]
        moments = self.covariances + offsets[:, :, None] * offsets[:, None]
        means = shares @ offsets
        return Bank(means + self.means[0], np.tensordot(shares, moments, 1) - means[:, :, None] * means[:, None])

    def corrected(self, innovations: Array, jacobians: Array, noise: Array, tail: float) -> tuple["Bank", Array, Array]:
        """A Kalman update with Student's t for the innovations (M, D); their log likelihoods, and their χ² (M,)."""
        cross = jacobians @ self.covariances
        spreads = cross @ jacobians.swapaxes(1, 2) + noise
        inverses, freedom = np.linalg.inv(spreads), tail + innovations.shape[1]
        chi2 = np.einsum("mi,mij,mj->m", innovations, inverses, innovations)
        gains = cross.swapaxes(1, 2) @ inverses / np.maximum((tail + chi2) / freedom, 1)[:, None, None]
        left = self.covariances - gains @ cross
        bank = Bank(self.means + (gains @ innovations[..., None])[..., 0], (left + left.swapaxes(1, 2)) / 2)
        return bank, -0.5 * (np.linalg.slogdet(spreads)[1] + freedom * np.log1p(chi2 / tail)), chi2
