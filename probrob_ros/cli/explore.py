"""`probrob explore`."""

import argparse
from collections.abc import Iterator

import numpy as np

from probrob_ros.catalog.programs.navigator import MaskFiles
from probrob_ros.cli.offline import results
from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.values import Values
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import as_pose
from probrob_ros.core.seed import Seed
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.tum import write_tum
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.offline.follow_slam import follow_slam
from probrob_ros.report.footage import Remark
from probrob_ros.report.run import Run
from probrob_ros.report.scores import compare
from probrob_ros.sim.expedition import Expedition, ExpeditionParameters, solid_world


def run(options: argparse.Namespace) -> None:
    """Let a simulated robot map a world by itself."""
    values = Values(options, "navigator")
    parameters, rng = values.take(ExpeditionParameters()), values.take(Seed()).generator()
    world = solid_world(load_map(options.map, keep_grey_unknown=True), as_pose(options.start, "--start"))
    outcome = Run(f"Exploration of {options.map.name}", values.effective, command=options.command)
    expedition = Expedition(world, rng, parameters, values.take(MaskFiles()).zones(options.map), outcome.tally)
    outcome.on_estimate = expedition.take
    with results(outcome, options) as folder:
        mapped = follow_slam(_watched(expedition, outcome), lambda _: expedition.slam, outcome, parameters.mapping)
        truth = np.array(expedition.truth)
        outcome.exploration, outcome.comparison = expedition.outcome(mapped.grid), compare(outcome.track, truth)
        write_mapped(folder, mapped)
        write_tum(folder / "reference.tum", truth)


def _watched(expedition: Expedition, outcome: Run) -> Iterator[Scan]:
    """The scans, under a progress bar. The report's player gets the maps, and what the explorer turns to."""
    doing, footage = expedition.explorer.doing, outcome.footage
    floor = np.count_nonzero(expedition.simulator.world.grid.free)
    with progress_bar("Exploring") as show:

        def take_map(grid: OccupancyGrid) -> None:
            cells = (grid.resolution / expedition.simulator.world.grid.resolution) ** 2 * np.count_nonzero(grid.free)
            show(min(cells / floor, 1.0))
            if footage:
                footage.add_map(expedition.truth[-1][0], grid)

        expedition.on_map = take_map
        for scan in expedition.scans():
            yield scan
            if footage and doing != (doing := expedition.explorer.doing):
                footage.remarks.append(Remark(scan.time, "explorer", doing))
