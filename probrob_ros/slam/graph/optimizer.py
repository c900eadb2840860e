"""Sparse nonlinear least squares on a graph (Grisetti, Kümmerle, Stachniss and Burgard, 2010)."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, integers
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import wrap
from probrob_ros.slam.graph.initial_guess import orientation_first
from probrob_ros.slam.graph.linear import DirectSolver, elimination_order, factorize, solve_iteratively
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS

SOLVERS = ("direct", "cg")
_MOST_ITERATIONS = 100  # a sound graph takes under ten
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 1e-13, 1e-8, 1e4  # as shares of the Hessian's diagonal
_MARGINAL_BATCH = 16  # vertices solved for at a time, to bound memory


class Solution(NamedTuple):
    """The optimized graph, its cost (χ², unless a kernel caps it), the steps taken, and whether they sufficed."""

    graph: PoseGraph
    cost: float
    iterations: int
    converged: bool


def optimize(
    graph: PoseGraph, *, kernel: str = "none", solver: str = "direct", guess: bool = True, tolerance: float = 1e-5
) -> Solution:
    """Gauss-Newton, with Levenberg-Marquardt damping whenever a step fails.

    Args:
        graph: Connected, or with a fixed vertex in each part.
        kernel: For the doubtful edges: `none`, `huber`, `cauchy` or `dcs`.
        solver: `direct`, or `cg` for a graph whose factors would not fit in memory.
        guess: Whether to start from an orientation-first guess, where that beats the vertices given.
        tolerance: Stop once a step gains less than this share of the cost.
    """
    if kernel not in KERNELS or solver not in SOLVERS:
        raise InputError(f"the kernel must be one of {', '.join(KERNELS)}, and the solver one of {', '.join(SOLVERS)}")
    if guess:
        trusts = (1.0,) if kernel == "none" else (1.0, 1e-9)
        starts = [graph, *(orientation_first(graph, trust) for trust in trusts)]
        graph = min(starts, key=lambda start: _weigh(start, kernel)[0])
    equations = _NormalEquations(graph, reorder=solver == "direct")
    solve = DirectSolver() if solver == "direct" else solve_iteratively
    (cost, weights), damping = _weigh(graph, kernel), _LEAST_DAMPING
    for iteration in range(1, _MOST_ITERATIONS + 1):
        hessian, gradient = equations.linearize(graph, weights)
        while True:
            moved = equations.moved(graph, solve(_damped(hessian, damping), -gradient))
            new_cost, new_weights = _weigh(moved, kernel)
            if new_cost <= cost * (1 + 1e-12) + 1e-12:
                break
            damping = max(10 * damping, _FIRST_DAMPING)
            if damping > _MOST_DAMPING:
                return Solution(graph, cost, iteration, converged=True)
        gain, graph, cost, weights = cost - new_cost, moved, new_cost, new_weights
        if gain <= tolerance * cost + 1e-9:
            return Solution(graph, cost, iteration, converged=True)
        damping = max(damping / 10, _LEAST_DAMPING)
    return Solution(graph, cost, _MOST_ITERATIONS, converged=False)


def marginal_covariances(graph: PoseGraph, vertices: ArrayLike, kernel: str = "none") -> Array:
    """The covariances (N, 3, 3) of some vertices of a solved graph, given the fixed ones. A landmark's is [:2, :2]."""
    wanted = integers(vertices, "the vertices", np.size(vertices))
    if kernel not in KERNELS or ((wanted < -len(graph.vertices)) | (wanted >= len(graph.vertices))).any():
        raise InputError(
            f"the vertices must be under {len(graph.vertices)}, and the kernel one of {', '.join(KERNELS)}"
        )
    equations = _NormalEquations(graph, reorder=True)
    hessian, _ = equations.linearize(graph, _weigh(graph, kernel)[1])
    solve, covariances = factorize(_damped(hessian, _LEAST_DAMPING), ordered=True), np.zeros((len(wanted), 3, 3))
    for first in range(0, len(wanted), _MARGINAL_BATCH):
        batch = wanted[first : first + _MARGINAL_BATCH]
        rows, columns = 3 * equations.places[batch, None] + np.arange(3), np.arange(3 * len(batch)).reshape(-1, 3)
        units = np.zeros((hessian.shape[0], columns.size), order="F")
        units[rows, columns] = equations.free[batch]
        covariances[first : first + len(batch)] = solve(units)[rows[:, :, None], columns[:, None]]
    return covariances


