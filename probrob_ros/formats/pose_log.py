"""The estimates of a run, and `poses.csv`."""

import array
import math
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status, floor_name
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.tum import time_order

FIGURES = ("hits", "through_walls")
_COLUMNS = "time,x,y,yaw,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw,status"
_ROW = "%.6f,%.6f,%.6f,%.6f" + ",%.7g" * 6 + ",%s\n"
_NONE = (math.nan,) * len(FIGURES)
_ROWS_AT_ONCE = 4096  # to bound memory
_WIDTH = 4 + 9 + len(FIGURES)


class PoseLog:
    """What the robot believed at each measurement, kept compactly.

    Attributes:
        statuses: One for each row.
        reasons: Likewise.
        stays: The first row and the name of each stay on a floor; none while there is only one.
    """

    def __init__(self) -> None:
        self._numbers = array.array("d")
        self.statuses: list[Status] = []
        self.reasons: list[str] = []
        self.stays: list[tuple[int, str]] = []

    def __len__(self) -> int:
        return len(self.statuses)

    def append(self, estimate: Estimate) -> None:
        time, figures = estimate.stamp / NANOSECONDS, map(estimate.figures.get, FIGURES, _NONE)
        self._numbers.fromlist([time, *estimate.pose, *estimate.covariance.ravel().tolist(), *figures])
        self.reasons.append(estimate.reason)
        if estimate.floor and not (self.stays and self.stays[-1][1] == estimate.floor):
            self.stays.append((len(self.statuses), estimate.floor))
        self.statuses.append(estimate.status)

    @property
    def floors(self) -> Array:
        """The name (N,) of each row's. SLAM is on its first floor until it finds that there are more."""
        rows, names = zip((0, floor_name(1)), *self.stays, strict=True)
        return np.repeat(names, np.diff([*rows, len(self)]))

    def _table(self) -> Array:
        return np.array(self._numbers).reshape(-1, _WIDTH)

    @property
    def track(self) -> Array:
        """Time, x, y and yaw (N, 4)."""
        return self._table()[:, :4]

    @property
    def covariances(self) -> Array:
        return self._table()[:, 4:13].reshape(-1, 3, 3)

    @property
    def figures(self) -> dict[str, Array]:
        """Each figure (N,) that the estimator gave at all, NaN where it did not."""
        columns = zip(FIGURES, self._table()[:, 13:].T, strict=True)
        return {name: column for name, column in columns if np.isfinite(column).any()}

    def write_csv(self, path: Path) -> None:
        rows = self._table()[:, [0, 1, 2, 3, 4, 5, 6, 8, 9, 12]]
        order, word_of = time_order(rows[:, 0]), {status: status.value for status in Status}
        words = list(map(word_of.__getitem__, self.statuses))
        if self.stays:
            words = [f"{word},{floor}" for word, floor in zip(words, self.floors.tolist(), strict=True)]
        with path.open("w", encoding="utf-8") as file:
            file.write(_COLUMNS + ",map" * bool(self.stays) + "\n")
            for some in np.array_split(order, len(order) // _ROWS_AT_ONCE + 1):
                columns = *rows[some].T.tolist(), map(words.__getitem__, some.tolist())
                file.write("".join(map(_ROW.__mod__, zip(*columns, strict=True))))
