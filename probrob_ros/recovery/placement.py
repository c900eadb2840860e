"""What every place matcher returns: the placements that fit, and the odds that the best is the right one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from probrob_ros.core.estimate import HOME
from probrob_ros.core.se2 import Pose

DECISIVE = math.log(50)  # log odds at which a placement is believed


@dataclass(frozen=True)
class Placement:
    """One way in which some views, or a map, may lie in another map. A matcher may extend it with what it paired.

    Attributes:
        pose: Of their frame in the other map.
        log_weight: The log posterior odds of this placement against "somewhere that the other map does not show".
        map: The name of that map, where several were searched at once.
    """

    pose: Pose
    log_weight: float
    map: str = field(default=HOME, kw_only=True)


P = TypeVar("P", bound=Placement, covariant=True)


class Ranking(Generic[P]):
    """Distinct placements, best first. At most one is right."""

    def __init__(self, placements: Iterable[P] = ()) -> None:
        self.placements = sorted(placements, key=lambda placement: -placement.log_weight)

    @property
    def best(self) -> P:
        return self.placements[0]

    def log_odds(self, index: int = 0) -> float:
        """For one placement, against all the others and "somewhere unmapped" together."""
        weights = [placement.log_weight for placement in self.placements]
        return weights.pop(index) - float(np.logaddexp.reduce([0.0, *weights])) if weights else -math.inf

    @property
    def decisive(self) -> bool:
        return self.log_odds() >= DECISIVE

    @property
    def contenders(self) -> list[P]:
        """The best placement, and those that it does not decisively beat."""
        return [each for each in self.placements if each.log_weight > self.best.log_weight - DECISIVE]

    @property
    def maps(self) -> list[str]:
        """The names of those that hold a contender."""
        return sorted({each.map for each in self.contenders})
