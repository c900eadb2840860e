"""Simulated signals, and radio maps of simulated worlds."""

import numpy as np

from helpers import ns
from probrob_ros.api import Fingerprint, Pose, RadioSurvey
from probrob_ros.sim.device import Scene
from probrob_ros.sim.radio import RADIO, SignalParameters

_MAPS = {}


def heard_at(world, pose, seconds, rng, odom=None, **values):
    scene = Scene(ns(seconds), pose, Pose(), world, None, None, None, {})
    entries = RADIO.sense(scene, SignalParameters(**values), rng)["/signals"].status[0].values
    return Fingerprint(ns(seconds), odom or pose, {entry.key: float(entry.value) for entry in entries})


def radio_map_of(world, rows=1.5):
    """Of a survey along rows so many metres apart, wherever the floor is free."""
    if (key := (world.grid.identity, world.level, rows)) not in _MAPS:
        survey, rng, (right, top) = RadioSurvey(), np.random.default_rng(0), world.grid.extent.max(axis=0) - 1
        points = np.array([(x, y) for y in np.arange(1, top, rows) for x in np.arange(0.5, right, 0.25)])
        columns, lines = world.grid.to_cells(points).astype(int).T
        for k, (x, y) in enumerate(points[world.grid.free[lines, columns]].tolist()):
            survey.add(heard_at(world, Pose(x, y), 1 + k / 2, rng))
        _MAPS[key] = survey.radio_map()
    return _MAPS[key]
