"""Making a scan of a cloud of 131,072 points (128 rings), against one update of `amcl` with its defaults."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import cpu_seconds, medians, scan_from

from probrob_ros.api import Amcl, DistanceField, Pose, PoseGaussian
from probrob_ros.core.tally import Tally
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.ingest.sensors import scans
from probrob_ros.sim.worlds import load_world

UPDATES, START = 40, Pose(2, 6.3)


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    field = DistanceField(load_world("office").grid)
    views = [scan_from(field, START.compose(Pose(0.25 * k)), 0.5 * k) for k in range(UPDATES + 1)]

    def an_update() -> float:
        amcl = Amcl(field.grid, rng=np.random.default_rng(0))
        amcl.set_pose(PoseGaussian.checked(START))
        amcl.update(views[0])
        return cpu_seconds(lambda: [amcl.update(scan) for scan in views[1:]]) / UPDATES

    def a_conversion(cloud: plain.PointCloud2) -> float:
        return cpu_seconds(lambda: scans.read(cloud, parameters, 0, ingest).convert(START, np.eye(4)))

    around = np.linspace(-np.pi, np.pi, 1024, endpoint=False)
    walls = field.cast(START, around, 12)[0] * np.exp(1j * around)
    ingest, parameters = Ingest(IngestParameters(), Tally()), scans.ScanInputParameters()
    for what, top in (("every point within the band", 1.4), ("half of them", 2.8)):
        points = np.stack(np.broadcast_arrays(walls.real, walls.imag, np.linspace(0.3, top, 128)[:, None]), axis=-1)
        cloud = plain.point_cloud(10**9, "lidar", points)
        update, took = medians(an_update, partial(a_conversion, cloud), rounds=5)
        yield what, f"{took / update:.1f} updates' time ({took * 1e3:.2f} ms against {update * 1e3:.2f} ms)"
