"""The task layer: what users ask of the robot, carried out by the navigator, one task at a time.

A task is a script: a generator that gives the navigator an order, and yields until that is done. It succeeds by
returning, and fails by raising `NoRouteError`. The navigator ends every order in bounded time, so every task ends.
"""

from collections.abc import Generator, Sequence
from enum import Enum
from typing import NamedTuple

from probrob_ros.core.errors import one_line
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.failure import Cause, NoRouteError, StuckError
from probrob_ros.planning.manoeuvres import Manoeuvre
from probrob_ros.planning.navigator import Navigator

Script = Generator[None, None, None]


class Outcome(Enum):
    """How a task stands."""

    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Task:
    """A script, and how it has fared.

    Attributes:
        outcome: So far.
        failure: Why it failed or was cancelled.
        seconds: Since it began.
    """

    def __init__(self, script: Script, time_allowance: float = 0.0) -> None:
        """`time_allowance` is in seconds; with 0 there is no such limit."""
        self._script, self._time_allowance, self._began = script, time_allowance, 0
        self.outcome, self.seconds = Outcome.RUNNING, 0.0
        self.failure: NoRouteError | None = None

    def step(self, now: int) -> None:
        """Let the script go on, at a time in nanoseconds."""
        self._began = self._began or now
        self.seconds = (now - self._began) / NANOSECONDS
        try:
            if 0 < self._time_allowance < self.seconds:
                raise NoRouteError(f"the {self._time_allowance:g} s that were allowed are over", Cause.TIMEOUT)
            next(self._script)
        except StopIteration:
            self.end(Outcome.SUCCEEDED)
        except NoRouteError as error:
            self.end(Outcome.FAILED, error)
        except Exception as error:
            self.end(Outcome.FAILED, NoRouteError(f"the task met an error: {one_line(error)}", Cause.UNKNOWN))
            raise

    def end(self, outcome: Outcome, failure: NoRouteError | None = None) -> None:
        self.outcome, self.failure = outcome, failure
        self._script.close()


class Tasks:
    """Runs one task on a navigator. A new one takes the place of the old.

    Attributes:
        current: The one that runs, if any.
    """

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self.current: Task | None = None

    def start(self, task: Task) -> Task:
        """It gives its first order at the next `step`."""
        if self.current:
            self.cancel("a new goal took its place")
        self.current = task
        return task

    def cancel(self, reason: str) -> None:
        """Stop the robot, and end the task if there is one."""
        self._navigator.cancel(reason)
        if task := self.current:
            self.current = None
            task.end(Outcome.CANCELLED, self._navigator.failure)

    def step(self, now: int) -> None:
        """Let the task go on, at a time in nanoseconds. Call it before each of the navigator's commands."""
        if not (task := self.current):
            return
        try:
            task.step(now)
        finally:
            self.current = task if task.outcome is Outcome.RUNNING else None
            if task.failure:
                self._navigator.give_up(task.failure)


def until_done(navigator: Navigator) -> Script:
    """Wait for the navigator to finish its order, and fail if that does."""
    while navigator.busy:
        yield
    if navigator.failure:
        raise navigator.failure


def reach(navigator: Navigator, *poses: Pose) -> Script:
    """Drive to the last pose, by way of the others."""
    if not poses:
        raise NoRouteError("the list of poses is empty", Cause.NO_VIAPOINTS_GIVEN)
    navigator.go_to(poses[-1], via=poses[:-1])
    yield from until_done(navigator)


def perform(navigator: Navigator, manoeuvre: Manoeuvre) -> Script:
    """Turn, or move straight."""
    navigator.perform(manoeuvre)
    yield from until_done(navigator)


class Missed(NamedTuple):
    """A waypoint that was skipped, by its place in the list."""

    waypoint: int
    failure: NoRouteError


class Patrol:
    """Waypoints that are each reached in full, round after round.

    Attributes:
        current: The index of the one that the robot is heading for.
        missed: Those that it could not reach, once for each round.
    """

    def __init__(self, waypoints: Sequence[Pose], rounds: int = 1, first: int = 0) -> None:
        self._waypoints, self._rounds, self.current = waypoints, rounds, first
        self.missed: list[Missed] = []

    def script(self, navigator: Navigator, *, stop_on_failure: bool = False) -> Script:
        """A robot that is stuck ends the patrol in any case."""
        count = len(self._waypoints)
        if self.current >= count:
            raise NoRouteError(f"there is no waypoint {self.current} among {count}", Cause.NO_VALID_WAYPOINTS)
        for visit in range(self.current, self._rounds * count):
            self.current = visit % count
            try:
                yield from reach(navigator, self._waypoints[self.current])
            except NoRouteError as error:
                self.missed.append(Missed(self.current, error))
                if stop_on_failure or isinstance(error, StuckError):
                    reason = f"waypoint {self.current} was missed: {error}"
                    raise NoRouteError(reason, Cause.STOP_ON_MISSED_WAYPOINT) from error
                yield  # so that the failure is published
