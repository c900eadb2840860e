"""Policies trained with the defaults: goals reached in unseen worlds, and likeness to the driver of a real robot."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

SEEDS = range(1, 1 + int(os.environ.get("PROBROB_SEEDS", "3")))  # of the trainings
GOALS = int(os.environ.get("PROBROB_GOALS", "100"))  # of `probrob drive`, each in a world of its own
TRAININGS = {"dqn": ["dqn"], "imitation": ["imitate"], "imitation with DAgger": ["imitate", "--dagger"]}


def probrob(folder: Path, *words: object) -> dict:
    """The summary of a command."""
    command = [sys.executable, "-m", "probrob_ros", *map(str, words), "--no-report", "--out", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "summary.json").read_text())


def driven(folder: Path, policies: Sequence[object]) -> str:
    """What `probrob drive` makes of some policies, on the same goals."""
    runs = [probrob(folder, "drive", "--policy", each, "--goals", GOALS, "--seed", 1) for each in policies]
    ratios = [run["route_ratio"] for run in runs if run["route_ratio"]] or [np.nan]
    reached, collisions = median_of([run["reached"] for run in runs]), sum(run["collisions"] for run in runs)
    return f"{reached} reached, {collisions} collisions, routes {np.median(ratios):.2f}× the shortest"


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
            runs = [probrob(each, "train", *words, "--seed", seed) for each, seed in zip(folders, seeds, strict=True)]
            yield f"{name}: CPU seconds of training", median_of([run["cpu_s"] for run in runs], "{:.0f}".format)
            yield f"{name}: goals passed (mark: 85%)", median_of([run["trials"]["policy"]["reached"] for run in runs])
            policies = [folder / "policy.onnx" for folder in folders]
            yield f"{name}: `drive`, {GOALS} goals", driven(Path(scratch, "drive"), policies)
        for name in ("straight", "planner"):
            yield f"{name}: goals passed", median_of([run["trials"][name]["reached"] for run in runs])
            yield f"{name}: `drive`, {GOALS} goals", driven(Path(scratch, "drive"), [name])
        yield from _real_drives(data, Path(scratch, "real"))


def _real_drives(data: Path | None, folder: Path) -> Iterator[tuple[str, str]]:
    intel, csail = ((data or Path()) / "cases" / case / "recording.clf.gz" for case in ("intel", "csail"))
    if not (data and intel.exists() and csail.exists()):
        yield "Trained on intel", "skipped: no data folder with cases/intel and cases/csail"
        return
    run = probrob(folder, "train", "imitate", intel, "--test", csail, "--seed", SEEDS[0])
    for name, error in run["errors"].items():
        shown = f"{error['speed']:.3f} m/s and {error['turn_rate']:.3f} rad/s"
        yield f"Trained on intel, mean error on csail: {name.replace('_', ' ')}", shown
    yield "Trained on intel: simulated goals reached", f"{run['trials']['policy']['reached']:.1%}"