def _weigh(graph: PoseGraph, kernel: str) -> tuple[float, Array]:
    """The total cost, and each edge's weight."""
    chi2, doubtful = graph.chi2(), graph.doubtful
    costs, weights = KERNELS[kernel](chi2)
    return float(np.where(doubtful, costs, chi2).sum()), np.where(doubtful, weights, 1.0)


def _damped(hessian: Any, damping: float) -> Any:
    """H + λ diag(H), with ones where nothing pulls, so that such a variable stays put."""
    damped = hessian.copy()
    rows = np.repeat(np.arange(len(damped.indptr) - 1), np.diff(damped.indptr))
    diagonal = np.flatnonzero(damped.indices == rows)[:, None], np.arange(3), np.arange(3)
    values = damped.data[diagonal]
    damped.data[diagonal] = np.where(values > 0, values * (1 + damping), 1.0)
    return damped


class _NormalEquations:
    """Assembles H = Σ JᵀΩJ and g = Σ JᵀΩe in blocks of 3×3. Where each block goes is worked out once.

    Attributes:
        places: Each vertex's block row (V,).
        free: Which of each vertex's variables (V, 3) may move.
    """

    def __init__(self, graph: PoseGraph, *, reorder: bool) -> None:
        size = len(graph.vertices)
        if reorder:
            self.places = elimination_order(graph.adjacency())
        else:
            self.places = np.argsort(np.argsort(graph.is_landmark, kind="stable"))
        self.free = np.ones((size, 3), bool)
        self.free[graph.is_landmark, 2] = self.free[list(graph.fixed)] = False
        self._movable = ~np.isin(graph.ends, graph.fixed)

        ends = self.places[graph.ends]
        keys = (ends[:, :, None] * size + ends[:, None, :]).ravel()
        blocks, slots = np.unique(np.concatenate([keys, np.arange(size) * (size + 1)]), return_inverse=True)
        self._pattern = blocks % size, np.searchsorted(blocks, np.arange(size + 1) * size)
        self._sum_blocks, self._sum_rows = _summer(slots[: len(keys)], len(blocks)), _summer(ends.ravel(), size)

    def linearize(self, graph: PoseGraph, weights: Array) -> tuple[Any, Array]:
        """The block-sparse Hessian (3V, 3V) and the gradient (3V,), with the edges weighted."""
        from scipy.sparse import bsr_matrix

        blocks, pulls = np.empty((len(weights), 2, 2, 3, 3)), np.empty((len(weights), 2, 3))
        bounds = np.cumsum([0, *map(len, graph.factors)]).tolist()
        for block, part in zip(graph.factors, map(slice, bounds, bounds[1:]), strict=True):
            information, errors, jacobians = (
                block.information,
                block.errors(graph.vertices),
                block.jacobians(graph.vertices),
            )
            jacobians[~self._movable[part]] = 0
            weighted = (information * weights[part, None, None])[:, None] @ jacobians
            np.matmul(jacobians.swapaxes(2, 3).copy()[:, :, None], weighted[:, None], out=blocks[part])
            pulls[part] = np.einsum("nvij,ni->nvj", weighted, errors)
        summed = (self._sum_blocks @ blocks.reshape(-1, 9)).reshape(-1, 3, 3)
        hessian = bsr_matrix((summed, *self._pattern), shape=(self.free.size, self.free.size))
        return hessian, (self._sum_rows @ pulls.reshape(-1, 3)).ravel()

    def moved(self, graph: PoseGraph, step: Array) -> PoseGraph:
        vertices = graph.vertices + step.reshape(-1, 3)[self.places]
        vertices[:, 2] = wrap(vertices[:, 2])
        return replace(graph, vertices=vertices)


def _summer(slots: Array, size: int) -> Any:
    """The sparse matrix that adds row k of an array to row slots[k] of the result."""
    from scipy.sparse import csc_matrix

    return csc_matrix((np.ones(len(slots)), slots, np.arange(len(slots) + 1)), shape=(size, len(slots)))
