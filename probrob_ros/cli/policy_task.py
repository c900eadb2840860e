"""The arguments that `probrob train dqn` and `probrob train imitate` share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from probrob_ros.core.errors import InputError, require

if TYPE_CHECKING:
    from probrob_ros.cli.values import Values
    from probrob_ros.learning.training import Training


def count(text: str) -> int:
    """A whole number above zero."""
    if (value := int(text)) < 1:
        raise ValueError
    return value


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    """Where the policy is trained and tried, what it sees, and the robot's parameters."""
    parser.add_argument("--map", type=Path, metavar="MAP.yaml", help="to simulate in; default: random cluttered worlds")
    parser.add_argument("--worlds", type=count, default=200, metavar="N", help="random ones to train in; default: 200")
    parser.add_argument("--trials", type=count, default=200, metavar="N", help="goals for each score; default: 200")
    parser.add_argument("--field-of-view", type=float, default=180, metavar="DEGREES", help="used; default: 180")
    parser.add_argument(
        "--reach", type=float, default=3, metavar="METRES", help="of the lidar that is used; default: 3"
    )
    parser.add_argument(
        "--params", action="append", default=[], metavar="FILE.yaml", help="the navigator's; its size and limits count"
    )
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one parameter, in YAML")


def new_training(options: argparse.Namespace, values: "Values") -> "Training":
    """An empty record of the training that the arguments ask for."""
    from probrob_ros.cli.values import unused_assignments
    from probrob_ros.learning.layout import PolicyLayout
    from probrob_ros.learning.training import Task, Training
    from probrob_ros.planning.policy import RobotLimits

    if not options.no_report:
        require("matplotlib", "The report (skip it with --no-report)")
    layout = PolicyLayout.seeing(options.field_of_view, options.reach, values.take(RobotLimits()))
    if unused := unused_assignments(options, values.effective):
        raise InputError(f"this training has no use for --set {', '.join(unused)}")
    task = Task(layout, options.map, options.worlds, options.trials, options.seed)
    return Training(options.training, task, lambda line: print(line, flush=True))


def say_where(options: argparse.Namespace) -> None:
    """The last line of a training."""
    report = "" if options.no_report else f"; open {options.report}"
    print(f"The policy is {options.out / 'policy.onnx'}{report}")
