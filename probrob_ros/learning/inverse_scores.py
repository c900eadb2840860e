"""The Brier score of maps, and tuning the hand-made inverse models by it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Sonar
from probrob_ros.learning.inverse_drives import Drive
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.maps.grid import OCCUPIED, UNKNOWN
from probrob_ros.models.inverse.cone import BEYOND, Cone, ConeParameters, cone_evidence, cone_of
from probrob_ros.models.inverse.learned import LearnedModel
from probrob_ros.models.inverse.ray import MappingParameters, log_odds

_TUNED_ON = 12  # one cell in so many, which leaves some ten thousand
_BOUNDS = {
    "sonar_thickness": (0.02, 2 * BEYOND),
    "sonar_beam_share": (0.1, 1.0),
    "sonar_hit_probability": (0.5, 0.9),
    "sonar_pass_probability": (0.1, 0.5),
    "sonar_silence_probability": (0.3, 0.5),
    "most_certainty": (0.7, 0.9999),
}


class Method(NamedTuple):
    """A way to map, with the log odds of a cell before any reading."""

    mapping: MappingParameters
    cone: ConeParameters = ConeParameters()
    learned: LearnedModel | None = None
    prior: float = 0.0

    def mapper_of(self, drive: Drive) -> RangeMapper:
        mapper = RangeMapper(self.mapping, self.cone, self.learned)
        for reading, pose in drive.readings:
            mapper.add(reading, pose)
        return mapper


def scored_cells(drive: Drive, images: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The cells (N, 2) that the true map knows and that the drive's images reach, and which (N,) are occupied."""
    reached = [np.argwhere(image.any(axis=0))[:, ::-1] + corner for image, corner in images]
    places = np.unique(np.vstack(reached) @ [1, 1j]).view(float).reshape(-1, 2).astype(int)
    truth = drive.truth_at(places)
    return places[truth != UNKNOWN], truth[truth != UNKNOWN] == OCCUPIED


def brier(log_odds: Array, occupied: Array) -> float:
    """The mean square difference between each cell's probability and its truth."""
    from scipy.special import expit

    return float(np.mean((expit(log_odds) - occupied) ** 2))


def best_prior(evidence: Array, occupied: Array) -> tuple[float, float]:
    """The prior log odds that give a map its best Brier score, and that score."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(lambda prior: brier(prior + evidence, occupied), bounds=(-8, 4), options={"xatol": 0.02})
    return float(best.x), float(best.fun)


def tuned_rays(drives: Sequence[Drive], mapping: MappingParameters) -> Method:
    """The lidar's hand-made model with the best prior."""
    cells = [scored_cells(drive, drive.images("lidar")) for drive in drives]
    evidence = [Method(mapping).mapper_of(d).evidence_at(places) for d, (places, _) in zip(drives, cells, strict=True)]
    return Method(mapping, prior=best_prior(np.concatenate(evidence), np.concatenate([c[1] for c in cells]))[0])


def tuned_cone(drives: Sequence[Drive], mapping: MappingParameters, rng: np.random.Generator) -> Method:
    """The cone model with all its parameters, the mapper's `most_certainty` and the prior at their best."""
    from scipy.optimize import differential_evolution

    history = _History(drives)

    def method(values: Array) -> Method:
        named = dict(zip(_BOUNDS, values.tolist(), strict=True))
        return Method(mapping.taking(named), ConeParameters().taking(named))

    def score(values: Array) -> float:
        return best_prior(history.evidence(method(values)), history.occupied)[1]

    seed = int(rng.integers(2**31))
    best = method(
        differential_evolution(score, [*_BOUNDS.values()], maxiter=15, popsize=5, tol=0.002, seed=seed, polish=False).x
    )
    return best._replace(prior=best_prior(history.evidence(best), history.occupied)[0])


class _History:
    """Every cone that falls on each of a sample of cells, so that mapping can be repeated for all cells at once."""

    def __init__(self, drives: Sequence[Drive]) -> None:
        keys, cones, truths, cells = [], [], [], []
        for number, drive in enumerate(drives):
            parts = []
            for sonar, pose in drive.readings:
                assert isinstance(sonar, Sonar)
                cone = cone_of(sonar, pose, drive.truth.resolution)
                sampled = (cone.places @ (1, 5)) % _TUNED_ON == 0
                parts.append([values[sampled] for values in cone])
            places, depths, offsets = map(np.concatenate, zip(*parts, strict=True))
            known = (truth := drive.truth_at(places)) != UNKNOWN
            keys.append((places[known] @ (1, 1 << 20)) * len(drives) + number)
            cones.append(np.stack([depths[known], offsets[known]]))
            cells.append(places[known])
            truths.append(truth[known] == OCCUPIED)
        _, first, cell, counts = np.unique(np.concatenate(keys), True, True, True)
        self.places, self.occupied = np.concatenate(cells)[first], np.concatenate(truths)[first]
        by_cell = np.argsort(cell, kind="stable")
        turn = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)  # how many came to that cell before
        order = by_cell[np.argsort(turn, kind="stable")]
        self._cone = Cone(cell[order], *np.hstack(cones)[:, order].astype(np.float32))
        self._turns = np.cumsum(np.bincount(turn))[:-1]

    def evidence(self, method: Method) -> Array:
        """What `OccupancyMapper` would hold in each cell."""
        total, bound = np.zeros(len(self.occupied)), log_odds(method.mapping.most_certainty)
        split = (np.split(values, self._turns) for values in cone_evidence(self._cone, method.cone))
        for cells, added in zip(*split, strict=True):
            total[cells] = (total[cells] + added).clip(-bound, bound)
        return total
