"""Simulated buildings of several floors."""

import functools

import numpy as np

from helpers import OFFICE, drive
from probrob_ros.api import Amcl, AmclParameters, Floor, Pose
from probrob_ros.sim.building import Building, BuildingParameters

START = Pose(1.7, 6.1, -0.3)  # in front of the lift
RIDE = {"upper_floors": "office", "lift_interval": 0.1, "start_pose": list(START)}


@functools.cache
def building(upper="office"):
    return Building(OFFICE, BuildingParameters(upper))


@functools.cache
def ride(upper="office", seconds=20):
    """Scans and sightings of a robot that drives into the lift, rides to the floor above, and drives out."""
    return drive(seconds, uses=("scan", "landmarks"), **RIDE | {"upper_floors": upper})


def floors_of(upper="office", tags=False):
    worlds = [storey.world for storey in building(upper).storeys]
    names = "ground", "upstairs"
    return [Floor(w.grid, w.landmark_map if tags else None, name=n) for w, n in zip(worlds, names, strict=True)]


def amcl_on(upper="office", tags=False, **values):
    return Amcl(floors_of(upper, tags), AmclParameters().with_values(values), rng=np.random.default_rng(1))
