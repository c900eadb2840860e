"""`probrob simulate`."""

import argparse
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError, require
from probrob_ros.core.estimate import floor_name
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.seed import Seed
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.formats.results import result_in
from probrob_ros.formats.tum import write_tum
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import World


def run(options: argparse.Namespace) -> None:
    """Record a simulated drive."""
    values = Values(options, "simulator")
    simulator = Simulator(values.take(SimulationParameters()), values.take(Seed()).generator(), EPOCH)
    for path in (options.out / "recording", options.out / "reference.tum"):
        if path.exists():
            raise InputError(f"{path} exists, and a recording is never overwritten; choose another --out")
    start = " ".join(f"{value:.3f}" for value in simulator.pose)
    with result_in(options.out) as result:
        record(simulator, options.duration, result.scratch)
    out = shlex.quote(str(options.out))
    print(f"Recorded {options.duration:g} s in {options.out}. Try:")
    maps = " ".join(f"--map {out}/{folder / 'map.yaml'}" for folder in _worlds_of(simulator))
    print(f"  probrob localize {out}/recording {maps} --initial-pose {start} \\")
    print(f"    --reference {out}/reference.tum --out {out}/localized")


def record(simulator: Simulator, seconds: float, folder: Path) -> None:
    """Write a bag, the world's maps and the true path into a folder."""
    require("rosbags", "Writing bags")
    from probrob_ros.formats.bags.writer import write_bag

    truth: list[tuple[float, ...]] = []

    def records(show: Callable[[float], None]) -> Iterator[Record]:
        for entry in simulator.run(seconds):
            if entry.topic == "/ground_truth":
                truth.append((entry.received / NANOSECONDS, *simulator.pose))
                show(simulator.seconds / seconds)
            yield entry

    with progress_bar("Simulating") as show:
        write_bag(folder / "recording", simulator.topics, records(show))
    write_tum(folder / "reference.tum", np.array(truth))
    for within, world in _worlds_of(simulator).items():
        (folder / within).mkdir(exist_ok=True)
        write_maps(folder / within, world.grid, world.landmark_map)


def _worlds_of(simulator: Simulator) -> dict[Path, World]:
    """By the subfolder for their maps, which is as SLAM would leave them."""
    worlds = [storey.world for storey in simulator.building.storeys] if simulator.building else [simulator.world]
    return {Path(floor_name(world.level + 1) if world.level else ""): world for world in worlds}
