"""The kernel that follows the surest chains through a pose graph, in NumPy."""

import numpy as np

from probrob_ros.core.arrays import Array, carry


def chain_covariances(
    vertices: Array, ends: Array, information: Array, vertex: int, lever: float, out: tuple[Array, Array]
) -> None:
    """Sum the factors' covariances along the shortest chain from each vertex to one, as they act on that one.

    `ends` (E, 2) are int32 rows of the vertices (V, 3). A factor's length is its variance in x, in y, and in yaw times
    `lever`². `out` gets the sums (V, 3, 3) and the lengths (V,), which are infinite where no chain leads.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    covariances, size, (totals, lengths) = np.linalg.inv(information), len(vertices), out
    costs = np.einsum("nii,i->n", covariances, np.array([1, 1, lever**2]))
    order = costs.argsort()
    surest = order[np.unique(np.sort(ends[order]) @ (size, 1), return_index=True)[1]]  # of those between two vertices
    first, second = ends[surest].T
    adjacency = csr_matrix((costs[surest], (first, second)), shape=(size, size))
    lengths[:], parents = dijkstra(adjacency, directed=False, indices=vertex, return_predecessors=True)

    forward = parents[second] == first
    used = np.flatnonzero(forward | (parents[first] == second))
    x, y, yaw = vertices[second[used]].T  # a factor's error swings all that lies beyond about its second pose
    cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros(len(yaw))
    here_x, here_y, _ = vertices[vertex]
    swings = np.column_stack([cos, -sin, y - here_y, sin, cos, here_x - x, zero, zero, zero + 1]).reshape(-1, 3, 3)
    totals[:] = 0
    totals[np.where(forward, second, first)[used]] = carry(swings, covariances[surest[used]])

    parents[parents < 0] = vertex
    while (parents != vertex).any():  # sum along every chain at once, doubling the stride
        totals += totals.take(parents, axis=0)
        parents = parents.take(parents)
