"""Stopwatches and worlds that the benchmarks share."""

import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from probrob_ros.api import DistanceField, OccupancyGrid, Pose, make_scan
from probrob_ros.core.measurements import Scan
from probrob_ros.sim.worlds import Plan


def cpu_seconds(work: Callable[[], object]) -> float:
    """The CPU time of one run."""
    start = time.process_time()
    work()
    return time.process_time() - start


def medians(*trials: Callable[[], float], rounds: int = 3) -> list[float]:
    """Of what each trial returns. They take turns, so that a machine whose speed wanders treats them alike."""
    return np.median([[trial() for trial in trials] for _ in range(rounds)], axis=0).tolist()


def median_seconds(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """The same, of each work's CPU time."""
    return medians(*(partial(cpu_seconds, work) for work in works), rounds=rounds)


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that the work allocates through Python and numpy."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_resident(process: int) -> float:
    """The most megabytes that a process has had resident."""
    return int(Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def growth(times: list[float], sizes: list[float]) -> str:
    """The ratios, with the larger case's figures."""
    shown = f"{times[1]:.1f} s" if times[1] > 0.5 else f"{times[1] * 1e3:.1f} ms"
    return f"time {times[1] / times[0]:.1f}× (to {shown}), memory {sizes[1] / sizes[0]:.1f}× (to {sizes[1]:.0f} MB)"


def hall(side: float) -> OccupancyGrid:
    """A square hall with random walls, clear around (5, 5), on a grid of (side + 2.05) / 0.05 cells a side."""
    plan, rng = Plan(side, side), np.random.default_rng(0)
    for x, y, length, upright in rng.uniform((0, 0, 1, 0), (side - 4, side - 4, 4, 2), (int(side**2 / 12), 4)):
        if x > 6 or y > 6:
            plan.wall(x, y, x + length * (upright < 1), y + length * (upright >= 1))
    return plan.grid()


def scan_from(field: DistanceField, pose: Pose, seconds: float = 0.0) -> Scan:
    """A scan of 360 beams with a reach of 12 m."""
    angles = np.arange(360) * math.tau / 360
    return make_scan(seconds, pose, angles, field.cast(pose, angles, 12)[0], 12)
