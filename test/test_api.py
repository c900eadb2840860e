"""The library as a researcher uses it: plain lists, bad input, and models of one's own."""

from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import RING, as_map, laps
from helpers import ANGLES, OFFICE, follow, metres, new_amcl, new_ingest, office_field, scan_at
from probrob_ros import api
from probrob_ros.api import InputError, Pose, PoseGaussian, Sightings, make_scan, make_sightings
from probrob_ros.models.landmark.position import PositionModel

RNG, EYE, NAN = np.random.default_rng, np.eye(3), float("nan")
SEEN = make_sightings(1, [0, 0, 0], [[2, 0.5]], [7])


def started(localizer, pose):
    localizer.set_pose(pose, odom=pose)
    return localizer


def mapped(pose):
    mapper = api.OccupancyMapper()
    mapper.add(scan_at(OFFICE.start), pose)
    return mapper.grid().cells


TAKE_A_POSE = [
    lambda pose: Pose(1, 2, 3).compose(pose),
    lambda pose: Pose(1, 2, 3).step_to(pose),
    lambda pose: Pose(1, 2, 3).towards(pose, 0.5),
    lambda pose: Pose(1, 2, 3).is_near(pose, 5, 5),
    lambda pose: PoseGaussian(pose, EYE.tolist()).moved(pose, EYE.tolist()).seen_from(pose).covariance,
    lambda pose: make_scan(0, pose, [0, 1], [1, 2], 8, pose).points,
    lambda pose: api.EkfSlam().update(Sightings(10**9, pose, pose, [[2, 0.5]], [7])).pose,
    lambda pose: api.EkfSlam(start=pose).update(SEEN).pose,
    lambda pose: api.FastSlam(rng=RNG(0), start=pose).update(SEEN).pose,
    lambda pose: api.GraphSlam(start=pose).update(SEEN).pose,
    lambda pose: started(new_amcl(), pose).update(scan_at(OFFICE.start)).pose,
    lambda pose: started(api.GridLocalizer(OFFICE.grid, rng=RNG(0)), pose).update(scan_at(OFFICE.start)).pose,
    lambda pose: started(api.EkfLocalizer(api.LandmarkMap([7], [[2, 1]])), pose).update(SEEN).pose,
    lambda pose: api.OdometryModel().sample([pose], pose, RNG(0)),
    lambda pose: api.OdometryModel().density(pose, [0, 0, 0], pose),
    lambda pose: api.OdometryModel().jacobians(pose, pose),
    lambda pose: api.OdometryModel().predict(PoseGaussian.checked(pose), pose).covariance,
    lambda pose: api.LikelihoodField(office_field()).log_likelihood([pose], scan_at(OFFICE.start))[0],
    lambda pose: api.BeamModel(office_field()).log_likelihood([pose], scan_at(OFFICE.start))[0],
    lambda pose: api.velocity_motion(pose, 1, 1, 1).pose,
    lambda pose: api.midpoint_motion(pose, 1, 1).pose,
    lambda pose: api.tricycle_motion(pose, 1, 0.1, 1, 1).pose,
    lambda pose: api.observe(pose, [1, 1], pose).value,
    lambda pose: api.locate(pose, [1, 1], pose).value,
    lambda pose: api.OccupancyGrid([[0, 100]], 1, pose).to_cells([1, 1]),
    lambda pose: office_field().cast(pose, ANGLES, 8),
    lambda pose: api.match_points(RING, RING.tolist(), pose),
    mapped,
]


