"""What the fits of a calibration share: the data held out, the optimizer, and the form of a result."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError

_BLOCK, _EVERY = 8, 5
_TRIED = 24  # values between a fit and its start
_NUDGE = 1e-5
_LEAST_METRES, _LEAST_RADIANS = 5.0, np.pi


class Panel(NamedTuple):
    """A histogram's worth of data (N,), and the densities before and after the fit on a grid `at`."""

    label: str
    data: Array
    at: Array
    before: Array
    after: Array


class Fitted(NamedTuple):
    """One model's result.

    Attributes:
        title: The model, in words.
        unit: What one datum is.
        size: How many there are, the held-out ones included.
        before: The parameters' values at the start.
        after: Their fitted values.
        held_out: The mean log-likelihood of the data that the fit never saw, before and after.
        panels: What to plot.
    """

    title: str
    unit: str
    size: int
    before: Mapping[str, float]
    after: Mapping[str, float]
    held_out: tuple[float, float]
    panels: list[Panel]

    @property
    def improved(self) -> bool:
        return self.held_out[1] > self.held_out[0]

    @property
    def values(self) -> dict[str, float]:
        """What to use: the fit, unless the held-out data prefer the start."""
        return {name: float(f"{value:.4g}") for name, value in (self.after if self.improved else self.before).items()}


def held_out(positions: Array) -> Array:
    """Which of these positions in a sequence to keep from the fit. They come in blocks, as neighbours share errors."""
    return np.asarray(positions // _BLOCK % _EVERY == _EVERY // 2)


def maximize(objective: Callable[[Array], Array], start: Array, low: Array, high: Array) -> Array:
    """The positive values (P,) at which an objective is greatest. It rates K candidates (K, P) at once."""
    from scipy.optimize import minimize

    nudges = np.vstack([np.zeros(len(start)), _NUDGE * np.eye(len(start))])

    def cost_and_gradient(logs: Array) -> tuple[float, Array]:
        costs = -objective(np.exp(logs + nudges))
        return costs[0], (costs[1:] - costs[0]) / _NUDGE

    bounds = np.log(np.column_stack([low, high]))
    first = np.log(np.clip(start, 10 * low, high))  # on a logarithmic scale, nothing grows from next to nothing
    options = {"maxiter": 80, "ftol": 1e-6, "gtol": 1e-4}
    return np.asarray(np.exp(minimize(cost_and_gradient, first, jac=True, bounds=bounds, options=options).x))


def no_lower_than_shown(log_likelihood: Callable[[Array], Array], best: Array, start: Array) -> Array:
    """Fitted values (P,), with each of the first few put back towards its `start` by up to one standard error.

    A noise that the data hardly bear on has its maximum anywhere, often at zero, which would make a filter too sure.
    """
    values = best.copy()
    for index in np.flatnonzero(start > best[: len(start)]):
        candidates = np.tile(values, (_TRIED, 1))
        candidates[:, index] = np.geomspace(values[index], start[index], _TRIED)
        scores = log_likelihood(candidates)
        values = candidates[np.flatnonzero(scores >= scores[0] - 0.5)[-1]]
    return values


def normal_panel(label: str, errors: Array, before: Array, after: Array) -> Panel:
    """Errors (N,) under the mean of their normal densities, each of its own variance (N,)."""
    at = np.linspace(-1, 1, 301) * max(1.5 * np.quantile(np.abs(errors), 0.98), 1e-3)
    curves = [np.mean(np.exp(-0.5 * at[:, None] ** 2 / v) / np.sqrt(2 * np.pi * v), axis=1) for v in (before, after)]
    return Panel(label, errors, at, *curves)


def check_motion(metres: float, radians: float) -> None:
    """Refuse a drive that cannot tell the four kinds of noise apart, and say what to drive."""
    wanted = []
    if metres < _LEAST_METRES:
        wanted.append(f"drive at least {_LEAST_METRES:g} m with straight stretches")
    if radians < _LEAST_RADIANS:
        wanted.append("turn on the spot a full circle each way")
    if wanted:
        raise InputError(
            f"too little motion to calibrate: {metres:.1f} m driven and {np.degrees(radians):.0f}° turned while the "
            f"pose was known; record again and {', and '.join(wanted)}"
        )
