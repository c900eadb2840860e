"""The measurement model of fingerprints: how well the last few metres of them fit a radio map, from any pose.

A reading is the map's mean, plus the receiver's offset, plus a shift of its transmitter that lasts through those
metres, plus noise. Or its transmitter has moved, and then all its readings are as they might be anywhere. Offset and
shifts are integrated out, so the model has no state. Silence says nothing, nor does a transmitter that the map lacks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.radio.stretches import Stretch

_OFFSETS = np.linspace(-3, 3, 19)  # deviations: the receiver's offsets that are summed over
_OFFSET_PRIOR = np.exp(-(_OFFSETS**2) / 2) / np.exp(-(_OFFSETS**2) / 2).sum()  # the chance of each
_SUREST = 0.999  # that a transmitter has moved, so that one which is put back counts again
_MOST_WORTH = 5.0  # log ratio of one transmitter, since neither Gaussian is right in its tails

_Compared = list[tuple[Array, Array, Array]]


@dataclass(frozen=True)
class RadioParameters(Parameters):
    """How far signals may differ from the radio map. Their noise is learned with the map."""

    sigma_receiver: float = parameter(
        5.0, "Deviation, in dB, of what this receiver reads above the one that made the map.", at_least=0, at_most=10
    )
    sigma_transmitter: float = parameter(
        1.5, "Deviation, in dB, of a transmitter's own change since the map was made.", at_least=0.1, at_most=30
    )
    moved_share: float = parameter(0.1, "Share of transmitters that may have moved.", at_least=0.001, at_most=0.9)
    signal_window: float = parameter(
        3.0, "Metres of path whose signals are weighed together.", at_least=1, at_most=30, live=False
    )
    search_windows: int = parameter(
        4, "So many such lengths tell the lidar's look-alike places apart.", at_least=1, at_most=20, live=False
    )
    max_transmitters: int = parameter(24, "Most transmitters used at a time, the strongest.", at_least=1, at_most=500)


class _Series(NamedTuple):
    """One transmitter's readings: the antenna's x + iy by odometry, dBm, their noise's variance, and ln p(anywhere)."""

    name: str
    positions: Array
    strengths: Array
    noise: Array
    log_anywhere: float


