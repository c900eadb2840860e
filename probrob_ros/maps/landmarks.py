"""A map of point landmarks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, integers, numbers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import Pose


@dataclass(frozen=True, eq=False, init=False)
class LandmarkMap:
    """Integer ids (N,), positions (N, 2) and covariances (N, 2, 2), by default zero. Look-alikes may share an id.

    The `datum` says where their frame lies on the Earth, if that is known.
    """

    ids: Array
    positions: Array
    covariances: Array
    datum: Datum | None

    def __init__(
        self, ids: ArrayLike, positions: ArrayLike, covariances: ArrayLike | None = None, datum: Datum | None = None
    ) -> None:
        points = rows(positions, "the landmarks' positions", 2)
        spreads = np.zeros((len(points), 2, 2)) if covariances is None else numbers(covariances, "their covariances")
        if spreads.size != 4 * len(points):
            raise InputError(f"the covariances must have the shape ({len(points)}, 2, 2), not {spreads.shape}")
        vars(self).update(
            ids=integers(ids, "the landmarks' ids", len(points)),
            positions=points,
            covariances=spreads.reshape(-1, 2, 2),
            datum=datum,
        )

    def __len__(self) -> int:
        return len(self.ids)


def transformed(landmarks: LandmarkMap, frame: Pose) -> LandmarkMap:
    """The same landmarks in a frame in which theirs has this pose."""
    turn = Pose(yaw=frame.yaw).transform(np.eye(2)).T
    datum = landmarks.datum and landmarks.datum.moved_to(frame.inverse())
    return LandmarkMap(
        landmarks.ids, frame.transform(landmarks.positions), turn @ landmarks.covariances @ turn.T, datum
    )
