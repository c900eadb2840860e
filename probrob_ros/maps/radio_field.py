"""One transmitter's strength over the floor, as a Gaussian process (Rasmussen and Williams, chapters 2 and 5)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array

CELL = 0.5  # metres; readings nearer together than this are averaged
_MOST_CELLS = 300  # in one regression, whose cost is their cube; a transmitter that reaches farther gets wider cells
_NODES = 48  # along each side of the grid on which a field is tabulated
_WILD = 4.0  # deviations from what the other cells predict, past which a cell is left out
_LENGTHS = (2.0, 3.5, 6.0, 10.0, 18.0, 32.0)  # metres: the correlation lengths that are tried
_DECIBELS = np.geomspace(1.5, 30.0, 28)  # and the deviations


class Samples(NamedTuple):
    """Strengths (N,) in dBm at positions (N, 2). A weight (N,) is the number of independent readings behind one."""

    positions: Array
    strengths: Array
    weights: Array

    @classmethod
    def of(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array) -> "Samples":
        return Samples(*(column[rows] for column in self))

    def in_cells(self, size: float) -> "Samples":
        """The weighted means over square cells."""
        cells = cells_of(self.positions, size)
        x, y, strengths, weights = (
            np.bincount(cells, self.weights * column) for column in (*self.positions.T, self.strengths, 1.0)
        )
        return Samples(np.column_stack([x, y]) / weights[:, None], strengths / weights, weights)


class Propagation(NamedTuple):
    """How strengths vary in one building.

    Attributes:
        length: Metres over which they are correlated.
        spread: Their deviation over the floor, in dB.
        noise: That of one reading about the local mean, in dB.
    """

    length: float
    spread: float
    noise: float

    def covariance(self, a: Array, b: Array) -> Array:
        """Between the strengths at positions (N, 2) and (M, 2): Matérn's, of order 3/2."""
        scaled = np.abs((a @ [1, 1j])[:, None] - b @ [1, 1j]) * (3**0.5 / self.length)
        return np.asarray(self.spread**2 * (1 + scaled) * np.exp(-scaled))


class Field:
    """The regression of some samples, tabulated to a `margin` around them. Beyond that, the strength is `silence`."""

    def __init__(self, samples: Samples, propagation: Propagation, margin: float, silence: float) -> None:
        size = CELL
        while len(samples.weights) > _MOST_CELLS:
            samples = samples.in_cells(size := size * 1.5)
        samples = without_wild(samples, propagation)
        low, high = samples.positions.min(axis=0) - margin, samples.positions.max(axis=0) + margin
        self._spacing = (high - low) / (_NODES - 3)
        self._corner = low - self._spacing
        nodes = self._corner + self._spacing * np.indices((_NODES, _NODES)).reshape(2, -1).T
        mean, across = samples.strengths.mean(), propagation.covariance(nodes, samples.positions)
        gains = across @ _precision(samples, propagation)
        table = mean + gains @ (samples.strengths - mean) + 1j * (propagation.spread**2 - (gains * across).sum(axis=1))
        table = table.reshape(_NODES, _NODES)
        table[[0, -1]] = table[:, [0, -1]] = silence + 1j * propagation.spread**2
        self._table = table.astype(np.complex64).ravel()  # one look-up then gives both mean and variance

    def at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The mean in dBm, and its variance, at positions of any shape."""
        u, v = (
            ((values - self._corner[axis]) / self._spacing[axis]).astype(np.float32).clip(0, _NODES - 1.001)
            for axis, values in enumerate((x, y))
        )
        row, column, table = np.floor(u), np.floor(v), self._table
        index, u, v = (row * _NODES + column).astype(np.intp), u - row, v - column
        near, far = (table.take(at) * (1 - v) + table.take(at + 1) * v for at in (index, index + _NODES))
        both = near + (far - near) * u
        return both.real, both.imag


def cells_of(positions: Array, size: float) -> Array:
    """For each position (N, 2), the number of its square cell among those that hold any."""
    return np.asarray(np.unique(np.floor(positions / size) @ [1, 1j], return_inverse=True)[1])


def without_wild(samples: Samples, propagation: Propagation) -> Samples:
    """Leave out the samples that the others cannot explain (equation 5.12), the worst first."""
    while len(samples.weights) > 2:
        precision = _precision(samples, propagation)
        errors = np.abs(precision @ (samples.strengths - samples.strengths.mean())) / np.sqrt(precision.diagonal())
        if errors.max() < _WILD:
            break
        samples = samples.take(errors < max(0.8 * errors.max(), _WILD))
    return samples


def learn_propagation(transmitters: Sequence[Samples]) -> Propagation:
    """The one under which these samples are likeliest (equation 5.8).

    For each length, one eigendecomposition gives the likelihood of every pair of spread and noise.
    """
    costs = np.zeros((len(_LENGTHS), len(_DECIBELS), len(_DECIBELS)))
    for positions, strengths, weights in transmitters:
        roots = np.sqrt(weights)
        for row, length in enumerate(_LENGTHS):
            correlation = Propagation(length, 1.0, 0.0).covariance(positions, positions) + 1  # 1: the unknown mean
            values, vectors = np.linalg.eigh(roots[:, None] * correlation * roots)
            variances = _DECIBELS[:, None, None] ** 2 * values.clip(0) + _DECIBELS[:, None] ** 2
            errors = roots * (strengths - strengths.mean()) @ vectors
            costs[row] += (errors**2 / variances + np.log(variances)).sum(-1)
    row, spread, noise = map(int, np.unravel_index(costs.argmin(), costs.shape))
    return Propagation(_LENGTHS[row], _DECIBELS.item(spread), _DECIBELS.item(noise))


def _precision(samples: Samples, propagation: Propagation) -> Array:
    covariance = propagation.covariance(samples.positions, samples.positions)
    return np.linalg.inv(covariance + np.diag(propagation.noise**2 / samples.weights))
