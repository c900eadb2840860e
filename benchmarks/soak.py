"""Eight simulated hours of `amcl` among people, with a fault thrown in every five minutes."""

import logging
import math
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from probrob_ros.api import Amcl, Estimate, Pose, PoseGaussian, Status
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator

HOURS, EVERY, GRACE = 8, 300, 30  # GRACE: seconds after a fault within which the estimate must be right again
FAULTS = ("kidnapping", "slip", "odometry reset", "lidar silent", "garbled scans", "NaN odometry")


class FaultyDrive:
    """A recording that is simulated as it is read."""

    topics, progress = TOPICS, 0.0

    def __init__(self, seconds: float, faults: bool) -> None:
        self.robot = Simulator(SimulationParameters(people=3), np.random.default_rng(1), EPOCH)
        self._seconds, self._faults = seconds, faults

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        robot = self.robot
        if "/tf_static" in topics:
            yield robot.mount()
            return
        while robot.seconds < self._seconds:
            period, since = divmod(round(robot.seconds, 2), EVERY)
            fault = FAULTS[int(period) % len(FAULTS)] if self._faults and period and since < 4 else ""
            if not since and fault in ("kidnapping", "slip"):
                robot.parameters = replace(
                    robot.parameters, **{"slip_time" if fault == "slip" else "kidnap_time": robot.seconds + 0.5}
                )
            elif not since and fault == "odometry reset":
                robot.odom = Pose()
            for record in robot.step():
                if record.topic == "/scan" and fault == "garbled scans":
                    record.message.ranges[:] = np.nan if since < 2 else 0
                elif record.topic == "/tf" and fault == "NaN odometry" and since < 1:
                    entry = record.message.transforms[0]
                    nowhere = entry.transform._replace(translation=entry.transform.translation._replace(x=math.nan))
                    record.message.transforms[0] = entry._replace(transform=nowhere)
                if record.topic in topics and (record.topic, fault) != ("/scan", "lidar silent"):
                    yield record


def localize_for(seconds: float, *, faults: bool) -> Iterator[tuple[float, Estimate, Pose]]:
    """The second, the estimate and the truth at each scan."""
    drive = FaultyDrive(seconds, faults)
    amcl = Amcl(drive.robot.world.grid, rng=np.random.default_rng(1))
    amcl.set_pose(PoseGaussian.checked(drive.robot.pose))
    for item in replay(drive, Ingest(IngestParameters(), Tally())):
        if not isinstance(item, Measurement):
            amcl.odometry_jumped()
        elif estimate := amcl.update(item):
            yield drive.robot.seconds, estimate, drive.robot.pose


def resident_megabytes() -> float:
    """Of this process, now."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    logging.getLogger("probrob_ros").setLevel(logging.ERROR)
    memory, scans, wrong, slowest = {}, 0, 0, 0.0
    for seconds, estimate, truth in localize_for(HOURS * 3600, faults=True):
        scans += 1
        if (hour := int(seconds / 3600)) not in memory:
            memory[hour] = resident_megabytes()
        if estimate.status is not Status.TRACKING or not estimate.pose.is_near(truth, 0.3, 0.2):
            wrong += seconds % EVERY > GRACE
            slowest = max(slowest, seconds % EVERY if seconds % EVERY <= GRACE else 0)
    yield "Memory at the end against after one hour", f"{resident_megabytes() / memory[1]:.3f}×"
    yield f"Scans not tracked within 0.3 m, more than {GRACE} s after a fault", f"{wrong} of {scans:,}"
    yield f"Slowest recovery from {HOURS * 3600 // EVERY - 1} faults, from the fault's start", f"{slowest:.1f} s"
