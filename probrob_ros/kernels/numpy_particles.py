"""The kernels that sample, move and sum up particles, in NumPy."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import wrap

_LEVELS = 1 << 24  # of the first of the two numbers that one draw is split into; the second has 29 bits

_BIN_LIMIT = 1 << 20


def box_muller(uniform: Array, out: Array) -> None:
    """Twice as many float32 standard normal numbers as there are uniform ones (Box and Muller, 1958)."""
    whole = np.rint(uniform * _LEVELS)
    radius = np.sqrt(-2 * np.log(np.maximum(whole, 0.5).astype(np.float32) / _LEVELS))
    angle = (math.tau * (uniform * _LEVELS - whole)).astype(np.float32)
    out[:] = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])


def drive_poses(poses: Array, noise: Array, model: Array, out: Array) -> None:
    """Move each pose by a step that is linear in its float32 noise (3, N).

    The rows of `model` (4, 4) are an angle from the heading; the metres along and across that direction; and the turn.
    Its columns are the mean, and the factor of each noise.
    """
    swing, along, across, turn = model[:, :1] + model[:, 1:] @ noise
    heading = (poses[:, 2] + swing).astype(np.float32)  # float32 sines are vectorized, and precise enough
    cos, sin = np.cos(heading), np.sin(heading)
    out[:] = poses + np.column_stack([along * cos - across * sin, along * sin + across * cos, turn])
    out[:, 2] = wrap(out[:, 2])


def slip_poses(
    before: Array, choice: tuple[int, int, int], noise: Array, deviations: tuple[float, float], after: Array
) -> None:
    """Scatter M of the poses `after` a step, in place, by float32 noise (3, M) of so many metres and radians.

    `choice` is the first of them, the stride to the next, and one in how many goes the other way from `before` instead.
    """
    (first, stride, reverse_every), (metres, radians) = choice, deviations
    chosen = first + stride * np.arange(noise.shape[1])
    slipped, reversing = np.empty((len(chosen), 3)), chosen[::reverse_every]
    drive_poses(after[chosen], noise, np.diag((0.0, metres, metres, radians)), slipped)
    slipped[::reverse_every] = np.column_stack([2 * before[reversing, :2] - after[reversing, :2], after[reversing, 2]])
    after[chosen] = slipped


def weigh_particles(log_weights: Array, log_likelihood: Array, out: Array) -> float:
    """`out` (2, N) gets the normalized weights' logarithms, and the weights. Returns the log evidence, or else NaN."""
    product = log_weights + log_likelihood
    if not math.isfinite(best := float(product.max(initial=-np.inf))):
        return math.nan
    weights = np.exp(np.maximum(product - best, -300.0))  # subnormal numbers would slow every later step
    out[:] = product - best - math.log(total := weights.sum()), weights / total
    return best + math.log(total)


def comb(weights: Array, offset: float, out: Array) -> None:
    """The int32 index of the weight under each of N teeth, 1 / N of the total apart and the first at `offset`."""
    edges, count = np.cumsum(weights), len(out)
    teeth_below = np.ceil(edges * (count / edges[-1]) - offset * count).astype(np.intp)
    out[:] = np.bincount(teeth_below[:-1].clip(0), minlength=count)[:count].cumsum()


def heaviest_cluster(poses: Array, weights: Array, labels: Array, out: Array) -> None:
    """The weight, mean and covariance (13,) of the poses with the int32 label, below N, that weighs most."""
    masses = np.bincount(labels, weights)
    members = labels == masses.argmax()
    mean, covariance = PoseGaussian.of_samples(poses[members], weights[members])
    out[:] = masses.max(), *mean, *covariance.ravel()


@np.errstate(invalid="ignore", over="ignore")
def label_clusters(poses: Array, size: float, sectors: int, labels: Array) -> int:
    """Give poses in touching bins the same int32 label, below N, and return how many bins are occupied.

    A bin is `size` metres square and one of `sectors` parts of a turn.
    """
    from scipy.sparse import coo_matrix, csgraph
    from scipy.spatial import cKDTree

    if not len(poses):
        return 0
    scaled = poses * (1 / size, 1 / size, sectors / math.tau)
    cells = np.where(np.abs(scaled) < _BIN_LIMIT, np.floor(scaled), _BIN_LIMIT).astype(np.int64)
    box = (4 * _BIN_LIMIT, 4 * _BIN_LIMIT, sectors)
    cells %= box
    _, first, members = np.unique(np.ravel_multi_index(tuple(cells.T), box), return_index=True, return_inverse=True)
    pairs = cKDTree(cells[first], boxsize=box).query_pairs(1, p=np.inf, output_type="ndarray")
    graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(first), len(first)))
    labels[:] = csgraph.connected_components(graph, directed=False)[1][members]
    return len(first)
