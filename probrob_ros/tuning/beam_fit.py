"""The beam model's intrinsic parameters by expectation-maximization (Probabilistic Robotics, table 6.2)."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.models.laser.beam import LEAST_DENSITY, MAX_RANGE_WIDTH, beam_components, beam_density
from probrob_ros.models.laser.interface import LaserParameters
from probrob_ros.models.laser.tempered import TemperingParameters
from probrob_ros.tuning.fitting import Fitted, Panel, held_out

_NAMES = ("z_hit", "z_short", "z_max", "z_rand", "sigma_hit", "lambda_short")
_MOST_ITERATIONS, _SETTLED = 300, 1e-6
_LEAST_WEIGHT = 1e-3  # a cause that this drive never showed must stay possible
_LEAST_WORTH = 3.0  # readings; a pose has three unknowns
_RATES = (0.01, 20.0)
_FEWEST_BEAMS, _PLOTTED_BEAMS = 500, 1500


def fit_beams(readings: Array, expected: Array, scans: Array, max_range: float, start: LaserParameters) -> Fitted:
    """Fit the model to readings (N,), the ranges (N,) cast in the map, and the number (N,) of each one's scan.

    Raises:
        InputError: If there are too few.
    """
    tested = held_out(scans)
    if len(readings) < _FEWEST_BEAMS or tested.all() or not tested.any():
        raise InputError("too few beams point at a mapped wall to fit the beam model; drive nearer to walls")
    fitted = _expectation_maximization(readings[~tested], expected[~tested], max_range, start)
    before, after = (
        float(np.log(beam_density(readings[tested], expected[tested], max_range, p) + LEAST_DENSITY).mean())
        for p in (start, fitted)
    )
    old, new = (dict(zip(_NAMES, (*p.weights, p.sigma_hit, p.lambda_short), strict=True)) for p in (start, fitted))
    panels = [
        _panel(label, reach, readings, expected, max_range, (start, fitted))
        for label, reach in (("reading less expected range (m)", 6 * fitted.sigma_hit), ("the same, far out (m)", 3.0))
    ]
    return Fitted("Beam model", "beam", len(readings), old, new, (before, after), panels)


def scan_worth(start: TemperingParameters, sigma_hit: float) -> float:
    """The `independent_beams` at which a scan, under a new sigma_hit, pins the pose no harder than at the start.

    The fit treats beams one by one, and so says nothing of how much they share. A sharper scan would starve a
    particle filter whenever odometry slips.
    """
    same_information = start.independent_beams * (sigma_hit / start.laser.sigma_hit) ** 2
    return round(min(max(same_information, _LEAST_WORTH), start.independent_beams), 2)


def _expectation_maximization(z: Array, expected: Array, max_range: float, start: LaserParameters) -> LaserParameters:
    z_hit, z_short, z_max, z_rand = np.maximum(start.weights, 0.02).tolist()  # no weight ever grows from zero
    p, last = replace(start, z_hit=z_hit, z_short=z_short, z_max=z_max, z_rand=z_rand), -np.inf
    for _ in range(_MOST_ITERATIONS):
        joint = np.array(p.weights)[:, None] * beam_components(z, expected, max_range, p)
        density = joint.sum(axis=0) + LEAST_DENSITY
        if (log_likelihood := np.log(density).mean()) - last < _SETTLED:
            break
        shares, last = joint / density, log_likelihood
        z_hit, z_short, z_max, z_rand = np.maximum(shares.mean(axis=1), _LEAST_WEIGHT).tolist()
        sigma = float(np.clip(np.sqrt(shares[0] @ (z - expected) ** 2 / max(shares[0].sum(), 1e-9)), 1e-3, 10))
        rate = _short_rate(z, expected, shares[1], p.lambda_short)
        p = replace(p, z_hit=z_hit, z_short=z_short, z_max=z_max, z_rand=z_rand, sigma_hit=sigma, lambda_short=rate)
    return p


def _short_rate(z: Array, expected: Array, shares: Array, rate: float) -> float:
    """The book's 1 / mean overstates λ, for the wall cuts the exponential short; so add the tail that it hides."""
    if shares.sum() < 1:
        return rate
    for _ in range(5):
        hidden = expected / np.expm1(np.clip(rate * expected, 1e-9, 50))
        rate = float(np.clip(shares.sum() / (shares @ (z + hidden)), *_RATES))
    return rate


def _panel(
    label: str, reach: float, z: Array, expected: Array, max_range: float, models: tuple[LaserParameters, ...]
) -> Panel:
    """Missing returns are left out of the curves and put beyond the axis in the data, having no range to plot."""
    at, some = np.linspace(-reach, reach, 401), expected[evenly(len(expected), _PLOTTED_BEAMS)]
    grid, last = at[:, None] + some, max_range - MAX_RANGE_WIDTH
    curves = [(beam_density(grid, some, max_range, p) * (grid < last)).mean(axis=1) for p in models]
    return Panel(label, np.where(z < last, z - expected, np.inf), at, *curves)
