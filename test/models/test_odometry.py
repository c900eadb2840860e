import math

import numpy as np
import pytest
from pytest import approx

from helpers import numeric_jacobian
from probrob_ros.api import OdometryModel, OdometryParameters, Pose, PoseGaussian
from probrob_ros.core.se2 import between, compose
from probrob_ros.localization.dead_reckoning import DeadReckoning
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.odometry import decompose
from probrob_ros.models.noise import noise_density, unit_noise

KINDS = [
    {},
    {"robot_model_type": "omnidirectional"},
    {"motion_noise": "per_distance"},
    {"noise_distribution": "triangular"},
]
STEPS = [Pose(1, 0.3, 0.4), Pose(-1, 0.2, -0.3), Pose(0.002, 0.001, 1.0)]


def model(alpha=0.1, **values):
    return OdometryModel(OdometryParameters().with_values({f"alpha{k}": alpha for k in range(1, 6)} | values))


def spread(motion, step, rng):
    return motion.sample(np.zeros((100_000, 3)), step, rng).std(axis=0)


@pytest.mark.parametrize("distribution", ["normal", "triangular"])
def test_noise_samples_follow_their_density(distribution, rng):
    samples = 0.5 * unit_noise(distribution, (400_001,), rng)
    heights, edges = np.histogram(samples, 40, (-2, 2), density=True)
    assert samples.std() == approx(0.5, rel=0.01)
    assert heights == approx(noise_density(distribution, (edges[1:] + edges[:-1]) / 2, 0.5), abs=0.02)


@pytest.mark.parametrize(("form", "deviation"), [("deviation", 0.05), ("variance", 0.158), ("per_distance", 0.224)])
def test_what_an_alpha_means(form, deviation, rng):
    motion = model(0, alpha3=0.1, motion_noise=form)
    assert spread(motion, Pose(0.5), rng) == approx([deviation, 0, 0], abs=0.002)


@pytest.mark.parametrize("values", KINDS)
@pytest.mark.parametrize("step", STEPS)
def test_samples_have_the_moments_that_the_jacobians_predict(values, step, rng):
    motion, start = model(1e-4, **values), Pose(1, 2, 2.0)
    samples = motion.sample(np.tile(start, (100_000, 1)), step, rng)
    _, by_noise = motion.jacobians(start, step)
    belief = PoseGaussian.of_samples(samples, np.ones(len(samples)))
    assert belief.mean == approx(start.compose(step), abs=5e-4)
    assert belief.covariance == approx(by_noise @ by_noise.T, abs=4e-6)
    assert motion.predict(PoseGaussian(start, np.zeros((3, 3))), step).covariance == approx(by_noise @ by_noise.T)


def test_jacobians_match_finite_differences():
    pose, step, motion = Pose(1, 2, 0.7), Pose(1, 0.3, 0.4), model(motion_noise="deviation")
    rot1, trans, rot2 = control = decompose(step)
    deviations = 0.1 * np.array([rot1 + trans, trans + rot1 + rot2, rot2 + trans])
    by_control = numeric_jacobian(
        lambda u: compose(pose, (u[1] * np.cos(u[0]), u[1] * np.sin(u[0]), u[0] + u[2])), control
    )
    by_pose, by_noise = motion.jacobians(pose, step)
    assert by_pose == approx(numeric_jacobian(lambda p: compose(p, step), pose), abs=1e-8)
    assert by_noise == approx(by_control * deviations, abs=1e-8)


@pytest.mark.parametrize("values", KINDS)
@pytest.mark.parametrize("step", [Pose(2, 0.3, 0.4), Pose(-2, 0, 0)])
def test_the_density_integrates_to_one_over_poses_and_matches_the_sampler(values, step, rng):
    motion, axis = model(0.003, **values), np.linspace(-0.8, 0.8, 65)
    poses = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3) + step
    masses = motion.density(poses, Pose(), step) * 0.025**3
    assert masses.sum() == approx(1, abs=0.01)
    assert np.sqrt(np.diag(np.cov(poses.T, aweights=masses))) == approx(spread(motion, step, rng), rel=0.03)


def test_reversing_spreads_like_driving_forward(rng):
    assert spread(model(), Pose(-1), rng) == approx(spread(model(), Pose(1), rng), rel=0.02)
    assert model(motion_noise="deviation").covariance(Pose(-0.1))[2, 2] == approx(2 * 0.01**2)


def test_creeping_backwards_while_turning_keeps_its_direction(rng):
    poses = np.zeros((1000, 3))
    for _ in range(20):
        poses = model(0.001).sample(poses, Pose(-0.005, 0, 0.01), rng)
    assert poses.mean(axis=0) == approx([-0.0994, -0.0095, 0.2], abs=0.002)


def test_turning_on_the_spot_ignores_the_direction_of_jitter(rng):
    assert decompose(Pose.of(between((0, 0, 2.0), (0.001, 0, 2.1))))[::2] == approx((0, 0.1))
    assert spread(model(alpha4=0), Pose(0, 0.001, 0.1), rng) == approx([0, 0, math.sqrt(0.1) * 0.1], abs=0.001)


def test_standing_adds_no_noise_and_has_a_finite_density(rng):
    assert spread(model(), Pose(), rng).tolist() == [0, 0, 0]
    here, elsewhere = model().density([(0, 0, 0), (0.1, 0, 0)], Pose(), Pose())
    assert elsewhere == 0 < here < math.inf


@pytest.mark.parametrize(
    ("alpha", "step", "axis"),
    [(1, Pose(0, 0, 1), 2), (2, Pose(0, 1), 2), (3, Pose(0, 1), 1), (5, Pose(0, 1), 0)],
)
def test_each_omnidirectional_alpha_has_one_meaning(alpha, step, axis, rng):
    motion = model(0, robot_model_type="nav2_amcl::OmniMotionModel", **{f"alpha{alpha}": 0.04})
    assert spread(motion, step, rng) == approx(0.2 * np.eye(3)[axis], abs=0.003)


def test_the_odometry_rate_does_not_change_the_uncertainty(rng):
    def variance(messages):
        reckoning = DeadReckoning(PoseGaussian(Pose(), np.zeros((3, 3))), Pose(), 1, rng)
        beliefs = [reckoning.predict(Pose(x), model(), MotionGate()) for x in np.linspace(0, 5, messages)]
        return beliefs[-1].covariance[0, 0]

    assert variance(2000) == approx(variance(300), rel=0.1)
