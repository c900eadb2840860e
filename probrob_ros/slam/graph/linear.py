"""Solvers for the sparse, symmetric, positive definite systems of the optimizer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array

Solve = Callable[[Array], Array]
_REUSE_STEPS, _MOST_STEPS = 8, 5000  # of conjugate gradients: about the cost of factorizing; and a bound
_TOLERANCE = 1e-4  # the share of a step's gain in χ² that may be left to the next step
_EXACT = 1e-12  # that share where steps must be exact: close to what doubles can tell


def factorize(matrix: Any, *, ordered: bool = False) -> Solve:
    """The function b ↦ matrix⁻¹ b. Without pivoting, LU does what Cholesky would, which SciPy lacks."""
    return _lu(matrix, ordered).solve  # type: ignore[no-any-return]


def elimination_order(adjacency: Any) -> Array:
    """Each vertex's place (V,) in an order that keeps the factors sparse: minimum degree, with any hubs last."""
    from scipy.sparse import diags

    pattern = (adjacency + adjacency.T).tocsr()
    degrees = np.diff(pattern.indptr)
    hubs = degrees > 50 + np.sqrt(len(degrees))  # such as landmarks; they would make the search quadratic
    others = diags(1.0 - hubs)
    pattern = others @ pattern @ others
    places = _lu(diags(np.ravel(pattern.sum(axis=1)) + 1) - pattern, ordered=False).perm_c
    return np.argsort(np.argsort(places + hubs * len(hubs)))


def _lu(matrix: Any, ordered: bool) -> Any:
    from scipy.sparse.linalg import splu

    order = "NATURAL" if ordered else "MMD_AT_PLUS_A"
    return splu(matrix.tocsc(), order, diag_pivot_thresh=0, relax=1, panel_size=3, options={"SymmetricMode": True})


def conjugate_gradients(
    matrix: Any, target: Array, precondition: Solve, most_steps: int, tolerance: float = _TOLERANCE
) -> tuple[Array, bool]:
    """An x with matrix x ≈ target, and whether it converged."""
    x, residual = np.zeros(len(target)), target.copy()
    direction = precondition(residual)
    size = first_size = residual @ direction
    for _ in range(most_steps):
        if size <= tolerance * first_size:
            break
        pushed = matrix @ direction
        length = size / (direction @ pushed)
        x += length * direction
        residual -= length * pushed
        preconditioned = precondition(residual)
        size, last_size = residual @ preconditioned, size
        direction = preconditioned + size / last_size * direction
    return x, bool(size <= tolerance * first_size)


class DirectSolver:
    """Factorizes, but not at every step: near the optimum the last factors are an all but perfect preconditioner."""

    def __init__(self) -> None:
        self.exact = False  # whether to factorize at every step after all
        self._factors: Solve | None = None

    def solve(self, hessian: Any, target: Array) -> Array:
        if self._factors and not self.exact:
            step, converged = conjugate_gradients(hessian, target, self._factors, _REUSE_STEPS)
            if converged:
                return step
        self._factors = None  # free them first
        self._factors = factorize(hessian, ordered=True)
        return self._factors(target)


class IterativeSolver:
    """Conjugate gradients, in memory linear in the edges. The blocks along the odometry chain precondition them."""

    def __init__(self) -> None:
        self.exact = False

    def solve(self, hessian: Any, target: Array) -> Array:
        chain = hessian.copy()
        rows = np.repeat(np.arange(len(chain.indptr) - 1), np.diff(chain.indptr))
        chain.data[np.abs(chain.indices - rows) > 1] = 0
        chain.eliminate_zeros()
        precondition, tolerance = factorize(chain, ordered=True), _EXACT if self.exact else _TOLERANCE
        return conjugate_gradients(hessian.tocsr(), target, precondition, _MOST_STEPS, tolerance)[0]
