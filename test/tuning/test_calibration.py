"""Calibration finds the noise that was planted, and writes a file that the other commands take."""

import json
import math

import numpy as np
import pytest

from helpers import ANGLES, OFFICE, drive, new_amcl, office_field
from probrob_ros.api import (
    EkfLocalizer,
    EkfSlam,
    InputError,
    LaserParameters,
    MappingParameters,
    OdometryModel,
    OdometryParameters,
    Pose,
    PoseGaussian,
    Sightings,
    make_scan,
    observe,
)
from probrob_ros.core.se2 import between
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.odometry import PER_DISTANCE
from probrob_ros.tuning.beam_fit import fit_beams
from probrob_ros.tuning.calibration import Calibration
from probrob_ros.tuning.fitting import Fitted
from probrob_ros.tuning.landmark_survey import LandmarkSurvey
from probrob_ros.tuning.laser_survey import LaserSurvey
from probrob_ros.tuning.local_matching import LocalMatcher
from probrob_ros.tuning.motion_fit import fit_motion

ALPHAS = {"alpha1": 0.02, "alpha2": 0.008, "alpha3": 0.015, "alpha4": 0.006}
BEAMS = {"z_hit": 0.7, "z_short": 0.15, "z_max": 0.07, "z_rand": 0.08, "sigma_hit": 0.04, "lambda_short": 0.9}
REACH = 12.0


def readings_for(expected, rng):
    rate, size = BEAMS["lambda_short"], len(expected)
    short = -np.log1p(rng.random(size) * np.expm1(-rate * expected)) / rate
    causes = rng.normal(expected, BEAMS["sigma_hit"]), short, np.full(size, REACH), rng.uniform(0, REACH, size)
    return np.choose(rng.choice(4, size, p=list(BEAMS.values())[:4]), causes).clip(1e-3, REACH)


def some_step(rng):
    """Straight on, or a turn on the spot."""
    return Pose(0.3, 0, rng.normal(0, 0.03)) if rng.random() < 0.55 else Pose(0, 0, rng.uniform(0.25, 0.5))


def moved(pose, step, model, rng):
    return Pose.of(model.sample(np.array([pose]), step, rng)[0])


@pytest.mark.parametrize("form", ["variance", "deviation", "per_distance"])
def test_planted_alphas_are_found_despite_matching_error_and_false_matches(rng, form):
    planted = {name: math.sqrt(value) if form == "deviation" else value for name, value in ALPHAS.items()}
    model = OdometryModel(OdometryParameters(**planted, alpha5=0.004, motion_noise=form))
    steps = [some_step(rng) for _ in range(1500)]
    corrected = np.array([moved(Pose(), step, model, rng) for step in steps]) + rng.normal(0, 0.004, (1500, 3))
    corrected[::100] += 0.6
    fit = fit_motion(np.array(steps), corrected, OdometryParameters(motion_noise=form))
    assert {name: fit.after[name] for name in planted} == pytest.approx(planted, rel=0.2)
    assert fit.improved