@pytest.mark.parametrize("call", TAKE_A_POSE, ids=range(len(TAKE_A_POSE)))
def test_a_pose_may_be_a_list_or_an_array_and_anything_else_is_an_input_error(call):
    expected = call(OFFICE.start)
    for form in (list, tuple, np.array):
        assert np.array_equal(call(form(OFFICE.start)), expected)
    for bad in ([1, 2], "here", [1, "north", 3], {"x": 1}):
        with pytest.raises(InputError):
            call(bad)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Sightings(10**9, Pose(), Pose(), [[NAN, 0]], [1]), "finite"),
        (lambda: Sightings(0.1, Pose(), Pose(), [[1, 0]], [1]), "make_sightings takes seconds"),
        (lambda: Sightings(12.0, Pose(), Pose(), [[1, 0]], [1]), "nanoseconds"),
        (lambda: Sightings(1.7e9 + 0.25, Pose(), Pose(), [[1, 0]], [1]), "nanoseconds"),
        (lambda: make_sightings(1, Pose(), [[1, 0]], [1, 2]), "1 whole number"),
        (lambda: make_sightings(1, Pose(), [[1, 0, 0]]), r"\(N, 2\)"),
        (lambda: make_sightings(1, Pose(), [[-1, 0]]), "negative"),
        (lambda: make_scan(1.7e18, Pose(), [0], [1], 8), "seconds"),
        (lambda: make_scan(0, Pose(NAN), [0], [1], 8), "finite"),
        (lambda: api.EkfSlam().update([1, 2]), "no measurement"),
        (lambda: api.LandmarkMap([1, 2], [[0, 0]]), "ids"),
        (lambda: api.Replay("nowhere"), "does not exist"),
        (lambda: new_ingest().add("radar", None), "no sensor input 'radar'"),
        (lambda: api.run(api.EkfSlam(), []), "no measurement"),
        (lambda: api.match_points([[0, 0]], RING), "two points"),
        (lambda: api.PoseGraphBuilder().add_step(0, 1, [1, 0, 0], EYE), "no pose of this graph"),
        (lambda: api.PoseGraphBuilder().graph(), "empty"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_stamp_may_be_a_whole_float_and_a_mere_count_is_warned_of():
    assert Sightings(3 * 1e8, Pose(), Pose(), [], []).stamp == 3 * 10**8
    with pytest.warns(UserWarning, match="nanoseconds"):
        Sightings(3, Pose(), Pose(), [], [])


@dataclass
class Spin(api.Measurement):
    rate: float


def landmark_estimators(**options):
    localizer = api.EkfLocalizer(as_map(RING), **options)
    localizer.set_pose(Pose())
    return [localizer, api.EkfSlam(**options), api.FastSlam(rng=RNG(0), **options), api.GraphSlam(**options)]


def test_a_kind_of_measurement_that_an_estimator_does_not_know_is_not_taken_for_a_tick():
    for estimator in (*landmark_estimators(), new_amcl(OFFICE.start)):
        assert estimator.update(Spin(10**9, Pose(5), 1.0)) is None


class HalfCounting(api.MotionModel):
    def mean(self, step):
        return Pose(2 * step.x, 2 * step.y, step.yaw)

    def covariance(self, step):
        return 0.25 * step.length * EYE


def test_a_motion_model_sets_the_mean_and_the_covariance():
    for estimator in landmark_estimators(motion_model=HalfCounting()):
        estimator.update(make_sightings(0, Pose(), []))
        estimate = estimator.update(make_sightings(1, Pose(1), []))
        assert (estimate.pose.x, estimate.covariance[0, 0]) == approx((2, 0.25), abs=0.02)
    assert HalfCounting().sample(np.zeros((5000, 3)), Pose(1), RNG(0)).mean(axis=0) == approx([2, 0, 0], abs=0.03)


class Bearings(api.LandmarkModel):
    dimension, whole = 1, api.RangeBearingModel()

    def measured(self, readings):
        return readings[:, 1:]

    def observe(self, poses, landmarks, mount):
        value, by_pose, by_landmark = self.whole.observe(poses, landmarks, mount)
        return api.Linearized(value[..., 1:], by_pose[..., 1:, :], by_landmark[..., 1:, :])

    def noise(self, z):
        return np.full((*z.shape, 1), 0.03**2)

    def residual(self, z, expected):
        return (z - expected + np.pi) % (2 * np.pi) - np.pi

    def initialize(self, poses, z, mount):
        return self.whole.initialize(poses, np.insert(z, 0, 3.0, axis=-1), mount)


def test_a_landmark_model_may_measure_less():
    items = laps(1)
    for sightings, _ in items:
        sightings.readings[:, 0] = 1.0
    assert np.median(metres(follow(landmark_estimators(landmark_model=Bearings())[0], items)[1])) < 0.1


@pytest.mark.parametrize("index", range(4))
def test_every_landmark_estimator_works_with_another_model(index):
    estimator = landmark_estimators(landmark_model=PositionModel(0.15))[index]
    assert np.median(metres(follow(estimator, laps(1, steps=130))[1])) < 0.5


def test_an_inverse_model_says_what_a_scan_adds():
    class EndsOnly:
        def evidence(self, scan):
            return [api.Rays(scan.points, np.log(9), 0.0)]

    mapper = api.OccupancyMapper(inverse_model=EndsOnly())
    mapper.add(make_scan(0, Pose(), [0], [1.0], 8), Pose(0.01, 0.01))
    assert (mapper.probability(1.01, 0.01), mapper.probability(0.5, 0.01)) == approx((0.9, 0.5))


def test_a_laser_model_that_answers_wrongly_is_named():
    class Mute:
        def log_likelihood(self, poses, scan):
            return np.zeros(len(poses))

    with pytest.raises(InputError, match="number of beams"):
        api.Amcl(OFFICE.grid, rng=RNG(0), laser_model=Mute()).update(scan_at(OFFICE.start))


def test_a_noise_distribution_that_is_never_sampled_is_named(caplog):
    for estimator in landmark_estimators():
        estimator.parameters = estimator.parameters.with_values({"noise_distribution": "triangular"})
    assert caplog.text.count("triangular has no effect") == 4


@pytest.mark.slow
def test_a_run_gives_the_commands_path(probrob, simulated, tmp_path):
    probrob("slam", simulated / "recording", "--method", "ekf", "--no-report", "--out", tmp_path)
    replay = api.Replay(simulated / "recording")
    result = api.run(api.EkfSlam(start=next(iter(replay)).odom), replay)
    assert result.score(tmp_path / "trajectory.tum", align=False)["max_m"] < 1e-5
    assert result.grid.identity == api.load_map(tmp_path / "map.yaml").identity
