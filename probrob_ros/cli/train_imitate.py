"""`probrob train imitate`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from probrob_ros.cli.policy_task import add_task_arguments, count, new_training, say_where
from probrob_ros.core.errors import InputError

if TYPE_CHECKING:
    from probrob_ros.cli.values import Values
    from probrob_ros.learning.demonstrations import Demonstrations
    from probrob_ros.learning.imitation import Clone
    from probrob_ros.learning.layout import PolicyLayout
    from probrob_ros.learning.training import Training

_EPISODES = 300  # of the planner, and of each round of DAgger
_TRAINED_ON = 0.8  # the share of each recording, where none is given to test on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The recordings or the planner's episodes, the task, and the length."""
    parser.add_argument("recordings", type=Path, nargs="*", metavar="RECORDING", help="default: the planner drives")
    parser.add_argument(
        "--test",
        type=Path,
        action="append",
        default=[],
        metavar="RECORDING",
        help="to report the error on; may be repeated; default: the last fifth of each",
    )
    parser.add_argument(
        "--cmd-vel-topic",
        default="cmd_vel",
        metavar="TOPIC",
        help="the driver's commands; if empty or absent, odometry's velocities serve; default: cmd_vel",
    )
    parser.add_argument("--episodes", type=count, metavar="N", help=f"of the planner, a round; default: {_EPISODES}")
    parser.add_argument(
        "--dagger",
        type=count,
        nargs="?",
        const=3,
        default=0,
        metavar="ROUNDS",
        help="let the planner correct the clone; 3 rounds unless given",
    )
    parser.add_argument("--updates", type=count, default=3000, metavar="N", help="gradient steps a fit; default: 3000")
    add_task_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Clone a driver."""
    from probrob_ros.cli.values import Values
    from probrob_ros.formats.files import staged
    from probrob_ros.ingest.pipeline import IngestParameters
    from probrob_ros.learning.imitation import Clone

    if options.recordings and (options.dagger or options.episodes):
        raise InputError("--dagger and --episodes are for imitating the planner; leave them or the recordings out")
    if options.test and not options.recordings:
        raise InputError("--test is for imitating recordings; name those to train on as well")
    values = Values(options, "navigator")
    if options.recordings:
        values.take(IngestParameters())
    training = new_training(options, values)
    with staged(options.out):  # so that a folder that cannot be written to shows at once
        clone = Clone(training.task.layout, options.seed)
    if options.recordings:
        _imitate_recordings(clone, training, options, values)
    else:
        _imitate_planner(clone, training, options)
    options.report = training.write(options.out, clone, report=not options.no_report)
    say_where(options)


def _imitate_planner(clone: "Clone", training: "Training", options: argparse.Namespace) -> None:
    from probrob_ros.cli.progress import progress_bar
    from probrob_ros.learning.arena import TRAINING
    from probrob_ros.learning.dagger import imitate_planner

    episodes = training.task.episodes_in(TRAINING, options.episodes or _EPISODES)
    with progress_bar("Imitating the planner") as show:
        for demonstrations in imitate_planner(clone, episodes, options.dagger, options.updates, show):
            training.add_point(demonstrations, clone)
    training.facts |= {"demonstrations": demonstrations, "dagger_rounds": options.dagger}


def _imitate_recordings(clone: "Clone", training: "Training", options: argparse.Namespace, values: "Values") -> None:
    from probrob_ros.cli.progress import progress_bar
    from probrob_ros.learning.demonstrations import Demonstrations
    from probrob_ros.learning.imitation import Clone, errors, fit

    trained, tested = (
        [_read(path, options, values, clone.layout) for path in paths] for paths in (options.recordings, options.test)
    )
    if not tested:
        trained, tested = map(list, zip(*(part.split(_TRAINED_ON) for part in trained), strict=True))
    shown, hidden = Demonstrations.joined(trained), Demonstrations.joined(tested)
    where = ", ".join(map(str, options.test)) or "the last fifth of each recording"
    training.facts |= {"demonstrations": len(shown.shares), "tested_on": where, "errors": {}}
    print(f"Mean differences from the driver on {where}:")
    for name, network in {"policy": clone, "goal_only": Clone(clone.layout, options.seed, blind=True)}.items():
        with progress_bar("Imitating the driver") as show:
            fit(network, shown, options.updates, show)
        error = errors(network, hidden)
        training.facts["errors"][name] = error._asdict()
        print(f"  {name.replace('_', ' '):<10}{error.speed:.3f} m/s, {error.turn_rate:.3f} rad/s")


def _read(path: Path, options: argparse.Namespace, values: "Values", layout: "PolicyLayout") -> "Demonstrations":
    from probrob_ros.cli.offline import stream
    from probrob_ros.core.tally import Tally
    from probrob_ros.ingest.pipeline import Ingest, IngestParameters
    from probrob_ros.learning.demonstrations import demonstrations_in, read_commands

    parameters = values.take(IngestParameters())
    try:
        commands = read_commands(path, options.cmd_vel_topic, parameters)
        shown = demonstrations_in(stream(path, Ingest(parameters, Tally()), ["scan"], values), commands, layout)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"in {path}, {error}") from error
    source = "odometry's velocities" if commands is None else "the recorded commands"
    print(f"{path}: {len(shown.shares):,} demonstrations, with {source}")
    return shown
