"""`probrob train`: one sub-command for each kind of network.

Each is a module with `add_arguments(parser)` and `run(options)`. Every command loads these modules to build its parser,
so they import what is heavy inside `run`.
"""

import argparse
import importlib
import importlib.util
from pathlib import Path
from types import ModuleType

from probrob_ros.core.errors import InputError

# A sub-command's name and summary. Its module is `train_NAME`, with underscores for hyphens.
TRAININGS = {
    "dqn": "learn to drive to goals by deep Q-learning, in the simulator",
    "imitate": "learn to drive to goals as in recordings, or as the planner does",
    "inverse-model": "learn, from known maps, what sonar or lidar readings say of the cells of a map",
}
_PACKAGES = ("torch", "gymnasium", "stable_baselines3", "onnx", "onnxruntime")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The sub-commands, each with `--seed`, `--no-report` and `--out` beside its own arguments."""
    trainings = parser.add_subparsers(dest="training", required=True, metavar="WHAT")
    for name, summary in TRAININGS.items():
        training = trainings.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        _module(name).add_arguments(training)
        training.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
        training.add_argument("--no-report", action="store_true", help="skip report.html")
        training.add_argument("--out", type=Path, required=True, metavar="DIR")


def run(options: argparse.Namespace) -> int | None:
    """Train, on one thread: these networks are too small to gain from more."""
    if missing := [package for package in _PACKAGES if importlib.util.find_spec(package) is None]:
        raise InputError(
            f"training needs {', '.join(missing)}; in the source folder, run `make setup-learn`, "
            "and train with .venv/bin/probrob"
        )
    if options.seed < 0:
        raise InputError(f"--seed is {options.seed}; it must be 0 or more")
    import torch

    torch.set_num_threads(1)
    status: int | None = _module(options.training).run(options)
    return status


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"probrob_ros.cli.train_{name.replace('-', '_')}")
