"""The estimates of a run, and `poses.csv`."""

import array
import math
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.tum import time_order

FIGURES = ("hits", "through_walls")
_COLUMNS = "time,x,y,yaw,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw,status"
_ROW = "%.6f,%.6f,%.6f,%.6f" + ",%.7g" * 6 + ",%s\n"
_WIDTH = 4 + 9 + len(FIGURES)


class PoseLog:
    """What the robot believed at each measurement, kept compactly.

    Attributes:
        statuses: One for each row.
        reasons: Likewise.
    """

    def __init__(self) -> None:
        self._numbers = array.array("d")
        self.statuses: list[Status] = []
        self.reasons: list[str] = []

    def __len__(self) -> int:
        return len(self.statuses)

    def append(self, estimate: Estimate) -> None:
        time, figures = estimate.stamp / NANOSECONDS, [estimate.figures.get(name, math.nan) for name in FIGURES]
        self._numbers.fromlist([time, *estimate.pose, *estimate.covariance.ravel().tolist(), *figures])
        self.reasons.append(estimate.reason)
        self.statuses.append(estimate.status)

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
        order = time_order(rows[:, 0]).tolist()
        with path.open("w", encoding="utf-8") as file:
            file.write(_COLUMNS + "\n")
            file.writelines(_ROW % (*rows[index].tolist(), self.statuses[index].value) for index in order)
