"""Sparse nonlinear least squares on a graph (Grisetti, Kümmerle, Stachniss and Burgard, 2010)."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, integers
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import wrap
from probrob_ros.slam.graph.initial_guess import orientation_first
from probrob_ros.slam.graph.linear import DirectSolver, IterativeSolver, elimination_order, factorize
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.robust import KERNELS

SOLVERS = ("direct", "cg")
_MOST_STEPS = 100  # a sound graph takes under ten
_MOST_UPHILL = 5  # full steps in a row that may leave the cost above where it was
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
    """Gauss-Newton, with Levenberg-Marquardt damping where a few full steps in a row do not lower the cost.

    It has converged only if a full step neither gains nor, by the linear model, promises more than the tolerance.

    Args:
        graph: Connected, or with a fixed vertex in each part.
        kernel: For the doubtful edges: `none`, `huber`, `cauchy` or `dcs`.
        solver: `direct`, or `cg` for a graph whose factors would not fit in memory.
        guess: Whether to start from an orientation-first guess, where that beats the vertices given.
        tolerance: A share of the cost.
    """
    if kernel not in KERNELS or solver not in SOLVERS:
        raise InputError(f"the kernel must be one of {', '.join(KERNELS)}, and the solver one of {', '.join(SOLVERS)}")
    if guess:
        trusts = (1.0,) if kernel == "none" else (1.0, 1e-9)
        starts = [graph, *(orientation_first(graph, trust) for trust in trusts)]
        graph = min(starts, key=lambda start: _weigh(start, kernel).cost)
    descent = _Descent(graph, kernel, solver)
    point, damping, stalled = _weigh(graph, kernel), _LEAST_DAMPING, False
    while descent.steps < _MOST_STEPS:
        enough = tolerance * point.cost + 1e-9
        system = descent.linearize(point)
        if damping == _LEAST_DAMPING:
            moved, promised = descent.step(point, system)
            if max(promised, point.cost - moved.cost) <= enough:
                point = moved if moved.cost < point.cost else point
                return Solution(point.graph, point.cost, descent.steps, converged=True)
            if not moved.cost < point.cost:
                moved = descent.look_ahead(point, system)
        else:
            moved, _ = descent.step(point, system, damping)
        while not moved.cost < point.cost and damping < _MOST_DAMPING:
            damping = max(10 * damping, _FIRST_DAMPING)
            moved, _ = descent.step(point, system, damping)
        creeps = damping > _LEAST_DAMPING and not point.cost - moved.cost > enough
        point = moved if moved.cost < point.cost else point
        if creeps and stalled:
            break
        # A damped step gains little near the minimum, but also in a narrow valley. Only a full step can tell.
        stalled, damping = creeps, _LEAST_DAMPING if creeps else max(damping / 10, _LEAST_DAMPING)
    return Solution(point.graph, point.cost, descent.steps, converged=False)


def marginal_covariances(graph: PoseGraph, vertices: ArrayLike, kernel: str = "none") -> Array:
    """The covariances (N, 3, 3) of some vertices of a solved graph, given the fixed ones. A landmark's is [:2, :2]."""
    keys = integers(vertices, "the vertices", np.size(vertices))
    keys = np.where(keys < 0, keys + graph.next_key, keys)
    if kernel not in KERNELS or not np.isin(keys, graph.keys).all():
        raise InputError(f"the vertices must be under {graph.next_key}, and the kernel one of {', '.join(KERNELS)}")
    equations, wanted = _NormalEquations(graph, reorder=True), graph.rows(keys)
    hessian, _ = equations.linearize(graph, _weigh(graph, kernel).weights)
    solve, covariances = factorize(_damped(hessian, _LEAST_DAMPING), ordered=True), np.zeros((len(wanted), 3, 3))
    for first in range(0, len(wanted), _MARGINAL_BATCH):
        batch = wanted[first : first + _MARGINAL_BATCH]
        rows, columns = 3 * equations.places[batch, None] + np.arange(3), np.arange(3 * len(batch)).reshape(-1, 3)
        units = np.zeros((hessian.shape[0], columns.size), order="F")
        units[rows, columns] = equations.free[batch]
        covariances[first : first + len(batch)] = solve(units)[rows[:, :, None], columns[:, None]]
    return covariances


