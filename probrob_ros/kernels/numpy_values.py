"""The kernel of value iteration in NumPy, and the grid as a graph."""

from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array

MOVES = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])  # row, column; anticlockwise
_MOST_SWEEPS = 10_000


def grid_values(costs: Array, goal: tuple[int, int], veer: float, tolerance: float, out: Array) -> int:
    """The least expected cost from each cell to the goal's row and column, or infinity; returns the sweeps made.

    A move to one of the eight neighbours costs its length times the float32 `costs` of the cell that it leaves. These
    are positive, and infinite where a cell cannot be entered, as all on the border must be. With the chance `veer`
    each, a move goes 45° to the left or right instead, and gets nowhere if that cell cannot be entered. Sweeps end when
    none changes a value by more than `tolerance` times the cost of its cell.
    """
    values, steps, lengths = out.reshape(-1), MOVES @ (costs.shape[1], 1), np.hypot(*MOVES.T)
    out[:], out[goal], fronts = np.inf, 0, _fronts(costs, goal)
    outcomes = (1 - 2 * veer) * np.eye(8) + veer * (np.roll(np.eye(8), 1, axis=1) + np.roll(np.eye(8), -1, axis=1))
    changed, sweeps = True, 0
    while changed and sweeps < _MOST_SWEEPS:
        changed, sweeps = False, sweeps + 1
        for cells in fronts:
            ahead, cost = values[cells[:, None] + steps], costs.ravel()[cells]
            leaves = np.isfinite(ahead)
            once = (cost[:, None] * lengths + np.where(leaves, ahead, 0)) @ outcomes
            best = np.divide(once, leaves @ outcomes, out=np.full(ahead.shape, np.inf), where=leaves).min(axis=1)
            changed = changed or bool((np.abs(best - values[cells]) > tolerance * cost).any())
            values[cells] = best
    return sweeps


def _fronts(costs: Array, goal: tuple[int, int]) -> list[Array]:
    """The cells that can reach the goal, as flat indices, grouped by the length of their cheapest way without veers."""
    from scipy.sparse import csgraph

    passable = np.isfinite(costs)
    passable[goal] = True
    (graph, nodes), cells = grid_graph(passable, MOVES), np.flatnonzero(passable)
    lengths = graph.copy()
    graph.data *= costs.ravel()[cells[graph.indices]]
    parents = csgraph.dijkstra(graph, indices=nodes[goal], return_predecessors=True)[1]
    ways = csgraph.dijkstra(csgraph.reconstruct_path(lengths, parents), indices=nodes[goal])
    order = ways.argsort()[1 : np.isfinite(ways).sum()]
    return np.split(cells[order], np.flatnonzero(np.diff(np.floor(2 * ways[order]))) + 1)


def grid_graph(passable: Array, moves: Array) -> tuple[Any, Array]:
    """The sparse lengths of moves (N, 2) between the true cells of a grid; and each cell's node, or -1."""
    from scipy import sparse

    nodes = np.where(passable, passable.cumsum(dtype=np.int32).reshape(passable.shape) - 1, -1)
    padded = np.pad(nodes, np.abs(moves).max(), constant_values=-1)
    rows, columns = np.nonzero(padded >= 0)
    ends = np.column_stack([padded[rows + down, columns + across] for down, across in moves])
    legal, count = ends >= 0, len(ends)
    lengths, starts = np.broadcast_to(np.hypot(*moves.T), ends.shape)[legal], np.append(0, legal.sum(axis=1).cumsum())
    return sparse.csr_matrix((lengths, ends[legal], starts), (count, count)), nodes