class RadioLikelihood:
    """What some stretches say of the pose. It does not change, so another thread may use it.

    Attributes:
        radio: The map.
        names: The transmitters that it goes by.
        odom: At the end of the last stretch.
        times: Of the first stretch and the last, in seconds.
    """

    def __init__(self, radio: RadioMap, stretches: Sequence[Stretch], parameters: RadioParameters) -> None:
        self.radio, self._parameters, self.odom = radio, parameters, stretches[-1].odom
        self._last, self.times = stretches[-1], (stretches[0].time, stretches[-1].time)
        heard: dict[str, list[tuple[float, ...]]] = {}
        for stretch in stretches:
            for name, reading in stretch.heard.items():
                if name in radio:
                    heard.setdefault(name, []).append((*stretch.position, *reading))
        loudness = {name: sum(row[2] - radio.faintest for row in rows) for name, rows in heard.items()}
        self.names = sorted(heard, key=lambda name: -loudness[name])[: parameters.max_transmitters]
        self._series = [self._series_of(name, np.array(heard[name])) for name in self.names]

    def log_ratio(self, poses: Array, odom: Pose) -> Array:
        """Ln p(z | the robot had this pose at `odom`) / p(z | it is somewhere unmapped), for each of poses (N, 3)."""
        return self._mix(poses, self._compare(poses, odom), [self._parameters.moved_share] * len(self.names))[0]

    def weigh(
        self, poses: Array, odom: Pose, moved: Mapping[str, Array], share: float
    ) -> tuple[Array, dict[str, Array]]:
        """The same for particles, each of which has its own chance (N,) that a transmitter has moved.

        A particle then pays for a moved transmitter once, and not in every window, which would draw it aside.
        Also returns the new chances, for which the window counts by a `share`.
        """
        least, compared = self._parameters.moved_share, self._compare(poses, odom)
        before = [moved.get(name, least) for name in self.names]
        log_ratios, offsets = self._mix(poses, compared, before)
        after = {}
        for name, chance, (log_ratio, shift, variance) in zip(self.names, before, compared, strict=True):
            fit = np.exp(share * (log_ratio - (shift - offsets) ** 2 / (2 * variance)).clip(-30, _MOST_WORTH))
            after[name] = (chance / (chance + (1 - chance) * fit)).clip(least, _SUREST).astype(np.float32)
        return log_ratios, after

    def _mix(self, poses: Array, compared: _Compared, chances: Sequence[Array | float]) -> tuple[Array, Array]:
        """Sum over the offsets, and over whether each has moved. Returns the log ratios and likeliest offsets (N,)."""
        offsets = (self._parameters.sigma_receiver * _OFFSETS[:, None]).astype(np.float32)
        total = np.zeros((len(offsets), len(poses)), np.float32) + np.log(_OFFSET_PRIOR)[:, None].astype(np.float32)
        for moved, (log_ratio, shift, variance) in zip(chances, compared, strict=True):
            exponent = log_ratio - (shift - offsets) ** 2 / (2 * variance)
            total += np.log(moved + (1 - moved) * np.exp(exponent.clip(-30, _MOST_WORTH)))
        best, surveyed = total.max(axis=0), self.radio.surveyed(poses[:, :2])
        inside = best + np.log(np.exp((total - best).clip(-60)).sum(axis=0, dtype=float))
        with np.errstate(divide="ignore"):
            log_ratios = np.logaddexp(np.log(surveyed) + inside, np.log1p(-surveyed))
        return log_ratios if compared else np.zeros(len(poses)), offsets[total.argmax(axis=0), 0]

    def newest(self) -> "RadioLikelihood":
        """That of the last stretch alone."""
        return RadioLikelihood(self.radio, [self._last], self._parameters)

    def shifts(self, pose: Pose, odom: Pose) -> dict[str, float]:
        """By how many dB each transmitter reads above the map, from one pose."""
        compared = self._compare(np.array([pose]), odom)
        return {name: shift.item() for name, (_, shift, _) in zip(self.names, compared, strict=True)}

    def _compare(self, poses: Array, odom: Pose) -> _Compared:
        """For each transmitter (N,): the log ratio if the offset is just its mean residual, that, and its variance."""
        origins, turns = poses[:, 0] + 1j * poses[:, 1], np.exp(1j * (poses[:, 2] - odom.yaw))
        compared = []
        for name, positions, strengths, noise, log_anywhere in self._series:
            antennas = origins + turns * (positions - complex(odom.x, odom.y))[:, None]
            mean, variance = self.radio.field(name).at(antennas.real, antennas.imag)
            lasting = self._parameters.sigma_transmitter**2 + variance.mean(axis=0)
            log_density, *rest = _with_common_shift(strengths[:, None] - mean, noise[:, None] + variance, lasting)
            compared.append((log_density - np.float32(log_anywhere), rest[0], rest[1]))
        return compared

    def _series_of(self, name: str, rows: Array) -> _Series:
        positions, strengths, weights = rows[:, :2], rows[:, 2], rows[:, 3]
        (mean, variance), propagation = self.radio.anywhere, self.radio.propagation
        noise, nearby = propagation.noise**2 / weights, propagation.covariance(positions, positions)
        covariance = nearby * min(variance / propagation.spread**2, 1.0) + max(variance - propagation.spread**2, 0.0)
        covariance += np.diag(noise)
        errors = strengths - mean
        log_anywhere = -(errors @ np.linalg.solve(covariance, errors) + np.linalg.slogdet(covariance)[1]) / 2
        return _Series(name, positions @ [1, 1j], strengths.astype(np.float32), noise.astype(np.float32), log_anywhere)


def _with_common_shift(errors: Array, variances: Array, lasting: Array) -> tuple[Array, Array, Array]:
    """The Gaussian of errors (K, N) with variances of their own, and one more (N,) in common, less its factors of 2π.

    Returns the log density if their weighted mean is as expected, that mean, and its variance.
    """
    weights = 1 / variances
    total = weights.sum(axis=0)
    shift = (weights * errors).sum(axis=0) / total
    scatter = (weights * (errors - shift) ** 2 + np.log(variances)).sum(axis=0)
    return -(scatter + np.log1p(total * lasting)) / 2, shift, 1 / total + lasting
