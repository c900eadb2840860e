"""The place matcher for radio fingerprints: poses drawn from all that the last few metres of them allow."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.maps.radio import REACH
from probrob_ros.models.radio.likelihood import RadioLikelihood
from probrob_ros.recovery.placement import Placement


class Found(NamedTuple):
    """Equally weighted poses (N, 3), and the log odds that the robot is in the map at all."""

    poses: Array
    log_odds: float


def match_fingerprints(likelihood: RadioLikelihood, count: int, rng: np.random.Generator) -> Found:
    """Importance sampling. The newest stretch, which needs no heading, says around which places to draw the poses."""
    places, odom = likelihood.radio.places, likelihood.odom
    by_newest = likelihood.newest().log_ratio(np.pad(places, ((0, 0), (0, 1))), odom)
    chances = np.exp((by_newest - by_newest.max()) / 2)  # wider than the belief, as a proposal should be
    chances = (chances / chances.sum() + 1 / len(places) / 4) / (1 + 1 / 4)
    chosen = rng.choice(len(places), 4 * count, p=chances)
    positions = places[chosen] + rng.normal(0, REACH / 4, (len(chosen), 2))
    poses = ParticleFilter(np.column_stack([positions, rng.uniform(-math.pi, math.pi, len(chosen))]), rng)
    log_odds = poses.update(likelihood.log_ratio(poses.states, odom) - np.log(len(places) * chances[chosen]))
    poses.resample(count)
    return Found(poses.states, log_odds)


def places_of(poses: Array, weights: Array, log_odds: float) -> list[Placement]:
    """The likeliest place among weighted poses and, as its one rival, all that lie or face elsewhere."""
    centre = main_mode(poses, weights).belief.mean
    for _ in range(3):  # the heaviest cluster may be a mere fragment of a wide belief
        offsets = poses - centre
        near = (np.hypot(*offsets.T[:2]) < REACH) & (np.abs(wrap(offsets[:, 2])) < math.pi / 4)
        near[np.abs(offsets[:, :2]).sum(axis=1).argmin()] = True
        centre = PoseGaussian.of_samples(poses[near], weights[near]).mean
    places = [Placement(centre, log_odds + math.log(weights @ near))]
    if (apart := float(weights @ ~near)) > 0:
        places.append(Placement(Pose.of(poses[(weights * ~near).argmax()]), log_odds + math.log(apart)))
    return places
