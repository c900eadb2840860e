"""Driving to a goal on a belief: when a policy may drive, when the robot has arrived, and when to give up."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.active_localization import ActiveLocalization
from probrob_ros.planning.planner import Planner
from probrob_ros.planning.policy import BlockedError, NoRouteError, Policy, Situation, Velocity, steer_to, turn_by
from probrob_ros.planning.safety import OUT_OF_VIEW, SafetyLayer, SafetyParameters, free_distances
from probrob_ros.planning.sight import obstacles_in
from probrob_ros.planning.traction import Traction
from probrob_ros.planning.value_function import PlannerParameters, Terrain, ValueFunction

_APPROACH = 0.4  # metres from the goal, within which the robot drives straight to it if it can
_APPROACH_TIME = 0.8  # seconds; it then drives no faster than would take it there in this time
_AT_REST = (0.01, 0.01)  # metres and radians between two scans
_PROGRESS = 0.5  # metres that the robot must get away from a spot within its patience
_SETTLING = 3.0  # seconds that the localizer gets to make up its mind before the robot moves to help it
_GLANCE = 1.4  # radians to each side, by which a lidar with a narrow view is turned to see beside the way
_LONGEST_LOCALIZING = 300.0  # seconds; some 40 m at the careful speed


class State(str, Enum):
    """What the navigator is doing. It has no goal in the first three."""

    IDLE = "idle"
    ARRIVED = "arrived"
    UNREACHABLE = "unreachable"
    WAITING = "waiting"
    LOCALIZING = "localizing"
    DRIVING = "driving"
    BLOCKED = "blocked"


class Fix(NamedTuple):
    """The pose at a scan and its covariance (3, 3), with the stamp of the estimate that they come from."""

    stamp: int
    pose: Pose
    covariance: Array

    @property
    def deviation(self) -> float:
        """Of the position, along its least certain direction."""
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance[:2, :2])[1], 0))


@dataclass(frozen=True)
class NavigatorParameters(Parameters):
    """Everything that the navigator takes."""

    xy_goal_tolerance: float = parameter(0.05, "Metres from the goal that count as there.", at_least=0.01)
    yaw_goal_tolerance: float = parameter(0.1, "Radians off the goal's heading that count as there.", at_least=0.01)
    patience: float = parameter(30.0, "Seconds without progress after which a goal is given up.", above=0)
    active_localization: bool = parameter(
        False, "With a goal but no sure pose, drive slowly to where the possible places look different."
    )
    waypoint_distance: float = parameter(
        2.0, "A policy is sent to the place so many metres along the planner's route; with 0, to the goal.", at_least=0
    )
    planner: PlannerParameters = PlannerParameters()
    safety: SafetyParameters = SafetyParameters()


class Navigator:
    """Decides at each scan, and gives a safe command at any time. Without a `policy`, the planner drives.

    Attributes:
        goal: The present one, if any.
        planner: None until there is a map.
        state: What it is doing.
    """

    def __init__(
        self, parameters: NavigatorParameters, policy: Policy | None = None, runner: Runner = run_inline
    ) -> None:
        self._parameters, self._policy, self._runner = parameters, policy, runner
        self._safety = SafetyLayer(parameters.safety)
        self.planner: Planner | None = None
        self._status, self._doubt = Status.SEARCHING, "the localizer has not been heard"
        self._end(State.IDLE, "no goal has been given")

    @property
    def reason(self) -> str:
        """The state in words."""
        return self._safety.objection or self._reason

    @property
    def value_function(self) -> ValueFunction | None:
        """The one that is being followed, if any."""
        return self.planner.value_function if self.planner else None

    def configure(self, grid: OccupancyGrid | None, parameters: NavigatorParameters) -> None:
        """Change the map or the parameters, keeping the goal."""
        self._parameters, self._safety.parameters = parameters, parameters.safety
        limits, body = parameters.safety.limits, parameters.safety.body_radius
        if self._policy:
            self._policy.limits = limits
        if grid and self.planner:
            self.planner.terrain = Terrain(grid, parameters.planner, limits)
            self.planner.limits, self.planner.body_radius = limits, body
        elif grid:
            self.planner = Planner(grid, parameters.planner, limits, self._runner, body)

    def go_to(self, goal: Pose) -> None:
        """Take a goal in the map frame, in place of any other."""
        self.goal: Pose | None = goal
        self._traction: dict[str, Traction] = {}  # by lidar
        self.start_over()

    def cancel(self, reason: str) -> None:
        """Stop, and drop the goal."""
        self._end(State.IDLE, reason)

    def start_over(self) -> None:
        """Stop, and forget all that rests on the poses so far."""
        self._wanted = Velocity()
        self._pose_stamp: int | None = None
        self._spot: tuple[Pose, float] | None = None  # the odometry at the last progress, and its time
        self._unsure_since: float | None = None
        self._localizing: ActiveLocalization | None = None
        self._at_position = False
        self._odom: Pose | None = None  # at the last scan that the robot drove by
        self._glances: list[Pose] = []  # the headings, by odometry, that the robot is still to look along
        for policy in filter(None, (self.planner, self._policy)):
            policy.reset()
        if self.goal:
            self.state, self._reason = State.WAITING, self._doubt or "for the next scan"

    def take_status(self, status: Status, reason: str) -> None:
        """Take the localizer's. A change for the worse stops the robot at once."""
        before, self._status = self._status, status
        self._doubt = "" if status is Status.TRACKING else f"the localizer is {status.value}: {reason}"
        if status is not before and {status, before} != {Status.SEARCHING, Status.AMBIGUOUS}:
            self.start_over()

    def take_scan(self, scan: Scan, fix: Fix | None) -> None:
        """Decide what to do until the next one."""
        self._safety.see(scan, self._walls_along(scan, fix))
        self._wanted = Velocity()
        if self.goal is None:
            return
        try:
            self._traction.setdefault(scan.sensor, Traction(scan)).see(scan, self._safety.velocity)
            if self.planner is None:
                self.state, self._reason = State.WAITING, "for the map"
            elif self._status is not Status.TRACKING:
                self._localize(self.planner, scan)
            elif fix is None:
                self.state, self._reason = State.WAITING, "for a pose"
            else:
                self._pose_stamp = fix.stamp
                self._drive(self.planner, Situation(scan, fix.pose, self.goal, self._safety.velocity, fix.deviation))
            self._look_around(scan)
        except (NoRouteError, InputError) as error:
            self._end(State.UNREACHABLE, str(error))

    def give_up(self, reason: str) -> None:
        """Stop, and drop the goal if there is one, since trying again would do harm."""
        if self.goal:
            self._end(State.UNREACHABLE, reason)

    def hold(self, reason: str) -> None:
        """Stand still until the next scan."""
        if self.goal:
            self.state, self._reason = State.WAITING, reason

    def command(self, now: int) -> Velocity:
        """What to send to the wheels at a time, in nanoseconds."""
        if self.state not in (State.DRIVING, State.LOCALIZING):
            return self._safety.stop()
        return self._safety.command(self._wanted, now, self._pose_stamp)

    def _walls_along(self, scan: Scan, fix: Fix | None) -> Array | None:
        """The ranges (N,) that the map expects of a scan, from the pose that the robot drives by."""
        pose = self._localizing.pose_at(scan) if self._localizing else fix and fix.pose
        if not (self.goal and self.planner and pose):
            return None
        lidar = pose.compose(Pose(*scan.origin))
        return np.asarray(self.planner.terrain.field.cast(lidar, scan.angles, scan.max_range)[0])

    def _look_around(self, scan: Scan) -> None:
        """Turn to both sides if the safety layer holds the robot up for want of a view there."""
        if self._safety.objection == OUT_OF_VIEW and not self._glances:
            self._glances = [scan.odom.compose(Pose(yaw=yaw)) for yaw in (_GLANCE, -_GLANCE, 0.0)]
        if self._glances:
            angle = scan.odom.step_to(self._glances[0]).yaw
            self._wanted = Velocity(0.0, turn_by(angle, self._parameters.safety.limits))
            if abs(angle) < _GLANCE / 4:
                del self._glances[0]

    def _drive(self, planner: Planner, situation: Situation) -> None:
        planner.terrain.check_place(situation.goal, "goal")
        p, goal = self._parameters, situation.relative_goal
        self._at_position = goal.length <= p.xy_goal_tolerance * (1 + self._at_position)  # turning shifts the pose
        last, self._odom = self._odom, situation.scan.odom
        if self._at_position and abs(goal.yaw) <= p.yaw_goal_tolerance:
            if last is None or last.is_near(self._odom, *_AT_REST):  # or late commands would carry it past the goal
                self._end(State.ARRIVED, f"{goal.length:.2f} m from the goal, by the localizer")
            return
        try:
            self._wanted = self._approach(situation) or self._act(planner, situation)
            self.state, self._reason = State.DRIVING, f"the goal is {goal.length:.1f} m away"
        except BlockedError as error:
            self.state, self._reason = State.BLOCKED, str(error)
        self._check_progress(situation.scan)

    def _act(self, planner: Planner, situation: Situation) -> Velocity:
        if not self._policy:
            return planner.act(situation)
        distance = self._parameters.waypoint_distance
        if not (waypoint := planner.waypoint(situation, distance) if distance else situation.goal):
            return Velocity()
        return planner.within_the_map(situation.pose, self._policy.act(situation._replace(goal=waypoint)))

    def _approach(self, situation: Situation) -> Velocity | None:
        """The last stretch and the last turn, which are the same for every policy; None until then."""
        safety, goal = self._parameters.safety, situation.relative_goal
        if self._at_position:
            return Velocity(0.0, turn_by(goal.yaw, safety.limits))
        if goal.length > _APPROACH:
            return None
        seen, bearing = obstacles_in(situation.scan, safety.body_radius), math.atan2(goal.y, goal.x)
        room = free_distances(seen, [bearing], safety.limits.least_clearance)[0]
        if room < goal.length - self._parameters.xy_goal_tolerance:
            return None
        speed, turn_rate = steer_to(goal, safety.limits)
        return Velocity(speed * min(goal.length / (_APPROACH_TIME * safety.limits.max_speed), 1), turn_rate)

    def _localize(self, planner: Planner, scan: Scan) -> None:
        self.state, self._reason = State.WAITING, self._doubt
        if not (self._parameters.active_localization and self._status in (Status.SEARCHING, Status.AMBIGUOUS)):
            return
        self._unsure_since = scan.time if self._unsure_since is None else self._unsure_since
        if (seconds := scan.time - self._unsure_since) > _LONGEST_LOCALIZING:
            raise NoRouteError(f"after {seconds:.0f} s of looking around, {self._doubt}")
        if seconds >= _SETTLING:
            self._localizing = self._localizing or ActiveLocalization(planner, self._runner)
            self.state, self._wanted = State.LOCALIZING, self._localizing.act(scan, self._safety.velocity)
            self._check_progress(scan)

    def _check_progress(self, scan: Scan) -> None:
        if self._spot is None or self._spot[0].step_to(scan.odom).length > _PROGRESS:
            self._spot = scan.odom, scan.time
        elif scan.time - self._spot[1] > (patience := self._parameters.patience):
            hindered = self.state is State.BLOCKED or self._safety.objection
            cause = self.reason if hindered else "the robot finds no way on"
            raise NoRouteError(f"no progress for {patience:g} s: {cause}")

    def _end(self, state: State, reason: str) -> None:
        self.goal, self.state, self._reason = None, state, reason
        self._safety.stop()
        self.start_over()
