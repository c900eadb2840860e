"""How well one pose is known from every other, along the surest chain of factors (Olson, 2008).

One chain knows less than the whole graph, so this errs on the wide side, and it needs no factorization.
"""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.slam.graph.pose_graph import PoseGraph

LEVER = 5.0  # metres at which an error of heading is compared with one of position


def chain_covariances(graph: PoseGraph, key: int) -> tuple[Array, Array]:
    """The covariance (V, 3, 3) of that pose, in the map frame, were each vertex fixed; and each chain's length (V,).

    A length is a sum of variances in m², and infinite where no factors lead.
    """
    steps, size = graph.pose_factors, len(graph.vertices)
    ends, out = np.ascontiguousarray(graph.rows(steps.ends), np.int32), (np.empty((size, 3, 3)), np.empty(size))
    vertices, information = floats(graph.vertices), floats(steps.information)
    kernels.active.chain_covariances(vertices, ends, information, int(graph.rows(key)), LEVER, out)
    return out
