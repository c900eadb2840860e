"""The radio map: what a survey heard where, and from that each transmitter's strength anywhere near."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.radio_field import Field, Propagation, Samples

REACH = 4.0  # metres from the surveyed places, beyond which the map says nothing
TOO_LITTLE_HEARD = "no transmitter was heard over two metres of the path"
READING = np.dtype([("transmitter", "<i4"), ("place", "<i4"), ("strength", "<f4"), ("weight", "<f4")])


@dataclass(frozen=True, eq=False)
class RadioMap:
    """A transmitter's field is worked out when it is first asked for.

    Attributes:
        names: Of the transmitters.
        places: The surveyed positions (P, 2).
        readings: Of the type READING: each transmitter's mean dBm at each place where it was heard.
        propagation: What was learned of the building.
    """

    names: Sequence[str]
    places: Array
    readings: Array
    propagation: Propagation
    _fields: dict[str, Field] = field(default_factory=dict, init=False, repr=False)

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def samples(self, name: str) -> Samples:
        """Where a transmitter was heard, and how well."""
        own = self.readings[self.readings["transmitter"] == self._numbers[name]]
        return Samples(self.places[own["place"]], own["strength"].astype(float), own["weight"].astype(float))

    def field(self, name: str) -> Field:
        """Surveyed places at some distance from all that heard it count as having heard the faintest signal."""
        if name not in self._fields:
            heard = self.samples(name)
            distances, _ = _tree(heard.positions).query(self.places, distance_upper_bound=2 * REACH)
            silent = self.places[(distances > REACH) & np.isfinite(distances)]
            unheard = Samples(silent, np.full(len(silent), self.faintest), np.ones(len(silent)))
            self._fields[name] = Field(Samples.of([heard, unheard]), self.propagation, REACH, self.faintest)
        return self._fields[name]

    def moved(self, frame: Pose) -> "RadioMap":
        """The map in another frame, given the pose of its own frame there."""
        return replace(self, places=frame.transform(self.places))

    def surveyed(self, positions: Array) -> Array:
        """How far the map speaks for each position (N, 2): 1 near the survey, and falling to 0 at REACH."""
        distances, _ = self._nearest.query(positions, distance_upper_bound=REACH)
        return np.asarray((2 - 2 * distances / REACH).clip(0, 1))

    @cached_property
    def faintest(self) -> float:
        """The dBm at which the receiver stops hearing."""
        return float(np.percentile(self.readings["strength"], 1))

    @cached_property
    def anywhere(self) -> tuple[float, float]:
        """The mean and variance of the strength of any transmitter at any place."""
        strengths = self.readings["strength"]
        return float(strengths.mean()), max(float(strengths.var()), self.propagation.noise**2)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def _nearest(self) -> Any:
        return _tree(self.places)


def _tree(positions: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(positions)
