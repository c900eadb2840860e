"""How graph SLAM's time and memory grow: a simulated drive, and one ten times as long, in one run.

Each is mapped in a process of its own. Simulating is not timed, and memory is the peak over that at the start.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Collection, Iterator

from probrob_ros.core.threads import default_to_one_blas_thread

default_to_one_blas_thread()

import numpy as np  # noqa: E402

from probrob_ros.core.measurements import Measurement  # noqa: E402
from probrob_ros.core.tally import Tally  # noqa: E402
from probrob_ros.formats.recording import Record  # noqa: E402
from probrob_ros.formats.replay import Uses, replay  # noqa: E402
from probrob_ros.ingest.pipeline import Ingest, IngestParameters  # noqa: E402
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator  # noqa: E402
from probrob_ros.slam.graph.slam import GraphSlam  # noqa: E402

SENSORS = {"scans": Uses.SCANS, "landmarks": Uses.LANDMARKS}


class Tour:
    """A recording that is simulated as it is read."""

    topics, progress = TOPICS, 0.0

    def __init__(self, world: str, seconds: float) -> None:
        self.simulator = Simulator(SimulationParameters(world=world), np.random.default_rng(1), EPOCH)
        self._seconds = seconds

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        records = [self.simulator.mount()] if "/tf_static" in topics else self.simulator.run(self._seconds)
        return (record for record in records if record.topic in topics)


def megabytes() -> float:
    """This process's peak."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(world: str, sensor: str, seconds: float) -> tuple[float, float, int]:
    """CPU seconds and megabytes for mapping, optimizing and drawing, and the number of vertices."""
    tour, slam = Tour(world, seconds), GraphSlam()
    cpu, memory = 0.0, megabytes()
    for item in replay(tour, Ingest(IngestParameters(), Tally()), SENSORS[sensor]):
        if isinstance(item, Measurement):
            start = time.process_time()
            slam.update(item)
            cpu += time.process_time() - start
    start = time.process_time()
    state = slam.state().optimized()
    state.grid()
    state.landmarks()
    return cpu + time.process_time() - start, megabytes() - memory, len(state.graph.vertices)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--world", default="office", help="a built-in world, or a map's YAML file")
    parser.add_argument("--sensor", choices=SENSORS, default="scans")
    parser.add_argument("--seconds", type=float, default=400.0, help="of the short drive")
    options = parser.parse_args()
    results = []
    for duration in (options.seconds, 10 * options.seconds):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            results.append(pool.apply(measure, (options.world, options.sensor, duration)))
        print("{:7.0f} s driven: {:6.2f} CPU s, {:6.1f} MB, {:6} vertices".format(duration, *results[-1]))
    print("ten times the drive: {:.1f}× the time, {:.1f}× the memory".format(*np.divide(results[1], results[0])))
