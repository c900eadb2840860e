"""Glass and polished metal, which echo only when a beam meets them squarely.

Most beams pass through such a surface, so log odds erase it as they erase a passer-by. But a beam at a slant says
nothing against it. Each cell therefore also keeps the mean bearing of its echoes and their count, which only a beam
that passes along that same bearing lowers. An erased cell whose count has lasted is a glint. Glints are a pane if they
lie in a thin line that is square to their bearing and longer than a person is wide.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array, lazy_zeros
from probrob_ros.kernels.numpy_mapping import HALF_TURN, SAME_FACE

DRIVEN_OVER = -1  # in place of a count
_SURVEYED = 1.3  # metres along a pane, to either side of a cell
_WIDER_THAN_A_PERSON = 0.62  # metres of that which must have echoed
_WIDEST_GAP = 0.5  # metres between the echoes of two keyframes; less than any doorway
_WALL_NOISE = 0.15  # metres before and behind a wall in which stray echoes are that wall's
_ON_THE_PANE, _OFF_THE_PANE = (-0.03, 0, 0.03), (-0.2, -0.12, 0.12, 0.2)  # metres from it, where echoes are looked for
_MOST_CLUTTER = 0.2  # other echoes for each of a pane's; people and chairs have depth, and echo at any angle
_AT_ONCE = 2000  # cells, to bound the memory


def panes(evidence: Array, echoes: Array, resolution: float) -> tuple[Array, Array]:
    """The rows and columns of glass, given log odds (R, C) and `echoes` (R, C, 2) as `add_rays` keeps them."""
    erased = [np.flatnonzero((counts > 0) & (odds <= 0)) for odds, counts in zip(evidence, echoes[..., 1], strict=True)]
    places = np.concatenate(erased) + 1j * np.repeat(np.arange(len(erased)), list(map(len, erased))) + (0.5 + 0.5j)
    glints, parts = lazy_zeros(evidence.shape, bool), []
    for part in np.array_split(places, len(places) // _AT_ONCE + 1):
        around = part[:, None] + _normals(echoes, part) * _steps(_WALL_NOISE, resolution)
        parts.append(part[(values_at(evidence, around) <= 0).all(axis=1)])
        glints[_cells(parts[-1], glints)] = True
    cells = np.concatenate([_on_panes(part, glints, echoes, resolution) for part in parts])
    return _cells(cells[values_at(echoes, cells)[:, 1] != DRIVEN_OVER], evidence)


def _on_panes(places: Array, glints: Array, echoes: Array, resolution: float) -> Array:
    """Those of some glints that are glass, with the gaps beside them. Places are column + row · i."""
    along, normals = _steps(_SURVEYED, resolution), _normals(echoes, places)
    line, own = places[:, None] + 1j * normals * along, values_at(echoes, places)[:, :1]
    answers, others = np.zeros((2, *line.shape), bool)
    for aside in _ON_THE_PANE:
        there = line + aside / resolution * normals
        bearings = values_at(echoes[..., 0], there)
        answers |= values_at(glints, there) & (np.abs((bearings - own).astype(int)) <= SAME_FACE // 2)
        others |= bearings != 0
    others &= ~answers
    for aside in _OFF_THE_PANE:
        others |= values_at(echoes[..., 0], line + aside / min(resolution, _OFF_THE_PANE[-1] / 4) * normals) != 0
    middle, gap = len(along) // 2, _WIDEST_GAP / resolution
    left, right = _unbroken(answers[:, middle::-1], gap), _unbroken(answers[:, middle:], gap)
    span = (along >= -left[:, None]) & (along <= right[:, None])
    count = (answers & span).sum(axis=1)
    glass = (count * resolution > _WIDER_THAN_A_PERSON) & ((others & span).sum(axis=1) <= _MOST_CLUTTER * count)
    return np.asarray(line[glass[:, None] & span & (np.abs(along) <= gap) & (~answers | (along == 0))])


def _normals(echoes: Array, places: Array) -> Array:
    return np.asarray(np.exp(1j * math.pi / HALF_TURN * values_at(echoes, places)[:, :1]))


def _unbroken(answers: Array, gap: float) -> Array:
    """For rows of flags (N, M), the index of the last that is reached from the first with no wider gap."""
    index = np.arange(answers.shape[1])
    last = np.maximum.accumulate(answers * index, axis=1)
    return np.asarray((last * np.logical_and.accumulate(index - last < gap, axis=1)).max(axis=1))


def _steps(metres: float, resolution: float) -> Array:
    reach = math.ceil(metres / resolution)
    return np.arange(-reach, reach + 1)


def _cells(places: Array, grid: Array) -> tuple[Array, Array]:
    return places.imag.astype(int).clip(0, grid.shape[0] - 1), places.real.astype(int).clip(0, grid.shape[1] - 1)


def values_at(grid: Array, places: Array) -> Array:
    """A grid's values at places, as column + row · i. Its edge goes on outside it."""
    return np.asarray(grid[_cells(places, grid)])
