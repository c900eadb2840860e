"""Policies trained with the defaults: goals reached in unseen worlds, and likeness to the driver of a real robot."""

import importlib.util
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from probrob_ros.api import DistanceField, Pose, make_scan
from probrob_ros.learning.fleet import GOAL_RADIUS
from probrob_ros.learning.policy import LearnedPolicy
from probrob_ros.planning.policy import Policy, RobotLimits, Situation, StraightPolicy, Velocity
from probrob_ros.sim import sensors
from probrob_ros.sim.random_worlds import Places, random_world
from probrob_ros.sim.robot import EPOCH, TICK, SimulationParameters, Simulator
from probrob_ros.sim.worlds import World

SEEDS = (1, 2, 3)
GOALS = 100  # in the full simulator, each in a world of its own
TIME_ALLOWED = 120.0  # seconds for a goal there
TRAININGS = {"dqn": ["dqn"], "imitation": ["imitate"], "imitation with DAgger": ["imitate", "--dagger"]}


def train(folder: Path, *words: object) -> dict:
    """The summary of `probrob train`."""
    command = [sys.executable, "-m", "probrob_ros", "train", *map(str, words), "--no-report", "--out", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "summary.json").read_text())


def reaches(policy: Policy, world: World, goal: Pose, simulation: SimulationParameters, seed: int) -> bool:
    """Whether a policy takes the full simulator's robot to a goal, by its true pose and without the safety layer."""
    limits, walls = RobotLimits(), DistanceField(world.truth, 0.5)
    robot, wanted, velocity = Simulator(simulation, np.random.default_rng(seed), EPOCH, world), Velocity(), Velocity()
    while robot.seconds < TIME_ALLOWED and walls.clearance(robot.pose[:2]) > limits.robot_radius:
        if math.dist(robot.pose[:2], goal[:2]) <= GOAL_RADIUS:
            return True
        velocity = limits.reachable(wanted, velocity, TICK)
        for sweep in (record.message for record in robot.step(velocity) if record.topic == "/scan"):
            angles = sweep.angle_increment * np.arange(len(sweep.ranges))
            scan = make_scan(robot.seconds, robot.odom, angles, sweep.ranges, sweep.range_max, sensors.MOUNT)
            wanted = policy.act(Situation(scan, robot.pose, goal, velocity))
    return False


def in_simulator(policies: Sequence[Policy], goals: int = GOALS, **values: object) -> list[float]:
    """The share of the same goals that each policy reaches. `values` are the simulator's parameters."""
    rng, simulation, reached = np.random.default_rng(0), SimulationParameters().with_values(values), []
    for seed in range(goals):
        world = random_world(rng)
        start, goal = Places(world.grid, RobotLimits().robot_radius).pair(rng)
        reached.append([reaches(policy, replace(world, start=start), goal, simulation, seed) for policy in policies])
    return np.mean(reached, axis=0).tolist()


def median_of(values: Sequence[float], shown: Callable[[float], str] = "{:.1%}".format) -> str:
    """The median, and each value."""
    return f"{shown(float(np.median(values)))} ({', '.join(map(shown, values))})"


def measure(data: Path | None, seeds: Sequence[int] = SEEDS) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if not importlib.util.find_spec("stable_baselines3"):
        yield "All", "skipped: the learn extra is not installed (make setup-learn)"
        return
    with tempfile.TemporaryDirectory() as scratch:
        for name, words in TRAININGS.items():
            folders = [Path(scratch, f"{name} {seed}") for seed in seeds]
            runs = [train(folder, *words, "--seed", seed) for folder, seed in zip(folders, seeds, strict=True)]
            policies = [LearnedPolicy(folder / "policy.onnx") for folder in folders]
            yield f"{name}: CPU seconds of training", median_of([run["cpu_s"] for run in runs], "{:.0f}".format)
            yield f"{name}: goals reached (mark: 85%)", median_of([run["trials"]["policy"]["reached"] for run in runs])
            yield f"{name}: in the full simulator", median_of(in_simulator(policies))
            if name == "dqn":
                yield "dqn: there with 60 beams", median_of(in_simulator(policies, lidar_beams=60))
        for baseline in ("straight", "planner"):
            yield f"{baseline}: goals reached", median_of([run["trials"][baseline]["reached"] for run in runs])
        yield "straight: in the full simulator", f"{in_simulator([StraightPolicy()])[0]:.1%}"
        yield from _real_drives(data, Path(scratch, "real"))


def _real_drives(data: Path | None, folder: Path) -> Iterator[tuple[str, str]]:
    intel, csail = ((data or Path()) / "cases" / case / "recording.clf.gz" for case in ("intel", "csail"))
    if not (data and intel.exists() and csail.exists()):
        yield "Trained on intel", "skipped: no data folder with cases/intel and cases/csail"
        return
    run = train(folder, "imitate", intel, "--test", csail, "--seed", SEEDS[0])
    for name, error in run["errors"].items():
        shown = f"{error['speed']:.3f} m/s and {error['turn_rate']:.3f} rad/s"
        yield f"Trained on intel, mean error on csail: {name.replace('_', ' ')}", shown
    yield "Trained on intel: simulated goals reached", f"{run['trials']['policy']['reached']:.1%}"
