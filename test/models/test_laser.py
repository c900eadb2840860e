import math

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage, stats

from helpers import ANGLES, OFFICE, office_field, scan_at
from probrob_ros.api import (
    BeamModel,
    DistanceField,
    LaserParameters,
    LikelihoodField,
    OccupancyGrid,
    Pose,
    beam_density,
    make_scan,
)
from probrob_ros.core.se2 import compose
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.share import preset_file
from probrob_ros.localization.likelihood_map import likelihood_map
from probrob_ros.models.laser.beam import beam_components, total_log_likelihood
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.noise import normal_cdf
from probrob_ros.sim.worlds import Plan

MIXTURE = LaserParameters(z_hit=0.7, z_short=0.1, z_max=0.1, z_rand=0.1, sigma_hit=0.1, lambda_short=0.5)
MODELS = [BeamModel, LikelihoodField]


def test_beam_mixture_example():
    assert beam_density([1, 3, 4, 5], 3, 5, MIXTURE) == approx([0.059037, 2.826957, 0.02, 2.02], abs=1e-6)


@pytest.mark.parametrize("expected", [0, 0.05, 3, 4.95, 5])
def test_each_component_integrates_to_one_even_at_the_ends(expected):
    readings = (np.arange(500_000) + 0.5) * 1e-5
    assert beam_components(readings, expected, 5, MIXTURE).sum(axis=1) * 1e-5 == approx([1] * 4, abs=1e-3)


def test_weights_that_do_not_sum_to_one_are_scaled():
    assert LaserParameters(z_hit=0.5, z_short=0.05, z_max=0.05, z_rand=0.5).weights == approx(
        np.array([10, 1, 1, 10]) / 22
    )


def test_a_product_that_would_underflow_is_summed_as_logarithms():
    assert total_log_likelihood(np.array([0.02] * 360 + [np.nan])) == approx(360 * math.log(0.02))


def test_rays_end_at_the_walls_of_a_room():
    field = DistanceField(Plan(6, 4).grid())
    assert field.cast((2, 1, 0), np.arange(4) * math.pi / 2, 3.5)[0] == approx([3.5, 3, 2, 1], abs=1e-3)
    assert field.cast((2, 1, 0), [math.pi / 4], 10)[0] == approx([3 * math.sqrt(2)], abs=0.02)


def test_rays_do_not_leak_through_a_diagonal_wall(rng):
    cells = np.where(np.eye(100, dtype=bool), 100, 0).astype(np.int8)
    ranges = DistanceField(OccupancyGrid(cells, 0.1)).cast((7.03, 3.02, 0), rng.uniform(1.8, 2.9, 500), 30)
    assert ranges.max() < 3.5


def test_distances_computed_in_bands_equal_those_computed_whole(rng):
    walls = rng.random((900, 700)) < 2e-4
    field = DistanceField(OccupancyGrid((100 * walls).astype(np.int8), 0.05))
    assert np.allclose(field.cells[8:-8, 8:-8], np.minimum(ndimage.distance_transform_edt(~walls), 40))


def test_the_likelihood_field_is_its_formula():
    field, distances = DistanceField(Plan(6, 4).grid()), np.array([0, 0.1, 0.2, 0.9])
    scan = make_scan(0, Pose(), np.zeros(5), [*(3 - distances), np.inf], 10)
    sums, beams = LikelihoodField(field, MIXTURE).log_likelihood(np.array([[3.0, 2, 0], [300, 2, 0]]), scan)
    assert beams == 4
    assert sums == approx(
        [np.log(7 / 8 * stats.norm.pdf(distances, 0, 0.1) + 1 / 80).sum(), 4 * math.log(1 / 80)], abs=0.04
    )


def test_the_tabulated_beam_model_is_close_to_the_exact_one_at_the_centre_of_a_cached_block():
    model, pose = BeamModel(office_field(), LaserParameters(max_beams=360)), Pose(5.25, 1.35, 0.0)
    scan = scan_at(pose)
    exact = total_log_likelihood(model.densities(scan, model.expected_ranges(pose, scan)))
    assert model.log_likelihood(np.array([pose]), scan)[0][0] / 360 == approx(exact / 360, abs=0.25)


@pytest.mark.parametrize("kind", MODELS)
def test_the_true_pose_is_the_most_likely_in_a_turned_map_with_an_offset_lidar(kind, rng):
    turn, mount = Pose(-21.2, -14.9, 1.56), Pose(-0.23, 0.1, math.pi)
    field = DistanceField(OccupancyGrid(OFFICE.grid.cells, 0.05, turn.compose(OFFICE.grid.origin)))
    scan = make_scan(0, Pose(), ANGLES, office_field().cast(OFFICE.start.compose(mount), ANGLES, 8)[0], 8, mount)
    offsets = np.vstack([[0, 0, 0], rng.choice([-1, 1], (50, 3)) * rng.uniform(0.15, 1, (50, 3))])
    sums, _ = kind(field).log_likelihood(compose(turn.compose(OFFICE.start), offsets), scan)
    assert sums.argmax() == 0


@pytest.mark.parametrize("kind", MODELS)
def test_no_reading_and_no_pose_makes_a_weight_nan(kind):
    scan = make_scan(0, Pose(), np.arange(7), [0, np.nan, -np.inf, np.inf, 3.5, 4.1, 1], 3.5)
    poses = np.array([OFFICE.start, (8, 3.5, 0), (0, 0, 0), (1e9, 0, 0), (-0.9, -0.9, 0)])
    assert np.isfinite(kind(office_field(), LaserParameters(z_rand=0)).log_likelihood(poses, scan)[0]).all()


def test_a_dropout_beside_a_wall_does_not_rule_the_pose_out():
    assert beam_density(8, 0.5, 8, LaserParameters()) > beam_density(4, 0.5, 8, LaserParameters())


def test_the_likelihood_map_peaks_at_the_true_position():
    grid = likelihood_map(BeamModel(office_field()), scan_at(OFFICE.start), Pose(5.6, 1.1, 0), 2, 0.05)
    peak = grid.to_world(np.argwhere(grid.cells == grid.cells.max()).mean(axis=0)[::-1] + 0.5)
    assert peak == approx(OFFICE.start[:2], abs=0.08)


@pytest.mark.parametrize("x", [0.3, -20, np.linspace(-12, 12, 96).reshape(8, 12), [-np.inf, np.inf]])
def test_the_normal_distribution_function_is_scipys(x):
    assert normal_cdf(x) == approx(stats.norm.cdf(x), rel=1e-12, abs=1e-18)


@pytest.mark.parametrize(("model", "warned"), [("likelihood_field", True), ("beam", False)])
def test_a_weight_that_the_model_ignores_does_not_pass_without_a_word(model, warned, caplog):
    TemperedLikelihood(office_field(), TemperingParameters().with_values({"laser_model_type": model, "z_short": 0.3}))
    assert ("has no use for z_short" in caplog.text) == warned


@pytest.mark.parametrize("robot", ["generic", "turtlebot3", "turtlebot4"])
def test_our_own_presets_draw_no_warning(robot, caplog):
    preset = values_in(read_sections(preset_file(robot)), "amcl")
    TemperedLikelihood(office_field(), TemperingParameters().taking(preset))
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
