"""How time and allocated memory grow with ten times the size."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ekf_update
import numpy as np
from filter_update import seconds_per_update
from measuring import growth, hall, median_seconds, medians, peak_megabytes, scan_from
from soak import localize_for

from probrob_ros.api import Amcl, DistanceField, Pose, Status

HERE = Pose(5, 5, 1)


def cold_start(side: float) -> Callable[[], None]:
    """From a map and one scan to a pose: all tables, and the search."""
    grid = hall(side)
    scan = scan_from(DistanceField(grid), HERE)

    def work() -> None:
        amcl = Amcl(grid, rng=np.random.default_rng(0))
        estimates = [amcl.update(scan) for _ in range(2)]
        if not (
            estimates[-1]
            and estimates[-1].status is not Status.SEARCHING
            and estimates[-1].pose.is_near(HERE, 0.1, 0.05)
        ):
            raise RuntimeError("the search failed, so its cost means nothing")

    return work


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    updates = [partial(seconds_per_update, "likelihood_field", count, 60, 20) for count in (20_000, 200_000)]
    yield (
        "Particles, 20,000 to 200,000: an update",
        growth(medians(*updates), [*map(peak_megabytes, updates)]),
    )
    searches = [cold_start(side) for side in (250 / 10**0.5, 250)]
    yield (
        "Map area, to 250 × 250 m at 5 cm: a cold start",
        growth(median_seconds(*searches), [*map(peak_megabytes, searches)]),
    )
    times = median_seconds(*(partial(ekf_update.update, ekf_update.filled(n)) for n in (100, 1000)), rounds=11)
    yield (
        "Landmarks, 100 to 1,000: an EKF-SLAM update",
        growth(times, [peak_megabytes(partial(ekf_update.filled, n)) for n in (100, 1000)]),
    )
    drives = [lambda seconds=seconds: sum(1 for _ in localize_for(seconds, faults=False)) for seconds in (60, 600)]
    yield (
        "Drive, 1 to 10 minutes: simulating and localizing",
        growth(median_seconds(*drives), [*map(peak_megabytes, drives)]),
    )
