"""`probrob train dqn`."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from probrob_ros.cli.policy_task import add_task_arguments, count, new_training, say_where

_STEPS = 300_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The task, the length, and whether to resume."""
    add_task_arguments(parser)
    parser.add_argument("--steps", type=count, metavar="N", help=f"of experience, in all; default: {_STEPS}")
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint in --out")


def run(options: argparse.Namespace) -> int:
    """Train a Q-network. An interrupt saves a checkpoint first."""
    from probrob_ros.cli.progress import progress_bar
    from probrob_ros.cli.values import Values
    from probrob_ros.learning.dqn_run import DqnRun

    training = new_training(options, Values(options, "navigator"))
    dqn = DqnRun(training, options.out, options.steps or (0 if options.resume else _STEPS), resume=options.resume)
    with _signals_noted() as signals, progress_bar("Deep Q-learning") as show:

        def go_on(share: float) -> bool:
            show(share)
            return not signals

        complete = dqn.learn(go_on)
    if not complete:
        done = f"{dqn.learner.steps:,} of {dqn.steps:,} steps"
        print(f"probrob: interrupted after {done}; add --resume to the same command to go on", file=sys.stderr)
        return 128 + signals[0]
    training.facts["steps"] = dqn.learner.steps
    options.report = training.write(options.out, dqn.learner.policy, report=not options.no_report)
    say_where(options)
    return 0


@contextmanager
def _signals_noted() -> Iterator[list[int]]:
    """Yields the list of the signals that have asked us to stop, so that we can do so between two steps."""
    noted: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: noted.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield noted
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
