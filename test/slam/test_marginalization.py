"""What is left of a graph when poses are taken out, against the exact marginal of the whole."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from probrob_ros.api import Pose, PoseGraphBuilder, RangeBearingModel, marginal_covariances, optimize
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import between, compose
from probrob_ros.slam.graph.factors import FixFactors
from probrob_ros.slam.graph.marginalization import marginalize

LAP = 12
STEP, SIGHTING = np.diag([0.05, 0.03, 0.02]) ** 2, np.diag([0.05, 0.02]) ** 2
TREES = np.array([(0.0, 1.0), (4.0, 5.0), (-4.0, 3.0)])


def two_laps(rng, closures=(), trees=()):
    """The solved graph of two laps of a circle. Vertices LAP apart are at one place."""
    builder, truth = PoseGraphBuilder(), [Pose()]
    for _ in range(2 * LAP - 1):
        truth.append(truth[-1].compose(Pose(1, 0, 2 * np.pi / LAP)))
    poses = [builder.add_pose(pose) for pose in truth]
    for first, second in [*itertools.pairwise(poses), *((pose, pose + LAP) for pose in closures)]:
        noise = Pose.of(rng.multivariate_normal(np.zeros(3), STEP))
        builder.add_step(first, second, truth[first].step_to(truth[second]).compose(noise), STEP)
    for tree in trees:
        landmark = builder.add_landmark(tree)
        for pose in poses:
            reading = RangeBearingModel().observe(np.array(truth[pose]), tree, Pose()).value
            builder.add_sighting(pose, landmark, rng.multivariate_normal(reading.ravel(), SIGHTING), SIGHTING)
    return optimize(builder.graph(), tolerance=1e-10).graph


def against_exact(graph, leaving):
    """How far the optimum moves, in deviations; and the least and most by which a variance is multiplied."""
    successors = np.arange(len(graph.vertices))
    successors[leaving] += LAP
    kept = np.setdiff1d(np.arange(1, len(graph.vertices)), leaving)
    smaller = optimize(marginalize(graph, successors), guess=False, tolerance=1e-10).graph
    assert smaller.keys.tolist() == [0, *kept]
    exact, found = (marginal_covariances(each, kept)[:, :2, :2] for each in (graph, smaller))
    moved = np.hypot(*between(graph[kept], smaller[kept]).T[:2])
    ratios = np.array([eigvalsh(*pair) for pair in zip(found, exact, strict=True)])
    return (moved / np.sqrt(exact.trace(axis1=1, axis2=2))).max(), ratios.min(), ratios.max()


def test_poses_with_two_neighbours_leave_the_exact_marginal(rng):
    assert against_exact(two_laps(rng, closures=[0, 8]), [2, 3, 4, 10]) == pytest.approx((0, 1, 1), abs=0.02)


def test_the_tree_in_place_of_a_poses_ties_keeps_the_optimum_and_most_of_the_certainty(rng):
    moved, least, most = against_exact(two_laps(rng, closures=range(LAP)), list(range(1, LAP)))
    assert moved < 0.5
    assert 0.7 < least <= most < 1.5


def test_sightings_pass_to_the_successors(rng):
    moved, least, most = against_exact(two_laps(rng, trees=TREES), list(range(1, LAP)))
    assert moved < 0.5
    assert 0.6 < least <= most < 1.5


def test_fixes_place_a_graph_that_has_no_fixed_vertex_and_outlast_their_poses(rng):
    graph, frame, antenna = two_laps(rng, closures=range(LAP)), Pose(30, -20, 0.4), (0.5, 0.2, 0.0)
    keys, truth = np.array([2, 6, 9, 15]), compose(frame, graph.vertices)
    positions, information = compose(truth[keys], antenna)[:, :2], np.tile(100 * np.eye(2), (4, 1, 1))
    pairs, arms = np.array([(0, 0), (0, 1), (1, 2), (2, 3)]), np.tile(antenna[:2], (4, 2, 1))
    carried = np.array([0.0, 0.1, 0.1, 0.1])
    fixes = FixFactors(
        keys[pairs], positions[pairs], arms, carried, np.ones(4), information, np.ones(4, bool), Datum(0.0, 0.0)
    )
    placed = optimize(replace(graph, fixed=()).plus(fixes), guess=False, tolerance=1e-10).graph
    assert np.abs(between(placed.vertices, truth)).max() < 1e-3
    assert 0.1**2 / 4 < marginal_covariances(placed, [6])[0, 0, 0] < 0.15**2

    successors = np.where(np.isin(placed.keys, keys[:3]), placed.keys + LAP, placed.keys)
    smaller = optimize(marginalize(placed, successors), guess=False).graph
    assert (smaller.fixed, smaller.factors[-1].ends[:, 1].tolist()) == ((), [14, 18, 21, 15])
    assert np.abs(between(smaller.vertices, truth[smaller.keys])).max() < 0.02
