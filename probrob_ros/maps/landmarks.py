"""A map of point landmarks."""

from dataclasses import dataclass

from probrob_ros.core.arrays import Array


@dataclass(frozen=True, eq=False)
class LandmarkMap:
    """Integer ids (N,), positions (N, 2) and covariances (N, 2, 2). Look-alike landmarks may share an id."""

    ids: Array
    positions: Array
    covariances: Array

    def __len__(self) -> int:
        return len(self.ids)
