"""Where randomness comes from."""

from dataclasses import dataclass

import numpy as np

from probrob_ros.core.parameters import Parameters, parameter


@dataclass(frozen=True)
class Seed(Parameters):
    """The seed of a run."""

    random_seed: int = parameter(-1, "Seed of all random draws; -1 takes a new one each time.", at_least=-1, live=False)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(None if self.random_seed < 0 else self.random_seed)
