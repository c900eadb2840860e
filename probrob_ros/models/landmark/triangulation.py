"""Where a landmark is, from its bearings or its ranges as measured from several known places."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.models.landmark.partial import BearingModel, PartialModel, RangeModel

_LEAST_PARALLAX = 0.06  # radians; with less, a small error of the heading is a large one of the depth
_PARALLAX_OVER_NOISE = 8.0  # bearing deviations; two rays then give the depth to within a fifth
_WITHOUT_ONE = 1 / 3  # share of that parallax that must remain without any one ray, which may be a wrong match
_RAYS = 6  # that are crossed with each other for first guesses
_CIRCLE = np.linspace(0, 2 * np.pi, 12, endpoint=False)  # directions of the first guesses at a beacon
_STEPS = (3, 15)  # of Gauss-Newton: from where two rays cross, and from anywhere on a circle
_AGREEING = 0.7  # least share of the sightings that must pass the gate
_FEWEST = (3, 12)  # bearings, and ranges; any two of either meet somewhere, and ranges err alike for a while
_DECISIVE = 60.0  # χ² by which the mirror image must fit worse; far over chance, since the path is not exact
_VAGUEST = 0.05  # deviation of a beacon's place as a share of its distance, over which its circles are straight
_ORIGIN = Pose()


class Triangulated(NamedTuple):
    """A landmark's position (2,), its covariance (2, 2) given the sensor's poses, and which sightings (N,) agree."""

    position: Array
    covariance: Array
    agreeing: Array


def parallax_needed(model: BearingModel) -> float:
    """The angle by which the direction to a landmark must have changed before it is worth triangulating."""
    return max(_LEAST_PARALLAX, _PARALLAX_OVER_NOISE * model.parameters.sigma_bearing)


def triangulate(model: BearingModel, sensors: Array, z: Array) -> Triangulated | None:
    """Cross bearings (N, 1) from sensor poses (N, 3). None while they lack parallax, or do not meet."""
    chosen = evenly(len(z), _RAYS)
    origins, rays = sensors[chosen, :2] @ (1, 1j), np.exp(1j * (sensors[chosen, 2] + z[chosen, 0]))
    sines = (rays[:, None].conj() * rays).imag
    first, second = np.nonzero(sines > parallax_needed(model) * _WITHOUT_ONE)
    depths = ((origins[second] - origins[first]).conj() * rays[second]).imag / sines[first, second]
    if len(z) < _FEWEST[0] or not len(crossings := (origins[first] + depths * rays[first])[depths > 0]):
        return None
    fits = _fit(model, sensors, z, np.column_stack([crossings.real, crossings.imag]), _STEPS[0])
    fix = fits.fix(int(fits.costs.argmin()))
    if fix.agreeing.sum() < max(_FEWEST[0], _AGREEING * len(z)):
        return None
    towards = (fix.position - sensors[fix.agreeing, :2]) @ (1, 1j)
    turns, needed = np.sort(wrap(np.angle(towards) - np.angle(towards[0]))), parallax_needed(model)
    supported = min(turns[-2] - turns[0], turns[-1] - turns[1]) >= _WITHOUT_ONE * needed
    return fix if supported and turns[-1] - turns[0] >= needed else None


def trilaterate(model: RangeModel, sensors: Array, z: Array) -> Triangulated | None:
    """Cross ranges (N, 1) from sensor poses (N, 3). None while a second place fits, as beside a straight path."""
    if len(z) < _FEWEST[1]:
        return None
    middle = int(z[:, 0].argsort()[len(z) // 2])  # the median range is no outlier
    guesses = sensors[middle, :2] + model.level(z[middle]) * np.column_stack([np.cos(_CIRCLE), np.sin(_CIRCLE)])
    fits = _fit(model, sensors, z, guesses, _STEPS[1])
    fix, offsets = fits.fix(best := int(fits.costs.argmin())), fits.positions - fits.positions[best]
    elsewhere = np.einsum("ki,ij,kj->k", offsets, fits.information[best], offsets) > _DECISIVE
    distance = np.hypot(*(sensors[:, :2] - fix.position).T).mean()
    if (
        fix.agreeing.mean() < _AGREEING
        or (fits.costs[elsewhere] < fits.costs[best] + _DECISIVE).any()
        or fix.covariance.trace() > (_VAGUEST * distance) ** 2
    ):
        return None
    return fix


class _Fits(NamedTuple):
    """K positions (K, 2), with their information (K, 2, 2), robust costs (K,) and the sightings that agree (K, N)."""

    positions: Array
    information: Array
    costs: Array
    agreeing: Array

    def fix(self, row: int) -> Triangulated:
        return Triangulated(self.positions[row], np.linalg.inv(self.information[row]), self.agreeing[row])


def _fit(model: PartialModel, sensors: Array, z: Array, positions: Array, steps: int) -> _Fits:
    """Gauss-Newton from several guesses (K, 2) at once, with a Cauchy kernel as wide as the gate."""
    gate, variances = model.parameters.landmark_gate, model.noise(z)[:, 0, 0]
    for step in range(steps + 1):
        expected, _, by_landmark = model.observe(sensors, positions[:, None], _ORIGIN)
        errors, slopes = model.residual(z, expected)[..., 0], by_landmark[:, :, 0]
        squared = errors**2 / variances
        weighted = (slopes / (variances * (1 + squared / gate))[..., None]).swapaxes(1, 2)
        information = weighted @ slopes
        information += 1e-9 * (information.trace(axis1=1, axis2=2)[:, None, None] + 1e-9) * np.eye(2)
        if step < steps:
            positions = positions + np.linalg.solve(information, weighted @ errors[..., None])[..., 0]
    return _Fits(positions, information, np.minimum(squared, gate).sum(axis=1), squared < gate)
