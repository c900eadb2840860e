import math

import numpy as np
import pytest
from pytest import approx

from helpers import numeric_jacobian
from probrob_ros.api import ExtendedKalmanFilter, InputError, KalmanFilter, OdometryParameters, Pose
from probrob_ros.filters.association import UNMATCHED, assign, best_assignments, inverse, mahalanobis
from probrob_ros.models.landmark.range_bearing import locate, observe
from probrob_ros.models.motion.kinematics import midpoint_motion, tricycle_motion, velocity_covariance, velocity_motion

R = np.diag([0.1**2, math.radians(1) ** 2])


def test_position_and_velocity_example():
    kalman = KalmanFilter([2, 4], np.diag([1, 2]))
    kalman.predict([[1, 0.5], [0, 1]], [[0.2, 0.05], [0.05, 0.1]])
    assert kalman.mean == approx([4, 4])
    assert kalman.covariance == approx(np.array([[1.7, 1.05], [1.05, 2.1]]))
    step = kalman.update(0.9, [0, 1], 0.5)
    assert (*step.innovation, *step.covariance[0], *step.gain[:, 0]) == approx((-3.1, 2.6, 21 / 52, 21 / 26))
    assert kalman.mean == approx([1429 / 520, 389 / 260])
    assert kalman.covariance == approx(np.array([[1327 / 1040, 21 / 104], [21 / 104, 21 / 52]]))


def test_the_gain_uses_the_transpose():
    kalman = KalmanFilter([0, 0], np.diag([1, 2]))
    kalman.update([0, 0], [[1, 2], [0, 1]], np.eye(2))
    assert kalman.covariance.trace() == approx(1.071, abs=1e-3)


def test_a_huge_prior_leaves_the_measurements_variance():
    kalman = KalmanFilter(0, 1e9)
    kalman.update(1, 1, 0.5)
    assert kalman.covariance.item() == approx(0.5)


@pytest.mark.parametrize(("landmark", "reading", "sign"), [(5, 3.8, -1), (-3, 4.2, 1)])
def test_train_on_a_track(landmark, reading, sign):
    kalman = KalmanFilter([0, 1], np.diag([1, 1 / 4]))
    kalman.predict([[1, 1], [0, 0]], np.diag([1 / 10, 1 / 20]), control=[0, 2])
    assert (*kalman.mean, *np.diag(kalman.covariance)) == approx((1, 2, 27 / 20, 1 / 20))
    ekf = ExtendedKalmanFilter(kalman.mean, kalman.covariance)
    step = ekf.update(reading, abs(landmark - ekf.mean[0]), [np.sign(ekf.mean[0] - landmark), 0], 1 / 4)
    assert (step.covariance.item(), *step.gain[:, 0]) == approx((8 / 5, sign * 27 / 32, 0))
    assert (*ekf.mean, *np.diag(ekf.covariance)) == approx((187 / 160, 2, 27 / 128, 1 / 20))


def test_landmark_update_at_130_degrees():
    ekf = ExtendedKalmanFilter([1.55, 2.65], np.diag([0.5, 1.8]))
    expected, _, jacobian = observe((3, 1, 0), ekf.mean)
    assert expected == approx([2.196588, 2.291768], abs=1e-6)
    assert jacobian.ravel() == approx([-0.660115, 0.751165, -0.341969, -0.300518], abs=1e-6)
    step = ekf.update([2.5, math.radians(130) - math.tau], expected, jacobian, R, angles=[1])
    assert step.innovation == approx([0.303412, -0.022840], abs=1e-6)
    assert step.covariance.ravel() == approx([1.243523, -0.293460, -0.293460, 0.221336], abs=1e-6)
    assert step.gain.ravel() == approx([-0.651609, -1.636452, 0.743059, -1.458752], abs=1e-6)
    assert ekf.mean == approx([1.389670, 2.908770], abs=1e-6)
    assert 1e3 * ekf.covariance.ravel() == approx([5.123877, -4.171845, -4.171845, 6.225922], abs=1e-6)
    assert (step.mahalanobis, math.exp(step.log_likelihood)) == approx((0.089666, 0.349932), abs=1e-6)
    assert mahalanobis(step.innovation, step.covariance) == approx((step.mahalanobis, step.log_likelihood))
    assert inverse(step.covariance) == approx(np.linalg.inv(step.covariance))


