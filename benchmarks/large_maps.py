"""EKF-SLAM with local maps, in simulated fields of 1,000 and 20,000 landmarks, with a sensor of 10 Hz.

Each field is mapped in a process of its own. Simulating is not timed; joining the local maps and finishing are.
"""

import multiprocessing
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import peak_resident

from probrob_ros.api import LocalMapParameters, LocalMapSlam
from probrob_ros.sim.orchard import RATE, Orchard

STRIDE = 0.3  # metres between messages


class Cost(NamedTuple):
    """CPU seconds for each message, the process's peak megabytes, the landmarks mapped, and their RMS error."""

    seconds: float
    megabytes: float
    landmarks: int
    error: float


def cost(landmarks: int) -> Cost:
    """Drive up and down the whole field."""
    orchard = Orchard(landmarks, np.random.default_rng(1))
    slam, cpu, messages = LocalMapSlam(LocalMapParameters(local_maps_from=0)), 0.0, 0
    for sightings, _ in orchard.drive(orchard.lanes(STRIDE), ids=True):
        start = time.process_time()
        slam.update(sightings)
        cpu, messages = cpu + time.process_time() - start, messages + 1
    start = time.process_time()
    mapped = slam.landmarks()
    cpu += time.process_time() - start
    ours, true = (z - z.mean() for z in (mapped.positions @ (1, 1j), orchard.positions[mapped.ids] @ (1, 1j)))
    errors = np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, true))) - true)  # after one rigid alignment
    return Cost(cpu / messages, peak_resident(os.getpid()), len(mapped), float(np.sqrt(np.mean(errors**2))))


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    costs = []
    for landmarks in (1000, 20_000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            costs.append(each := pool.apply(cost, (landmarks,)))
        speed = f"{each.seconds * 1e3:.2f} ms an update, {1 / (each.seconds * RATE):.0f}× real time"
        yield (
            f"{landmarks:,} landmarks",
            f"{speed}, {each.megabytes:.0f} MB; {each.landmarks:,} mapped to {each.error:.2f} m",
        )
    yield "Time for an update, 20,000 ÷ 1,000 (mark: 2×)", f"{costs[1].seconds / costs[0].seconds:.2f}×"
