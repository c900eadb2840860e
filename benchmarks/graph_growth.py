"""How graph SLAM's time, memory and state file grow over known ground: two laps of an office, and ten.

Each drive is mapped in a process of its own. Simulating is not timed, and memory is the peak over that at the start.
"""

import importlib
import itertools
import math
import multiprocessing
import os
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from measuring import peak_resident

from probrob_ros.core.measurements import Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import replay
from probrob_ros.formats.graphs.graph_state import save_state
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator
from probrob_ros.slam.graph.slam import GraphSlam

SENSORS = {"scans": "scan", "landmarks": "landmarks"}
LAP = [(10.8, 1.8), (10.6, 5), (14.5, 6), (12, 6.6), (12, 8.8), (11.6, 6.5), (7.2, 6.2), (7.2, 8.8), (7.2, 6.2)]
LAP += [(2.2, 6.3), (2.2, 7.9), (2.2, 5.5), (5.2, 4.6), (5.2, 1.6)]  # 44 m
STRAY = 0.25  # metres by which each waypoint of a lap may be off
SPEED = 0.4


class Laps:
    """A recording that is simulated as it is read."""

    topics, progress = TOPICS, 0.0

    def __init__(self, laps: int) -> None:
        self._rng, self._laps = np.random.default_rng(1), laps
        self._simulator = Simulator(SimulationParameters(), self._rng, EPOCH)

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        records = [self._simulator.mount()] if "/tf_static" in topics else itertools.chain.from_iterable(self._ticks())
        return (record for record in records if record.topic in topics)

    def _ticks(self) -> Iterator[list[Record]]:
        for waypoint in LAP * self._laps:
            goal = Pose(*self._rng.uniform(-STRAY, STRAY, 2) + waypoint)
            deadline = self._simulator.seconds + 60
            while (ahead := self._simulator.pose.step_to(goal)).length > 0.2:
                assert self._simulator.seconds < deadline, f"the way to {goal} is blocked"
                bearing = math.atan2(ahead.y, ahead.x)
                yield self._simulator.step((SPEED * max(1 - abs(bearing), 0), min(max(2.5 * bearing, -1), 1)))


def cost(sensor: str, laps: int) -> tuple[float, float, float]:
    """CPU milliseconds a message, megabytes of memory and kilobytes of state file, for mapping and finishing."""
    for library in ("scipy.spatial", "scipy.sparse.csgraph", "scipy.sparse.linalg"):
        importlib.import_module(library)
    recording, slam = Laps(laps), GraphSlam()
    cpu, memory = 0.0, peak_resident(os.getpid())
    for item in replay(recording, Ingest(IngestParameters(), Tally()), [sensor]):
        if isinstance(item, Measurement):
            start = time.process_time()
            slam.update(item)
            cpu += time.process_time() - start
    start = time.process_time()
    state = slam.finish().graph
    cpu += time.process_time() - start
    assert state
    with tempfile.TemporaryDirectory() as folder:
        save_state(state, path := Path(folder) / "state.npz")
        return 1e3 * cpu / len(state.waypoints), peak_resident(os.getpid()) - memory, path.stat().st_size / 1e3


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    for name, sensor in SENSORS.items():
        results = []
        for laps in (2, 10):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                results.append(pool.apply(cost, (sensor, laps)))
        forms = "time a message {:.2f}× (to {:.2f} ms)", "memory {:.2f}× (to {:.0f} MB)", "file {:.2f}× (to {:.0f} kB)"
        figures = (form.format(ten / two, ten) for form, two, ten in zip(forms, *results, strict=True))
        yield f"2 to 10 laps, from {name}", ", ".join(figures)
