"""How graph SLAM's time and memory grow: a simulated drive, and one ten times as long, in one run.

Each is mapped in a process of its own. Simulating is not timed, and memory is the peak over that at the start.
"""

import multiprocessing
import os
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from measuring import growth, peak_resident

from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator
from probrob_ros.slam.graph.slam import GraphSlam

SENSORS = {"scans": ("scan",), "landmarks": ("landmarks",)}


class Tour:
    """A recording that is simulated as it is read."""

    topics, progress = TOPICS, 0.0

    def __init__(self, seconds: float) -> None:
        self.simulator = Simulator(SimulationParameters(), np.random.default_rng(1), EPOCH)
        self._seconds = seconds

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        records = [self.simulator.mount()] if "/tf_static" in topics else self.simulator.run(self._seconds)
        return (record for record in records if record.topic in topics)


def cost(sensor: str, seconds: float) -> tuple[float, float]:
    """CPU seconds and megabytes for mapping, optimizing and drawing."""
    tour, slam = Tour(seconds), GraphSlam()
    cpu, memory = 0.0, peak_resident(os.getpid())
    for item in replay(tour, Ingest(IngestParameters(), Tally()), SENSORS[sensor]):
        if isinstance(item, Measurement):
            start = time.process_time()
            slam.update(item)
            cpu += time.process_time() - start
    start = time.process_time()
    state = slam.state().optimized()
    state.grid()
    state.landmarks()
    return cpu + time.process_time() - start, peak_resident(os.getpid()) - memory


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    for sensor in SENSORS:
        results = []
        for seconds in (400, 4000):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                results.append(pool.apply(cost, (sensor, seconds)))
        yield f"400 to 4,000 s, from {sensor}", growth(*map(list, zip(*results, strict=True)))
