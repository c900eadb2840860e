"""Training an inverse sensor model and tuning the hand-made one on the same drives, then scoring both on others."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from probrob_ros.learning.inverse_drives import Building, Drive, SampledSensor
from probrob_ros.learning.inverse_file import load_inverse_model, write_inverse_model
from probrob_ros.learning.inverse_scores import Method, brier, scored_cells, tuned_cone, tuned_rays
from probrob_ros.learning.inverse_training import fit
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.sim.random_worlds import random_world
from probrob_ros.sim.worlds import load_world

FILE = "inverse_model.onnx"
_DRIVE = 30.0  # metres; many short drives see more of a building than one long one
_TEST_DRIVES = 4  # in each building


class Score(NamedTuple):
    """The Brier scores of the two methods in a building, and their maps of its last drive."""

    hand_made: float
    learned: float
    drive: Drive
    maps: list[OccupancyGrid | None]


class Study:
    """`train`, then `test`.

    Attributes:
        methods: The hand-made one, tuned, and the learned one.
        losses: At each step of training.
        scores: By building.
    """

    def __init__(self, sensor: SampledSensor, resolution: float, rng: np.random.Generator) -> None:
        self.sensor, self._sampled, self._rng = sensor.kind, sensor, rng
        self._mapping = MappingParameters(resolution=resolution)
        self.methods: list[Method] = []
        self.losses: list[float] = []
        self.scores: dict[str, Score] = {}

    def train(
        self, buildings: Sequence[Building], metres: float, steps: int, folder: Path, show: Callable[[float], None]
    ) -> None:
        """Drive in these buildings, or else in random rooms, and write the network into a folder."""
        count, mapping = max(math.ceil(metres / _DRIVE), len(buildings)), self._mapping
        buildings = buildings or [Building(random_world(self._rng).grid) for _ in range(count)]
        drives = [self._drive(buildings[k % len(buildings)], max(metres / count, 1.0)) for k in range(count)]
        fitted = fit(drives, self.sensor, mapping, steps, self._rng, show)
        write_inverse_model(folder / FILE, fitted.model, self.sensor, mapping.resolution, self._sampled.field_of_view)
        hand_made = tuned_cone(drives, mapping, self._rng) if self.sensor == "sonar" else tuned_rays(drives, mapping)
        self.methods = [hand_made, Method(mapping, learned=load_inverse_model(folder / FILE), prior=fitted.prior)]
        self.losses = fitted.losses

    def test(self, buildings: Mapping[str, Building], drives: int = _TEST_DRIVES) -> None:
        """Map drives in these buildings, or else in the simulator's office, as `probrob map` would."""
        for name, building in (buildings or {"office": Building(load_world("office").grid)}).items():
            sums, cells = np.zeros(2), 0
            for _ in range(drives):
                drive = self._drive(building, _DRIVE)
                places, occupied = scored_cells(drive, drive.images(self.sensor))
                mappers = [method.mapper_of(drive) for method in self.methods]
                odds = [m.prior + mapper.evidence_at(places) for m, mapper in zip(self.methods, mappers, strict=True)]
                sums, cells = sums + [len(places) * brier(values, occupied) for values in odds], cells + len(places)
            self.scores[name] = Score(sums[0] / cells, sums[1] / cells, drive, [mapper.grid() for mapper in mappers])

    @property
    def tuned_cone_model(self) -> dict[str, float]:
        """Its parameters."""
        tuned = self.methods[0].cone.values() | {"most_certainty": self.methods[0].mapping.most_certainty}
        return {name: round(value, 4) for name, value in tuned.items() if self.sensor == "sonar"}

    def summary(self) -> dict[str, object]:
        hand_made, learned = self.methods
        return {
            "command": "train",
            "brier": {name: {"hand_made": s.hand_made, "learned": s.learned} for name, s in self.scores.items()},
            "tuned_cone_model": self.tuned_cone_model,
            "prior_log_odds": {"hand_made": hand_made.prior, "learned": learned.prior},
        }

    def headline(self) -> str:
        return "\n".join(
            f"In {name}, the learned model's maps have a Brier score of {s.learned:.4f} and the hand-made one's "
            f"{s.hand_made:.4f} ({s.learned / s.hand_made - 1:+.0%}); lower is better."
            for name, s in self.scores.items()
        )

    def _drive(self, building: Building, metres: float) -> Drive:
        return building.drive(metres, self._sampled, self._mapping.resolution, self._rng)
