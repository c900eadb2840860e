"""Simulated Wi-Fi: access points under each ceiling, whose signals fade with distance and lie in fixed shadows."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.sensors.signals import SIGNALS
from probrob_ros.sim.device import Device, Scene

_SPACING = 8.0  # metres between access points
_MOST = 24  # along each side of a floor
_CEILING, _STOREY = 2.2, 3.0  # metres above the antenna, and from floor to floor
_AT_ONE_METRE, _PER_DECADE, _PER_SLAB, _FAINTEST = -38.0, 30.0, 15.0, -90.0  # dBm, dB, dB, dBm
_SHADOWS, _WAVES, _SHADOW_LENGTH = 3.0, 12, 2.0  # their deviation in dB, as a sum of so many plane waves; metres


@dataclass(frozen=True)
class SignalParameters(Parameters):
    """How the simulated strengths err. The access points stand in the same places in every run."""

    signal_noise: float = parameter(4.0, "Deviation of a signal's strength, in dB.", at_least=0, at_most=30)
    receiver_offset: float = parameter(0.0, "The dB by which the receiver reads high.", at_least=-30, at_most=30)
    moved_transmitters: float = parameter(0.0, "Share of access points that have been moved.", at_least=0, at_most=1)


class _AccessPoints(NamedTuple):
    """Of one floor: their positions (N, 2), where each may be moved to, its turn (N,) for that, and its shadows."""

    positions: Array
    elsewhere: Array
    turns: Array
    waves: Array
    phases: Array


@functools.lru_cache(maxsize=8)
def _access_points(level: int, *corners: float) -> _AccessPoints:
    rng, (low, high) = np.random.default_rng(level), np.reshape(corners, (2, 2))
    counts = np.round((high - low) / _SPACING).astype(int).clip(2, _MOST)
    cells = np.indices(counts.tolist()).reshape(2, -1).T
    positions, count = low + (cells + rng.uniform(0.1, 0.9, cells.shape)) * (high - low) / counts, len(cells)
    waves, phases = rng.normal(0, 1 / _SHADOW_LENGTH, (count, _WAVES, 2)), rng.uniform(0, 2 * np.pi, (count, _WAVES))
    return _AccessPoints(positions, rng.uniform(low, high, (count, 2)), rng.permutation(count) / count, waves, phases)


def _listen(scene: Scene, p: SignalParameters, rng: np.random.Generator) -> dict[str, Message]:
    """The access points of the floors above and below are heard too, through the slab."""
    extent, here, heard = scene.world.grid.extent, np.array(scene.pose[:2]), {}
    for level in range(max(scene.world.level - 1, 0), scene.world.level + 2):
        points, up = _access_points(level, *extent.min(axis=0), *extent.max(axis=0)), level - scene.world.level
        positions = np.where(points.turns[:, None] < p.moved_transmitters, points.elsewhere, points.positions)
        distances = np.hypot(np.hypot(*(positions - here).T), _CEILING + _STOREY * up)
        strengths = _AT_ONE_METRE - _PER_DECADE * np.log10(distances) - _PER_SLAB * abs(up) + p.receiver_offset
        strengths += _SHADOWS * np.sqrt(2 / _WAVES) * np.cos(points.waves @ here + points.phases + up).sum(axis=1)
        for number, strength in enumerate(rng.normal(strengths, p.signal_noise).round().tolist()):
            if strength >= _FAINTEST:
                heard[f"02:00:00:{level:02x}:{number >> 8:02x}:{number & 255:02x}"] = strength
    return {"/signals": plain.signals(scene.stamp, "", heard)}


RADIO = Device({"/signals": SIGNALS}, {}, _listen, every=10, parameters=SignalParameters())
