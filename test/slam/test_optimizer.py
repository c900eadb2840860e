import gzip
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from helpers import numeric_jacobian
from probrob_ros.api import RangeBearingModel
from probrob_ros.core.se2 import between, compose
from probrob_ros.formats.graphs.g2o import read_g2o, write_g2o
from probrob_ros.models.landmark.position import PositionModel
from probrob_ros.slam.graph.factors import LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.initial_guess import orientation_first
from probrob_ros.slam.graph.optimizer import marginal_covariances, optimize
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS
from probrob_ros.slam.graph.uncertainty import chain_covariances

UNIT = "1 0 0 1 0 1"
LINE = f"EDGE_SE2 0 1 1 0 0 {UNIT}\nEDGE_SE2 1 2 1 0 0 {UNIT}\nEDGE_SE2 0 2 2.3 0 0 {UNIT}\n"


def laps(rng, noise=1.0, count=120, landmarks=4):
    """Three laps of a circle with closures and landmarks. The vertices are the truth."""
    angles = np.arange(count) * 6 * np.pi / count
    poses = compose([0, 0, 0], np.column_stack([5 * np.sin(angles), 5 - 5 * np.cos(angles), angles]))
    vertices = np.vstack([poses, rng.uniform(-2, 2, (landmarks, 3)) * (1, 1, 0) + (0, 5, 0)])
    ends = np.array([(k, k + 1) for k in range(count - 1)] + [(k, k - count // 3) for k in range(count // 3, count, 3)])
    steps = compose(between(*poses[ends.T]), noise * rng.normal(0, (0.05, 0.02, 0.02), (len(ends), 3)))
    links = PoseFactors(ends, steps, np.tile(np.diag([400.0, 2500, 2500]), (len(ends), 1, 1)), ends[:, 0] > ends[:, 1])
    pairs = np.array([(k, count + k % landmarks) for k in range(count if landmarks else 0)], int).reshape(-1, 2)
    mounts = np.tile([0.2, 0.1, 0.3], (len(pairs), 1))
    x, y, _ = between(compose(vertices[pairs[:, 0]], mounts), vertices[pairs[:, 1]]).T
    readings = np.column_stack([np.hypot(x, y), np.arctan2(y, x)]) + noise * rng.normal(0, (0.1, 0.02), pairs.shape)
    sights = LandmarkFactors(
        pairs, readings, np.tile(np.diag([100.0, 2500]), (len(pairs), 1, 1)), mounts, RangeBearingModel()
    )
    return PoseGraph(vertices, np.arange(len(vertices)) >= count).plus(links, sights)


def gap(first, second):
    return np.abs(between(first.vertices, second.vertices)).max()


def solve(probrob, folder, content, *flags):
    (folder / "in.g2o").write_bytes(content.encode() if isinstance(content, str) else content)
    return probrob("optimize", folder / "in.g2o", "--out", folder / "out.g2o", *flags)


@pytest.mark.parametrize("model", [RangeBearingModel(), PositionModel()])
def test_jacobians_match_finite_differences(rng, model):
    graph = laps(rng, count=9)
    for block in (graph.pose_factors, replace(graph.sightings[0], model=model)):

        def error(flat, block=block):
            return block.errors(flat.reshape(-1, 3))[-1]

        numeric = numeric_jacobian(error, graph.vertices.ravel()).reshape(-1, len(graph.vertices), 3)
        assert block.jacobians(graph.vertices)[-1] == approx(numeric[:, block.ends[-1]].swapaxes(0, 1), abs=1e-6)


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernels_weight_is_the_slope_of_its_cost(name):
    chi2, kernel = np.array([0.1, 5, 9, 12, 400]), KERNELS[name]
    assert kernel(chi2)[1] == approx((kernel(chi2 + 1e-6)[0] - kernel(chi2 - 1e-6)[0]) / 2e-6, abs=1e-5)


def test_the_guess_needs_no_vertices_and_is_exact_without_noise(rng):
    truth = laps(rng, noise=0)
    assert gap(orientation_first(replace(truth, vertices=0 * truth.vertices)), truth) < 1e-6


@pytest.mark.parametrize("solver", ["direct", "cg"])
def test_both_solvers_reach_the_optimum_from_nothing(rng, solver):
    truth = laps(rng)
    solution = optimize(replace(truth, vertices=0 * truth.vertices), solver=solver)
    assert solution.converged
    assert gap(solution.graph, optimize(truth, guess=False).graph) < 1e-3
    freedom = 3 * len(truth.pose_factors.ends) + 2 * len(truth.sightings[0].ends) - 3 * 119 - 2 * 4
    assert solution.cost == approx(freedom, rel=0.25)


def test_damping_rescues_a_start_from_which_gauss_newton_overshoots(rng):
    truth = laps(rng, count=30)
    start = replace(
        truth, vertices=truth.vertices + rng.normal(0, 1, (34, 3)) * (3, 3, 0) * (np.arange(34) > 0)[:, None]
    )
    assert optimize(start, guess=False).cost == approx(optimize(truth).cost, rel=1e-3)


def stiffened(graph, rng):
    """With every fifth edge all but rigid along one direction, as a scan match in a corridor may claim to be."""
    information = graph.pose_factors.information.copy()
    across = rng.normal(size=(len(information[::5]), 3)) * (1, 1, 0)
    information[::5] += 1e11 * across[:, :, None] * across[:, None]
    return graph.with_pose_factors(replace(graph.pose_factors, information=information))


@pytest.mark.parametrize("solver", ["direct", "cg"])
def test_stiff_edges_do_not_make_it_creep(rng, solver):
    graph = stiffened(laps(rng, landmarks=0), rng)
    solution = optimize(replace(graph, vertices=0 * graph.vertices), solver=solver)
    assert solution.converged
    assert solution.iterations < 15
    assert solution.cost == approx(optimize(graph, guess=False, tolerance=1e-9).cost, rel=1e-4)


def test_running_out_of_damping_is_not_convergence(rng):
    class Misleading(PoseFactors):
        def jacobians(self, vertices):
            return -super().jacobians(vertices)

    graph = laps(rng, count=30, landmarks=0)
    solution = optimize(graph.with_pose_factors(Misleading(**vars(graph.pose_factors))), guess=False)
    assert not solution.converged
    assert solution.cost == approx(graph.chi2().sum())


@pytest.mark.parametrize("kernel", ["cauchy", "dcs"])
def test_kernels_ignore_false_closures(rng, kernel):
    clean = laps(rng, landmarks=0)
    ends = np.column_stack([np.arange(5, 55, 10), np.arange(62, 112, 10)])
    false = PoseFactors(ends, rng.normal(0, 1, (5, 3)), clean.pose_factors.information[:5], np.ones(5, bool))
    spoiled = clean.plus(false)
    assert gap(optimize(spoiled).graph, clean) > 2
    assert gap(optimize(spoiled, kernel=kernel).graph, optimize(clean).graph) < 0.15


@pytest.mark.slow
def test_marginals_match_the_scatter_of_repeated_solutions():
    def solved(seed):
        graph = laps(np.random.default_rng(0), noise=0, count=24)
        noisy = laps(np.random.default_rng(seed), count=24)
        readings = graph.sightings[0].readings + np.random.default_rng(-seed % 999).normal(0, (0.1, 0.02), (24, 2))
        graph = replace(graph, factors=(noisy.pose_factors, replace(graph.sightings[0], readings=readings)))
        return optimize(graph, guess=False).graph

    samples = np.array([solved(seed).vertices[[13, 25]] for seed in range(1, 200)])
    fixed, pose, landmark = marginal_covariances(solved(1), [0, 13, 25])
    assert not fixed.any()
    assert np.diag(pose) == approx(samples[:, 0].var(axis=0), rel=0.3)
    assert np.diag(landmark) == approx(samples[:, 1].var(axis=0), rel=0.3)


def test_a_chains_covariance_is_the_marginal_without_loops_and_wider_with_them(rng):
    looped = laps(rng, noise=0, landmarks=0)
    chain = looped.with_pose_factors(looped.pose_factors.where(slice(119)))
    assert chain_covariances(chain, 70)[0][0] == approx(marginal_covariances(chain, [70])[0], rel=1e-4, abs=1e-6)
    assert np.linalg.eigvalsh(chain_covariances(looped, 70)[0][0] - marginal_covariances(looped, [70])[0]).min() > 0


@pytest.mark.parametrize(
    "content",
    [
        LINE,
        gzip.compress(LINE.encode()),
        LINE.replace("0 2 2.3", "2 0 -2.3"),
        "# a title\r\n\r\nVERTEX_SE2 2 7 7 3\r\n" + LINE.replace(" ", "\t"),
    ],
    ids=["no vertices", "gzip", "backwards", "untidy"],
)
def test_the_worked_example(probrob, tmp_path, content):
    assert solve(probrob, tmp_path, content)[0] == 0
    graph, _ = read_g2o(tmp_path / "out.g2o")
    assert graph.vertices == approx(np.outer([0, 1.1, 2.2], [1, 0, 0]), abs=1e-6)
    assert graph.chi2().sum() == approx(0.03)


def test_ids_landmarks_and_fixed_vertices_survive(probrob, tmp_path):
    text = f"VERTEX_SE2 50 4 4 0\nFIX 50\nEDGE_SE2 7 50 1 0 0 {UNIT}\n"
    text += "EDGE_SE2_XY 7 3 1 2 1 0 1\nEDGE_SE2_XY 50 3 0 2 1 0 1"
    assert solve(probrob, tmp_path, text)[0] == 0
    graph, ids = read_g2o(tmp_path / "out.g2o")
    assert (ids.tolist(), graph.is_landmark.tolist(), graph.fixed) == ([3, 7, 50], [True, False, False], (2,))
    assert graph.vertices == approx(np.array([(4, 6, 0), (3, 4, 0), (4, 4, 0)]), abs=1e-6)


def test_ranges_and_bearings_are_written_as_equivalent_positions(rng, tmp_path):
    graph = optimize(laps(rng)).graph
    write_g2o(tmp_path / "graph.g2o.gz", graph)
    read, _ = read_g2o(tmp_path / "graph.g2o.gz")
    assert read.chi2().sum() == approx(graph.chi2().sum(), rel=0.02)
    assert gap(optimize(read).graph, graph) < 0.02


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [
        ("EDGE_SE2 2 3 1 0", "line 4, is not `EDGE_SE2 id id x y yaw"),
        (f"EDGE_SE2 2 3 nan 0 0 {UNIT}", "line 4, is not"),
        (f"EDGE_SE2 2 {10**30} 1 0 0 {UNIT}", "line 4, is not"),
        ("EDGE_SE2 2 3 1 0 0 1 0 0 -1 0 1", "line 4, has an information matrix"),
        (f"EDGE_SE2 2 2 1 0 0 {UNIT}", "line 4, joins a vertex to itself"),
        (f"EDGE_SE2 8 9 1 0 0 {UNIT}", "from vertex 0 to 8, 9;"),
        ("EDGE_SE2_XY 0 1 1 1 1 0 1", "line 4, uses a pose's id"),
        ("VERTEX_SE2 1 0 0 0\nVERTEX_SE2 1 5 0 0", "line 4, places a vertex"),
        ("VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1", "line 4, starts with 'VERTEX_SE3:QUAT'"),
        ("FIX 0 9", "line 4, fixes a vertex"),
    ],
)
def test_a_bad_graph_gets_one_line_and_spoils_no_file(probrob, tmp_path, extra, complaint):
    assert solve(probrob, tmp_path, LINE)[0] == 0
    earlier = (tmp_path / "out.g2o").read_text()
    status, _, error = solve(probrob, tmp_path, LINE + extra)
    assert (status, error.count("\n")) == (2, 1)
    assert complaint in error
    assert (tmp_path / "out.g2o").read_text() == earlier


@pytest.mark.parametrize(("case", "best"), [("csail", 40.555), ("m3500", 146.077), ("intel1228", 215.83)])
def test_public_graphs_reach_the_best_known_chi2(data, case, best):
    assert optimize(read_g2o(data / f"cases/{case}-graph/graph.g2o")[0]).cost == approx(best, abs=0.01)
