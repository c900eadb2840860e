"""Why a task could not be done."""

from enum import Enum, auto


class Cause(Enum):
    """The kinds of failure, by the names of Nav2's error codes."""

    UNKNOWN = auto()
    INVALID_INPUT = auto()
    TF_ERROR = auto()
    TIMEOUT = auto()
    COLLISION_AHEAD = auto()
    START_OUTSIDE_MAP = auto()
    START_OCCUPIED = auto()
    GOAL_OUTSIDE_MAP = auto()
    GOAL_OCCUPIED = auto()
    NO_VALID_PATH = auto()
    NO_VIAPOINTS_GIVEN = auto()
    NO_VALID_WAYPOINTS = auto()
    STOP_ON_MISSED_WAYPOINT = auto()


class NoRouteError(Exception):
    """A goal cannot be reached. The message says why."""

    def __init__(self, reason: str, cause: Cause = Cause.NO_VALID_PATH) -> None:
        super().__init__(reason)
        self.cause = cause


class BlockedError(NoRouteError):
    """A goal cannot be reached for now, as when somebody stands in the door."""


class StuckError(NoRouteError):
    """The robot has run into something that the lidar does not see, so trying again would do harm."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason, Cause.COLLISION_AHEAD)
