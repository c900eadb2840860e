"""How the errors of a pose graph's edges become those of its vertices."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.slam.graph.linear import factorize
from probrob_ros.slam.graph.pose_graph import PoseGraph


def vertex_errors(graph: PoseGraph, edge_errors: Array) -> Array:
    """(JᵀΩJ)⁻¹ JᵀΩ e: samples (V, 3, K) of the errors of an optimized graph, from those (E, 3, K) of its edges.

    The optimizer weighs the edges as if they were independent, which edges that rest on one local map are not. The
    inverse of its Hessian would therefore be too small a covariance. The samples know better.
    """
    from scipy.sparse import bsr_matrix, diags

    edges, size = graph.pose_factors, graph.vertices.size
    jacobians = edges.jacobians(graph.vertices)
    jacobians[np.isin(edges.ends, graph.fixed)] = 0.0
    pattern, shape = (edges.ends.ravel(), 2 * np.arange(len(edges) + 1)), (3 * len(edges), size)
    plain, weighted = (
        bsr_matrix((blocks.reshape(-1, 3, 3), *pattern), shape=shape)
        for blocks in (jacobians, edges.information[:, None] @ jacobians)
    )
    held = diags(np.isin(np.arange(size) // 3, graph.fixed).astype(float))
    pull = weighted.T @ edge_errors.reshape(shape[0], -1)
    return np.ascontiguousarray(factorize(weighted.T @ plain + held)(pull)).reshape(len(graph.vertices), 3, -1)
