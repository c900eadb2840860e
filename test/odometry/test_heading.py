"""Wheels against gyro, on a drive whose true heading is known, with each kind of error that either has."""

import numpy as np
import pytest

from helpers import new_ingest, ns, odom_message
from probrob_ros.api import Estimate, Pose
from probrob_ros.core.se2 import wrap
from probrob_ros.ingest import plain_messages as plain

TICK = 0.05


def heading_errors(
    wheels=lambda turn, _: 1.02 * turn, *, bias=0.01, scale=1.0, noise=0.003, late=0.0, stand=2, **options
):
    """The RMS errors of the heading, fused and by the wheels, after the first third of a minute of weaving."""
    ingest, rng, errors = new_ingest(), np.random.default_rng(options.get("seed", 1)), []
    odom, truth, slip = Pose(), 0.0, options.get("slip", 0.02)
    for time in np.arange(1, 1200) * TICK:

        def rate(at):
            return (0.5 * np.sin(0.8 * (at - stand)) + 0.3 * np.sin(0.13 * (at - stand))) * (at > stand)

        turn, metres = rate(time - TICK / 2) * TICK, 0.4 * TICK * (time > stand)
        counted = wheels(turn, metres) + rng.normal(0, slip * np.sqrt(metres + abs(turn)))
        truth, odom = truth + turn, odom.compose(Pose(metres, 0, counted))
        ingest.add_odometry(odom_message(time, odom))
        ingest.odometry.choose("")
        reading = scale * rate(time - late) + rng.normal(bias, noise)
        ingest.add_imu(plain.imu(ns(time), "base", [0, 0, reading], [0, 0, 9.81]))
        errors.append(wrap(np.array([ingest.odom_at(ns(time)).yaw, odom.yaw]) - truth))
        if options.get("tracked"):
            ingest.gyro.learn_from(Estimate(ns(time), Pose(yaw=wrap(truth)), 1e-4 * np.eye(3)))
    assert ingest.gyro.finding.code == options.get("code", "gyro")
    errors = np.array(errors[400:])
    return np.sqrt(np.mean(wrap(errors[200:] - errors[:-200]) ** 2 if options.get("tracked") else errors**2, axis=0))


@pytest.mark.parametrize(
    "wheels",
    [lambda turn, _: 6 * turn, lambda turn, _: 0.5 * turn, lambda turn, metres: turn + 0.05 * metres],
    ids=["skid steering", "half the turns", "unequal wheels"],
)
def test_the_gyro_mends_wheels_that_err_in_scale(wheels):
    fused, alone = heading_errors(wheels)
    assert fused < 0.1 < alone / 5


@pytest.mark.parametrize(
    "gyro",
    [{"bias": 0.01, "stand": 0}, {"bias": -0.06, "stand": 0}, {"noise": 0.05}, {"late": 0.3}, {"slip": 0.0005}],
    ids=["a bias and no stop to show it", "a large one", "noisy", "stamped late", "odometry holds a gyro already"],
)
@pytest.mark.slow
def test_a_gyro_does_good_wheels_no_harm(gyro):
    fused, alone = np.mean([heading_errors(seed=seed, **gyro) for seed in (1, 2, 3)], axis=0)
    assert fused < 1.3 * alone + 0.01  # three drives tell no finer


def test_a_tracked_heading_shows_a_gyro_of_the_wrong_scale():
    assert heading_errors(scale=1.15, tracked=True)[0] < 0.06  # over ten seconds, in which it would miss 0.3


@pytest.mark.parametrize(
    ("code", "gyro"),
    [
        ("gyro_reversed", {"scale": -1}),
        ("gyro_units", {"scale": 57.3}),
        ("gyro_no_turns", {"scale": 0}),
        ("gyro_no_turns", {"scale": 0, "noise": 0}),
    ],
)
def test_readings_that_are_no_turns_in_radians_are_named_and_left_out(code, gyro):
    fused, alone = heading_errors(code=code, **gyro)
    assert fused == pytest.approx(alone)
