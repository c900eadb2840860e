"""How well one pose is known from every other, along the surest chain of factors (Olson, 2008).

One chain knows less than the whole graph, so this errs on the wide side, and it needs no factorization.
"""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.slam.graph.pose_graph import PoseGraph

LEVER = 5.0  # metres at which an error of heading is compared with one of position


def chain_covariances(graph: PoseGraph, key: int) -> tuple[Array, Array]:
    """The covariance (V, 3, 3) of that pose, in the map frame, were each vertex fixed; and each chain's length (V,).

    A length is a sum of variances in m², and infinite where no factors lead.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    (first, second), size = graph.rows(graph.pose_factors.ends).T, len(graph.vertices)
    vertex, covariances = int(graph.rows(key)), _inverses(graph.pose_factors.information)
    costs = np.einsum("nii,i->n", covariances, np.array([1, 1, LEVER**2]))
    adjacency = csr_matrix((costs, (first, second)), shape=(size, size))
    lengths, parents = dijkstra(adjacency, directed=False, indices=vertex, return_predecessors=True)

    forward = parents[second] == first
    used = np.flatnonzero(forward | (parents[first] == second))
    x, y, yaw = graph.vertices[second[used]].T  # a factor's error swings all that lies beyond about its second pose
    cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros(len(yaw))
    here_x, here_y, _ = graph.vertices[vertex]
    swings = np.column_stack([cos, -sin, y - here_y, sin, cos, here_x - x, zero, zero, zero + 1]).reshape(-1, 3, 3)
    totals = np.zeros((size, 3, 3))
    children = np.where(forward, second, first)[used]
    totals[children] = swings @ covariances[used] @ swings.swapaxes(1, 2).copy()

    parents[parents < 0] = vertex
    while (parents != vertex).any():  # sum along every chain at once, doubling the stride
        totals += totals.take(parents, axis=0)
        parents = parents.take(parents)
    return totals, lengths


def _inverses(matrices: Array) -> Array:
    """Of symmetric matrices (N, 3, 3), by cofactors, which is several times quicker than LAPACK for each."""
    a, b, c, _, d, e, _, _, f = matrices.reshape(-1, 9).T
    xx, xy, xt, yy, yt, tt = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
    return np.asarray(np.array([xx, xy, xt, xy, yy, yt, xt, yt, tt]) / (a * xx + b * xy + c * xt)).T.reshape(-1, 3, 3)
