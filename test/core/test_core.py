import math

import numpy as np
import pytest
from pytest import approx

from helpers import numeric_jacobian
from probrob_ros.api import AmclParameters, InputError, Pose, PoseGaussian
from probrob_ros.core import rotations, se2
from probrob_ros.core.errors import require
from probrob_ros.core.jobs import run_inline, run_on_thread


def test_poses_form_a_group_and_agree_with_their_array_form(rng):
    for a, b, c in ((Pose.of(p) for p in row) for row in rng.uniform(-3, 3, (50, 3, 3))):
        assert a.compose(b).compose(c) == approx(a.compose(b.compose(c)))
        assert a.compose(a.inverse()) == approx((0, 0, 0))
        assert a.compose(a.step_to(b)) == approx(b)
        assert se2.compose(a, b) == approx(a.compose(b))
        assert se2.between(a, b) == approx(a.step_to(b))
        assert a.transform(np.array([b[:2]]))[0] == approx(a.compose(b)[:2])


def test_angles_wrap_to_a_half_open_interval():
    angles = [math.pi, -math.pi, 3.5 * math.pi, 0.1]
    wrapped = [-math.pi, -math.pi, -0.5 * math.pi, 0.1]
    assert [se2.wrap(angle) for angle in angles] == approx(wrapped)
    assert se2.wrap(np.array(angles)) == approx(wrapped)


def test_composition_jacobians_match_finite_differences():
    pose, step = Pose(1, 2, 0.7), Pose(0.3, -0.2, 0.4)
    by_pose, by_step = se2.compose_jacobians(pose, step)
    assert by_pose == approx(numeric_jacobian(lambda p: se2.compose(p, step), pose), abs=1e-8)
    assert by_step == approx(numeric_jacobian(lambda s: se2.compose(pose, s), step), abs=1e-8)


def test_scipy_and_the_closed_form_agree_on_yaw(rng):
    for quaternion in rng.normal(size=(50, 4)):
        matrix = rotations.matrix_by_scipy(quaternion)
        assert rotations.yaw_of(quaternion) == approx(math.atan2(matrix[1, 0], matrix[0, 0]))


def test_tf_transformations_and_scipy_agree(rng):
    pytest.importorskip("tf_transformations", reason="tf_transformations comes only with a ROS installation")
    for quaternion in rng.normal(size=(50, 4)):
        assert rotations.matrix_by_tf(quaternion) == approx(rotations.matrix_by_scipy(quaternion))


def test_moments_of_headings_either_side_of_pi_are_circular():
    belief = PoseGaussian.of_samples(np.array([[0, 0, math.pi - 0.1], [2, 0, -math.pi + 0.1]]), np.ones(2))
    assert (belief.mean.x, abs(belief.mean.yaw)) == approx((1, math.pi))
    assert belief.covariance == approx(np.array([[1, 0, 0.1], [0, 0, 0], [0.1, 0, 0.01]]))


def test_a_zero_covariance_means_unspecified():
    assert np.diag(PoseGaussian.checked((0, 0, 0), np.zeros((3, 3))).covariance) == approx([0.01] * 3)


@pytest.mark.parametrize("covariance", [np.full((3, 3), np.nan), 1e300 * np.eye(3), [[1, 2, 0], [2, 1, 0], [0, 0, 1]]])
def test_a_matrix_that_is_no_covariance_is_refused(covariance):
    with pytest.raises(InputError, match="covariance"):
        PoseGaussian.checked((0, 0, 0), covariance)


def test_integers_pass_for_floats_and_whole_floats_for_integers():
    values = AmclParameters().with_values({"alpha1": 1, "max_particles": 3e3}).values()
    assert [repr(values["alpha1"]), repr(values["max_particles"])] == ["1.0", "3000"]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("alpha1", -0.1, "alpha1 is -0.1; it must be a number ≥ 0"),
        ("alpha1", math.nan, "alpha1 is nan"),
        ("alpha1", True, "alpha1 is True"),
        ("alpha1", "0,2", "alpha1 is '0,2'"),
        ("max_beams", 1.5, "must be an integer"),
        ("max_particles", 10**9, "≤ 1000000"),
        ("min_particles", 5000, "exceeds max_particles"),
        ("laser_model_type", "beams", "one of likelihood_field"),
        ("alpah1", 0.1, "did you mean 'alpha1'"),
    ],
)
def test_bad_values_are_refused_by_name(name, value, words):
    with pytest.raises(InputError, match=words):
        AmclParameters().with_values({name: value})


def test_a_missing_package_gives_its_install_command():
    with pytest.raises(InputError, match=r"pip install no_such_package numpy=="):
        require("no_such_package.part", "This")


def test_jobs_return_their_result_or_their_error():
    assert run_inline(lambda: 2).result() == run_on_thread(lambda: 2).result(5) == 2
    assert isinstance(run_on_thread(lambda: 1 / 0).exception(5), ZeroDivisionError)


def test_moving_a_belief_is_the_textbook_product(rng):
    pose, step = (Pose.of(rng.normal(size=3)) for _ in range(2))
    own, of_step = (root @ root.T for root in rng.normal(size=(2, 3, 3)))
    by_pose, by_step = se2.compose_jacobians(pose, step)
    expected = by_pose @ own @ by_pose.T + by_step @ of_step @ by_step.T
    assert PoseGaussian(pose, own).moved(step, of_step).covariance == approx(expected)
