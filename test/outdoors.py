"""Drives with a satellite receiver, for tests."""

import functools
import math

import numpy as np

from helpers import Memory
from probrob_ros.api import Pose, Tick
from probrob_ros.core.measurements import Fix, stamp_at
from probrob_ros.core.se2 import wrap
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import SITE, load_world

YARD = load_world("yard")
THROUGH_THE_SHED = ((12.0, 18.0), (30.0, 18.0), (44.0, 18.0), (52.0, 22.0))


def yard_records(way=THROUGH_THE_SHED, seed=1, **values):
    """The topics and messages of a drive at 1 m/s along some points, and the true pose at each stamp."""
    heading = math.atan2(way[1][1] - way[0][1], way[1][0] - way[0][0])
    given = {"world": "yard", "extra_sensors": "gps", "start_pose": (*way[0], heading)} | values
    robot = Simulator(SimulationParameters().with_values(given), np.random.default_rng(seed), EPOCH)
    records, truth = [robot.mount()], {}
    for x, y in way[1:]:
        while (ahead := robot.pose.step_to((x, y, 0.0))).length > 0.3:
            bearing = wrap(math.atan2(ahead.y, ahead.x))
            records += robot.step((1.0 * (abs(bearing) < 0.5), np.clip(3 * bearing, -1, 1).item()))
            truth[robot.stamp] = robot.pose
    return robot.topics, records, truth


@functools.cache
def yard_drive(inputs=("scan", "fix"), way=THROUGH_THE_SHED, seed=1, **values):
    """The measurements of such a drive, and the truth."""
    topics, records, truth = yard_records(way, seed, **values)
    items = replay(Memory(records, topics), Ingest(IngestParameters(), Tally()), inputs)
    return [item for item in items if not isinstance(item, Event)], truth


def road(rng, seconds, error, stated=1.0, *, datum=SITE, speed=2.0, antenna=(0.0, 0.0), rate=2):
    """A winding drive, which begins at the datum, with 2% too much odometry. Yields each measurement and the truth.

    `error` gives the error of the fix at a time, or None if there is none. `stated` may be a function of time too.
    """
    pose, odom = Pose(0.0, 0.0, 2.0), Pose(5.0, 5.0, -1.0)
    for time in np.arange(1, rate * seconds) / rate:
        step = Pose(speed / rate, 0.0, 0.1 * math.sin(time / 9) / rate)
        pose = pose.compose(step)
        odom = odom.compose(1.02 * np.array(step) + rng.normal(0, (0.01, 0.003, 0.003)) * math.sqrt(step.length))
        stamp, off = stamp_at(1000 + time), error(time)
        if off is None:
            yield Tick(stamp, odom), pose
        else:
            place = datum.to_earth(*(pose.transform(antenna) + off))
            yield Fix(stamp, odom, *place, datum.altitude, stated(time) if callable(stated) else stated, antenna), pose


def persisting(rng, deviation, seconds=40.0, rate=2):
    """An `error` that is a Gauss-Markov process."""
    kept, state = math.exp(-1 / (rate * seconds)), rng.normal(size=2)

    def error(time):
        state[:] = kept * state + math.sqrt(1 - kept**2) * rng.normal(size=2)
        return (deviation(time) if callable(deviation) else deviation) * (state + rng.normal(0, 0.05, 2))

    return error


def scores(pairs):
    """Of estimates, each with its true pose: the errors in metres, and their squared Mahalanobis distances."""
    errors = np.array([np.subtract(estimate.pose[:2], truth[:2]) for estimate, truth in pairs])
    covariances = np.array([estimate.covariance[:2, :2] for estimate, _ in pairs])
    return np.hypot(*errors.T), np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)


def jumps(pairs):
    """By how many metres each step of the estimates differs from the true one."""
    return np.hypot(*np.diff([np.subtract(estimate.pose[:2], truth[:2]) for estimate, truth in pairs], axis=0).T)