def test_planted_beam_parameters_are_found_even_from_zero_weights(rng):
    expected = rng.uniform(0.5, 6, 20_000)
    start = LaserParameters(z_short=0, z_max=0)
    fit = fit_beams(readings_for(expected, rng), expected, np.arange(20_000) // 100, REACH, start)
    assert fit.after == pytest.approx(BEAMS, rel=0.1)


@pytest.mark.slow
def test_planted_values_are_found_from_a_drive_through_a_map(rng):
    field, model = office_field(), OdometryModel(OdometryParameters(**ALPHAS))
    pose, odom = OFFICE.start, Pose()
    survey = LaserSurvey(MotionGate(), field).begin(new_amcl(pose))
    for second in range(1000):
        survey.update(make_scan(second, odom, ANGLES, readings_for(field.cast(pose, ANGLES, REACH)[0], rng), REACH))
        step = some_step(rng)
        while step.x and field.clearance(pose.compose(step)[:2]) < min(0.5, field.clearance(pose[:2])):
            step = some_step(rng)
        pose, odom = moved(pose, step, model, rng), odom.compose(step)
    assert survey.fit_motion(OdometryParameters()).after == pytest.approx(ALPHAS, rel=0.2)
    assert survey.fit_beams(LaserParameters()).after == pytest.approx(BEAMS, rel=0.2)


def test_without_a_map_scan_matching_corrects_the_steps():
    matcher, gate, kept = LocalMatcher(MappingParameters()), MotionGate(), []
    for scan, truth in drive(30, odometry_bias=0.15):
        if (not kept or gate.passes(kept[-1][0].step_to(scan.odom))) and (estimate := matcher.update(scan)):
            kept.append((scan.odom, estimate.pose, truth))
    poses = np.array(kept)
    odometry, matched, truth = np.moveaxis(between(poses[:-1], poses[1:]), 1, 0)
    assert np.abs(matched - truth).mean() < 0.3 * np.abs(odometry - truth).mean()


@pytest.mark.parametrize("mapped", [True, False])
@pytest.mark.slow
def test_planted_landmark_noise_is_found_with_or_without_their_map(rng, mapped):
    positions = np.array([(x, y) for x in range(-9, 10, 3) for y in range(-9, 10, 3)]) + rng.normal(0, 0.3, (49, 2))
    model, pose, odom = OdometryModel(PER_DISTANCE), Pose(1.5, 1.5), Pose(1.5, 1.5)
    estimator = (
        EkfLocalizer(LandmarkMap(np.arange(49), positions, np.zeros((49, 2, 2)))) if mapped else EkfSlam(start=pose)
    )
    if mapped:
        estimator.set_pose(PoseGaussian.checked(pose))
    survey = LandmarkSurvey().begin(estimator)
    for second in range(250):
        step = Pose(0.25, 0, 0.05) if second % 4 else Pose(0, 0, 0.15)
        pose, odom = moved(pose, step, model, rng), odom.compose(step)
        exact = observe(pose, positions).value
        ids = np.argsort(exact[:, 0])[1:4]
        readings = exact[ids] + rng.normal(0, (0.05, 0.015), (3, 2))
        survey.update(Sightings(second * 10**9, odom, Pose(), readings, ids))
    fit = survey.fit(PER_DISTANCE, RangeBearingParameters())
    sensor = RangeBearingParameters().taking(fit.after)
    assert np.sqrt(sensor.covariance(2.7).diagonal()) == pytest.approx((0.05, 0.015), rel=0.2)


@pytest.mark.parametrize(
    ("step", "advice", "not_needed"), [((0.3, 0, 0), "turn on the spot", "straight"), ((0, 0, 0.3), "straight", "spot")]
)
def test_too_little_of_one_motion_says_what_to_drive(step, advice, not_needed):
    with pytest.raises(InputError, match=advice) as refusal:
        fit_motion(np.tile(step, (99, 1)), np.tile(step, (99, 1)), OdometryParameters())
    assert not_needed not in str(refusal.value)


def test_a_fit_that_held_out_data_reject_is_not_written():
    calibration = Calibration()
    calibration.add(Fitted("Beam model", "beam", 9, {"z_hit": 0.75}, {"z_hit": 0.2}, (1.0, 0.5), []))
    assert "z_hit: 0.75" in calibration.parameter_file()
    assert "starting values stay" in calibration.notes[0]


def test_a_parked_robot_is_told_what_to_drive_and_nothing_is_written(probrob, tmp_path):
    pytest.importorskip("rosbags")
    probrob("simulate", "--duration", 3, "--set", "tour_speed=0", "--out", tmp_path)
    status, _, error = probrob("calibrate", tmp_path / "recording", "--no-report", "--out", tmp_path / "out")
    assert (status, len(error.splitlines())) == (2, 1)
    assert "drive at least 5 m" in error
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.slow
def test_the_written_file_loads_and_tracks(probrob, simulated, tmp_path):
    pytest.importorskip("matplotlib")
    maps = "--map", simulated / "map.yaml", "--landmarks", simulated / "landmarks.csv"
    assert probrob("calibrate", simulated / "recording", *maps, "--out", tmp_path)[0] == 0
    file, fits = tmp_path / "calibration.yaml", json.loads((tmp_path / "summary.json").read_text())["fits"]
    assert (tmp_path / "report.html").read_text().count("<img") == len(fits) == 4
    assert all(fit["held_out_log_likelihood"]["after"] > fit["held_out_log_likelihood"]["before"] for fit in fits)
    amcl, slam = (values_in(read_sections(file), node) for node in ("amcl", "ekf_slam"))
    assert amcl["motion_noise"] == "variance"
    assert slam["sigma_bearing"] == pytest.approx(0.02, rel=0.2)
    assert 3 <= amcl["independent_beams"] < 15  # for sigma_hit has shrunk
    particles, graph = (values_in(read_sections(file), node) for node in ("landmark_mcl", "graph_slam"))
    assert slam["motion_noise"] == particles["motion_noise"] == graph["motion_noise"] == "per_distance"
    assert (particles["alpha1"], graph["alpha1"]) == pytest.approx([fits[k]["after"]["alpha1"] for k in (3, 1)], 1e-3)
    options = "--params", file, "--reference", simulated / "reference.tum", "--no-report", "--out", tmp_path / "graph"
    assert probrob("slam", simulated / "recording", *options)[0] == 0
    assert json.loads((tmp_path / "graph" / "summary.json").read_text())["error"]["rmse_m"] < 0.03
    for method in ("mcl", "ekf", "particles"):
        options = "--method", method, "--params", file, "--no-report", "--out", tmp_path / method
        assert probrob("localize", simulated / "recording", *maps, *options)[0] == 0
        found, truth = (
            np.loadtxt(path) for path in (tmp_path / method / "trajectory.tum", simulated / "reference.tum")
        )
        errors = [found[:, axis] - np.interp(found[:, 0], truth[:, 0], truth[:, axis]) for axis in (1, 2)]
        assert np.median(np.hypot(*errors)) < 0.05


def test_an_alpha_that_the_drive_cannot_show_does_not_come_out_as_zero(rng):
    steps = np.array([(0.25, 0, 0), (0, 0, 0.3)] * 60)
    corrected = steps + rng.normal(0, 0.004, steps.shape)  # the matcher's own error drowns any smaller one
    fit = fit_motion(steps, corrected, OdometryParameters())
    assert all(5e-6 < alpha < 0.01 for alpha in fit.after.values())
