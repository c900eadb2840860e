"""`probrob drive`."""

import argparse
import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from probrob_ros.catalog.programs.navigator import MaskFiles, NavigatorSettings, policy_named
from probrob_ros.cli.output import results, write_summary
from probrob_ros.cli.progress import progress_bar
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.seed import Seed
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.localization.amcl import AmclParameters
from probrob_ros.planning.navigator import NavigatorParameters
from probrob_ros.report.drive_page import reached_in_words, write_drive_report
from probrob_ros.sim.random_worlds import random_world, world_of
from probrob_ros.sim.robot import SimulationParameters
from probrob_ros.sim.trials import PEOPLE, ClosedLoop, Trial, summarize
from probrob_ros.sim.worlds import World


def run(options: argparse.Namespace) -> None:
    """Try a policy on random goals. Unless told otherwise, it gets no waypoints, so that it alone is judged."""
    if options.goals < 1:
        raise InputError(f"--goals is {options.goals}; it must be at least 1")
    if options.changes < 0:
        raise InputError(f"--changes is {options.changes}; it must be 0 or more")
    values = Values(options, "navigator")
    navigation = values.take(NavigatorParameters(waypoint_distance=0))
    simulation, localization = values.take(SimulationParameters(people=PEOPLE)), values.take(AmclParameters())
    name = values.effective["policy"] = options.policy or NavigatorSettings().taking(values.given).policy
    policy, seed = policy_named(name, navigation.safety.limits), values.take(Seed()).generator()
    tasks, noise = map(np.random.default_rng, seed.integers(2**63, size=2))  # so that every policy gets the same tasks
    given = world_of(load_map(options.map, keep_grey_unknown=True)) if options.map else None
    worlds: Iterator[World] = iter([given]) if given else (random_world(tasks) for _ in range(options.goals))
    zones = values.take(MaskFiles()).zones(options.map)
    loops = (ClosedLoop(world, noise, navigation, policy, simulation, localization, zones) for world in worlds)
    with results(options, values) as scratch, progress_bar("Driving") as show:
        trials: list[Trial] = []
        each = options.goals if given else 1
        for trial in itertools.chain.from_iterable(loop.trials(each, tasks, options.changes) for loop in loops):
            trials.append(trial)
            show(len(trials) / options.goals)
        figures = summarize(trials)
        write_summary(scratch, "drive", figures, values)
        _write_table(scratch / "trials.csv", trials)
        if not options.no_report:
            title = f"Trials of {Path(name).name} in {options.map.name if given else 'random worlds'}"
            write_drive_report(title, trials, figures, values.effective, scratch / "report.html")
        print(reached_in_words(trials) + _details(figures))


def _details(figures: dict[str, float | None]) -> str:
    routes = "; routes were {route_ratio:.2f}× the shortest at the median" if figures["route_ratio"] else ""
    return ("; collisions: {collisions}" + routes + ".").format(**figures)


def _write_table(path: Path, trials: list[Trial]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        places = ["start_x", "start_y", "goal_x", "goal_y"]
        figures = ["seconds", "length_m", "shortest_m", "error_m", "clearance_m"]
        table.writerow([*places, *figures, "outcome", "reason", "heading_error"])
        for trial in trials:
            lengths = trial.length, trial.shortest, trial.error, trial.clearance
            numbers = [*trial.track[0], *trial.goal[:2], trial.seconds, *lengths]
            words = trial.outcome, trial.reason, f"{trial.heading_error:.3f}"
            table.writerow([*(f"{number:.3f}" for number in numbers), *words])
