"""A start for the optimizer that needs no start of its own.

Headings are all that makes a pose graph nonlinear. As unit complex numbers they obey linear equations, z₂ = z₁·turn,
and once they are known, so do the positions (Carlone, Tron, Daniilidis and Dellaert, 2015).
"""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.slam.graph.linear import factorize
from probrob_ros.slam.graph.pose_graph import PoseGraph

_TETHER = 1e-14  # of the strongest edge: holds a vertex that no equation reaches to its old value


def orientation_first(graph: PoseGraph, trust: float = 1.0) -> PoseGraph:
    """The graph with new vertices. `trust` scales the weight of the doubtful edges."""
    keys, graph = graph.keys, graph.numbered()
    relative, old = graph.pose_factors, graph.vertices
    trusts = np.where(graph.doubtful, trust, 1.0)
    turns, weights = np.exp(1j * relative.steps[:, 2]), relative.information[:, 2, 2] * trusts[: len(relative.ends)]
    anchor = relative.ends[:1, 0].tolist() if graph.is_landmark[list(graph.fixed)].all() else []
    headings = _solve(np.exp(1j * old[:, 2]), [*graph.fixed, *anchor], relative.ends, turns, 0 * turns, weights)
    yaws = np.where(graph.is_landmark, 0.0, np.angle(headings))

    points, information = map(np.concatenate, zip(*(block.offsets() for block in graph.factors), strict=True))
    offsets = points @ (1, 1j) * np.exp(1j * yaws[graph.ends[:, 0]])
    weights = information.trace(axis1=1, axis2=2) * trusts
    places = _solve(old[:, :2] @ (1, 1j), list(graph.fixed), graph.ends, np.ones(len(offsets)), offsets, weights)
    return replace(graph, vertices=np.column_stack([places.real, places.imag, yaws])).rekeyed(keys)


def _solve(old: Array, fixed: list[int], ends: Array, factors: Array, offsets: Array, weights: Array) -> Array:
    """The complex z (V,) that best meets z[second] = factor · z[first] + offset, with the fixed ones as they were."""
    from scipy.sparse import csr_matrix, diags

    free = np.ones(len(old))
    free[fixed] = 0
    entries = np.column_stack([-factors, np.ones(len(ends))]).ravel()
    equations = csr_matrix((entries, ends.ravel(), np.arange(0, ends.size + 1, 2)), shape=(len(ends), len(old)))
    weighted = diags(free) @ equations.conj().T @ diags(weights)
    tether = np.where(free, _TETHER * (weights.max(initial=0) or 1), 1)
    solve = factorize(weighted @ equations @ diags(free) + diags(tether))
    target = weighted @ (offsets - equations @ old)
    if np.iscomplexobj(entries):
        return np.asarray(old + solve(target))
    return np.asarray(old + solve(np.column_stack([target.real, target.imag])) @ (1, 1j))