def test_single_landmark_tricycle_slam():
    ekf, truth = ExtendedKalmanFilter([0, 0, 0, 2.5, 4.5], np.diag([0, 0, 0, 1, 1])), Pose()
    assert np.hstack(observe(truth, (3, 4))[1:]).ravel() == approx(
        [-0.6, -0.8, 0, 0.6, 0.8, 0.16, -0.12, -1, -0.16, 0.12]
    )
    for _ in range(10):
        truth, moved, jacobian = (
            tricycle_motion(truth, 1, 0.1, 1, 0.1).pose,
            tricycle_motion(Pose.of(ekf.mean), 1, 0.1, 1, 0.1),
            np.eye(5),
        )
        jacobian[:3, :3] = moved.by_pose
        ekf.predict([*moved.pose, *ekf.mean[3:]], jacobian, np.diag([1e-4] * 3 + [0, 0]))
        seen = observe(ekf.mean[:3], ekf.mean[3:])
        ekf.update(observe(truth, (3, 4)).value, seen.value, np.hstack(seen[1:]), R, angles=[1])
    assert truth == approx((0.998566, 0.045117, 0.100335), abs=1e-6)
    assert ekf.mean == approx([0.999857, 0.046555, 0.099742, 3.005726, 4.003922], abs=1e-6)
    assert np.diag(ekf.covariance) == approx([0.000954, 0.001042, 0.000390, 0.004413, 0.002834], abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((1, [1, 0, 0], 1), "shape"), ((math.nan, [1, 0], 1), "not finite"), ((1, [0, 0], 0), "singular")],
)
def test_an_unusable_measurement_is_refused(arguments, words):
    kalman = KalmanFilter([0, 0], np.eye(2))
    with pytest.raises(InputError, match=words):
        kalman.update(*arguments)
    assert kalman.mean.tolist() == [0, 0]


@pytest.mark.parametrize(
    "motion",
    [
        lambda p, a, b: velocity_motion(p, a, b, 0.7),
        midpoint_motion,
        lambda p, a, b: tricycle_motion(p, a, b, 1.3, 0.2),
    ],
)
@pytest.mark.parametrize("control", [(1.2, 0.4), (-0.5, 0.0), (0.0, -1.0)])
def test_motion_jacobians_match_finite_differences(motion, control):
    pose = Pose(1, 2, 0.7)
    _, by_pose, by_control = motion(pose, *control)
    assert by_pose == approx(numeric_jacobian(lambda p: motion(Pose(*p), *control).pose, pose), abs=1e-7)
    assert by_control == approx(numeric_jacobian(lambda u: motion(pose, *u).pose, control), abs=1e-7)


def test_velocity_model_drives_an_arc_with_noise_in_deviations():
    assert velocity_motion(Pose(), 1, math.pi / 2, 1).pose == approx((2 / math.pi, 2 / math.pi, math.pi / 2))
    alphas = OdometryParameters(alpha1=0.1, alpha2=0.2, alpha3=0.3, alpha4=0.4)
    assert velocity_covariance(-1, 2, alphas) == approx(np.diag([0.5**2, 1.1**2]))


def test_midpoint_noise_is_halved_with_the_turn():
    sideways = np.array([-math.sin(0.5), math.cos(0.5), 0]) @ midpoint_motion(Pose(0, 0, 0.3), 1, 0.4).by_control[:, 1]
    assert (0.05 * sideways) ** 2 == approx(0.000625)


@pytest.mark.parametrize(("model", "other"), [(observe, (-3, 4)), (locate, (2.5, -2))])
def test_range_bearing_jacobians_match_finite_differences(model, other):
    pose, mount = (1, 2, 0.7), Pose(0.4, -0.2, 0.3)
    _, by_pose, by_other = model(pose, other, mount)
    assert by_pose == approx(numeric_jacobian(lambda p: model(p, other, mount).value, pose), abs=1e-8)
    assert by_other == approx(numeric_jacobian(lambda m: model(pose, m, mount).value, other), abs=1e-8)
    assert locate(pose, observe(pose, (-3, 4), mount).value, mount).value == approx([-3, 4])


def test_no_landmark_is_assigned_twice():
    scores, allowed = np.array([[-1.0, -2], [-1.1, -9], [0, 0]]), np.array([[1, 1], [1, 1], [0, 0]], bool)
    assert assign(scores, allowed).tolist() == [1, 0, UNMATCHED]
    assert best_assignments(scores, allowed, 4) == [[1, 0, UNMATCHED], [0, 1, UNMATCHED]]