class _Point(NamedTuple):
    """A graph, its total cost, and each edge's weight."""

    graph: PoseGraph
    cost: float
    weights: Array


class _Descent:
    """Takes the steps of one optimization, and counts the linearizations in `steps`."""

    def __init__(self, graph: PoseGraph, kernel: str, solver: str) -> None:
        self._equations, self._kernel = _NormalEquations(graph, reorder=solver == "direct"), kernel
        self._solver = DirectSolver() if solver == "direct" else IterativeSolver()
        self.steps = 0

    def linearize(self, point: _Point) -> tuple[Any, Array]:
        self.steps += 1
        return self._equations.linearize(point.graph, point.weights)

    def step(self, point: _Point, system: tuple[Any, Array], damping: float = _LEAST_DAMPING) -> tuple[_Point, float]:
        """Where a step leads, and the gain that the linear model promises for it."""
        hessian, gradient = system
        step = self._solver.solve(_damped(hessian, damping), -gradient)
        return _weigh(self._equations.moved(point.graph, step), self._kernel), float(-gradient @ step)

    def look_ahead(self, start: _Point, system: tuple[Any, Array]) -> _Point:
        """The first point below `start` that a few full steps reach, or else their last.

        A straight step leaves the curved valley of a very stiff edge, and the next returns to it much further down,
        where damped steps would creep (the watchdog of Chamberlain et al., 1982). Such a graph needs exact steps.
        """
        point, self._solver.exact = start, True
        for uphill in range(_MOST_UPHILL):
            point, _ = self.step(point, self.linearize(point) if uphill else system)
            if point.cost < start.cost or not math.isfinite(point.cost):
                break
        return point


def _weigh(graph: PoseGraph, kernel: str) -> _Point:
    chi2, doubtful = graph.chi2(), graph.doubtful
    costs, weights = KERNELS[kernel](chi2)
    return _Point(graph, float(np.where(doubtful, costs, chi2).sum()), np.where(doubtful, weights, 1.0))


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
        self.free[graph.is_landmark, 2] = self.free[graph.rows(graph.fixed)] = False
        self._movable = ~np.isin(graph.ends, graph.fixed)

        ends = self.places[graph.rows(graph.ends)]
        keys = (ends[:, :, None] * size + ends[:, None, :]).ravel()
        blocks, slots = np.unique(np.concatenate([keys, np.arange(size) * (size + 1)]), return_inverse=True)
        self._pattern = blocks % size, np.searchsorted(blocks, np.arange(size + 1) * size)
        self._sum_blocks, self._sum_rows = _summer(slots[: len(keys)], len(blocks)), _summer(ends.ravel(), size)

    def linearize(self, graph: PoseGraph, weights: Array) -> tuple[Any, Array]:
        """The block-sparse Hessian (3V, 3V) and the gradient (3V,), with the edges weighted."""
        from scipy.sparse import bsr_matrix

        blocks, pulls = np.zeros((len(weights), 2, 2, 3, 3)), np.zeros((len(weights), 2, 3))
        bounds = np.cumsum([0, *map(len, graph.factors)]).tolist()
        for block, part in zip(graph.factors, map(slice, bounds, bounds[1:]), strict=True):
            jacobians, arity = block.jacobians(graph), block.ends.shape[1]
            jacobians[~self._movable[part, :arity]] = 0
            weighted = (block.information * weights[part, None, None])[:, None] @ jacobians
            np.matmul(jacobians.swapaxes(2, 3).copy()[:, :, None], weighted[:, None], out=blocks[part, :arity, :arity])
            pulls[part, :arity] = np.einsum("nvij,ni->nvj", weighted, block.errors(graph))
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
