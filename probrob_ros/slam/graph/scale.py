"""The size of a map of bearings or ranges, and the factor by which the ranges read long. Only the path tells either."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import between
from probrob_ros.models.landmark.partial import RangeModel
from probrob_ros.slam.graph.factors import Factors, LandmarkFactors
from probrob_ros.slam.graph.partial import is_bearings
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS


def ranges_of(graph: PoseGraph) -> tuple[LandmarkFactors, RangeModel] | None:
    """The block of ranges to beacons, if there is one, and its model."""
    for block in graph.sightings:
        if isinstance(block.model, RangeModel):
            return block, block.model
    return None


def range_scale_of(graph: PoseGraph) -> float:
    """The factor by which the graph's ranges to beacons read long; 1 if it has none."""
    return found[1].scale if (found := ranges_of(graph)) else 1.0


def is_partial(graph: PoseGraph) -> bool:
    """Whether the graph has sightings, and all are bearings or ranges alone."""
    sightings = [block for block in graph.sightings if len(block)]
    return bool(sightings) and all(block.kind is RangeModel or is_bearings(block) for block in sightings)


def with_range_scale(graph: PoseGraph, scale: float) -> PoseGraph:
    """The same graph with another factor on its ranges."""
    if not (found := ranges_of(graph)):
        return graph
    old, model = found
    new: Factors = replace(old, model=RangeModel(model.parameters, scale))
    return replace(graph, factors=tuple(new if block is old else block for block in graph.factors))


def rescaled(graph: PoseGraph) -> PoseGraph:
    """An optimized graph with its range scale and its size brought up to date. Any other kind is left as it is."""
    if found := ranges_of(graph):
        graph = _fit_range_scale(graph, *found)
    return _sized_by_path(graph) if is_partial(graph) else graph


def _fit_range_scale(graph: PoseGraph, ranges: LandmarkFactors, model: RangeModel) -> PoseGraph:
    """A step of Gauss-Newton on the scale and the beacons, which are eliminated, with the poses held."""
    errors, by_beacon = ranges.errors(graph), ranges.jacobians(graph)[:, 1, 0, :2]
    weights = ranges.information[:, 0, 0] * KERNELS["dcs"](ranges.chi2(graph))[1]
    columns = np.column_stack([by_beacon, (ranges.readings + errors) / model.scale, errors])  # x, y, scale; error
    beacons, owners = np.unique(graph.rows(ranges.ends[:, 1]), return_inverse=True)
    sums = np.zeros((len(beacons), 4, 4))
    np.add.at(sums, owners, weights[:, None, None] * columns[:, :, None] * columns[:, None])
    follows = np.linalg.pinv(sums[:, :2, :2]) @ sums[:, :2, 2:]
    (curvature, slope), prior = (sums[:, 2:, 2:] - sums[:, 2:, :2] @ follows).sum(axis=0)[0], _prior_weight(model)
    step = float(-(slope + prior * (model.scale - 1)) / (curvature + prior))
    vertices = graph.vertices.copy()
    vertices[beacons, :2] -= step * follows[:, :, 0]
    return with_range_scale(replace(graph, vertices=vertices), model.scale + step)


def _sized_by_path(graph: PoseGraph) -> PoseGraph:
    """Enlarge the map until its path is as long as the steps that were measured.

    The optimum falls short of that by a percent or two, since a smaller map has smaller errors to explain. So this
    solves Σ uᵀΩ (k d - u) = 0 for measured steps u and fitted ones d, with u as the instrumental variable.
    """
    steps, found = graph.pose_factors.where(~graph.pose_factors.doubtful), ranges_of(graph)
    instruments: Array = steps.steps[:, :2] * steps.information[:, :1, 0]
    measured, fitted = (float(np.sum(instruments * d[:, :2])) for d in (steps.steps, between(*graph[steps.ends.T])))
    scale, prior = (found[1].scale, _prior_weight(found[1])) if found else (1.0, 1.0)
    factor, vertices = (measured + prior * scale) / (max(fitted, 0.0) + prior), graph.vertices.copy()
    vertices[:, :2] += (factor - 1) * (vertices[:, :2] - graph[graph.fixed[0]][:2])
    return with_range_scale(replace(graph, vertices=vertices), scale / factor)


def _prior_weight(model: RangeModel) -> float:
    return float(1 / (model.parameters.sigma_range_scale**2 + np.finfo(float).eps))
