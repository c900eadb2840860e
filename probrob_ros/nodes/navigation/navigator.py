"""The `navigator` node."""

import importlib
import logging
import time
from dataclasses import replace

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Path
from std_srvs.srv import Empty

from probrob_ros.catalog.programs.navigator import NavigatorSettings, policy_named
from probrob_ros.core.arrays import evenly
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import floor_name
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.measurements import Scan
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.navigation.belief import BeliefListener
from probrob_ros.nodes.navigation.exploring import Exploring
from probrob_ros.nodes.navigation.frames import Frames
from probrob_ros.nodes.navigation.masks import Masks
from probrob_ros.nodes.navigation.nav2_actions import Nav2Actions
from probrob_ros.nodes.navigation.nav2_jobs import Robot
from probrob_ros.nodes.navigation.stand_ins import StandIns
from probrob_ros.nodes.navigation.state import StateReport
from probrob_ros.nodes.navigation.unknown_space import UnknownSpace
from probrob_ros.nodes.navigation.wheels import Wheels
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.inputs import MapListener
from probrob_ros.nodes.runtime.messages import grid_message, route_message
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.planning.failure import Cause, NoRouteError, StuckError
from probrob_ros.planning.navigator import Navigator
from probrob_ros.planning.policy import Velocity
from probrob_ros.planning.safety import CONTROL_PERIOD
from probrob_ros.planning.tasks import Task, Tasks, reach

log = logging.getLogger(__name__)

_MOST_SHOWN = 200  # poses of the route


class NavigatorNode(ManagedNode[NavigatorSettings]):
    """`Navigator` between its goals, from `goal_pose` or from actions, and `cmd_vel`."""

    def set_up(self) -> None:
        for library in ("scipy.ndimage", "scipy.special"):  # in a callback, loading them would stall the commands
            importlib.import_module(library)
        settings = self.settings
        policy = policy_named(settings.policy, settings.navigation.safety.limits)
        self._navigator = navigator = Navigator(settings.navigation, policy, run_on_thread)
        self.tasks = Tasks(navigator)
        self._report = report = StateReport(self, navigator)
        self._sensors = Sensors(self, ("scan",), lambda m: dispatch(m, {Scan: self._take_scan}), self._react, report)
        self._wheels = Wheels(self, lambda: self._sensors.ingest.odometry.base_frame)
        self._belief = BeliefListener(self, self._sensors, settings.pose.pose_topic, navigator.take_status)
        self._grid: OccupancyGrid | None = None
        self._frames = Frames(self, self._sensors)
        self._masks = Masks(self, self._frames, lambda: self.apply(self.settings))
        self._actions = Nav2Actions(self, self.tasks, self._robot)
        StandIns(self, navigator, self._sensors.frame, lambda: not self._belief.missing())
        self._exploring = Exploring(self, navigator, self.tasks) if settings.can_explore else None
        self._unknown = UnknownSpace(self, settings.map.map_topic, self._take_map)
        self._maps = MapListener(self, self._sensors, self._hear_map)
        self._scanned_at, self._idle_at, self._shown = 0.0, time.monotonic(), object()
        self._route_outs = [Display(self, Path, topic) for topic in ("~/route", "plan")]
        self._values_out = self.advertise(GridMessage, "~/value_function", LATCHED)
        self.subscribe(PoseStamped, "goal_pose", self._take_goal)
        self.serve(Empty, "~/cancel", lambda *_: self.tasks.cancel("the goal was cancelled"))
        self.every(CONTROL_PERIOD, self._command)
        self.apply(settings)

    def stop(self) -> None:
        self.tasks.cancel("the node was deactivated")
        self._report.publish_change()

    def apply(self, settings: NavigatorSettings) -> None:
        zones = self._masks.zones(settings.navigation.safety.limits.max_speed)
        navigation = settings.navigation
        if self._frames.floor:  # an unsure localizer may be showing another floor's map, without this one's stairs
            navigation = replace(navigation, active_localization=False)
        self._navigator.configure(self._grid, navigation, zones)

    def tick(self) -> None:
        solution = self._navigator.value_function
        if solution and solution is not self._shown and self._values_out.get_subscription_count():
            self._values_out.publish(grid_message(self.now, self._sensors.frame, solution.picture()))
            self._shown = solution

    def _hear_map(self, grid: OccupancyGrid) -> None:
        self._unknown.take(grid, whole=bool(self._maps.floor))

    def _take_map(self, grid: OccupancyGrid) -> None:
        """On another floor, goals and obstacles mean nothing. A move by odometry, as out of the lift, goes on."""
        navigator, floor = self._navigator, self._maps.floor
        if self._grid and (floor or floor_name(1)) != (self._frames.floor or floor_name(1)):
            if self.tasks.current and (navigator.goal or not navigator.busy):
                self.tasks.cancel(f"the goal is on the floor that the robot has left for {floor or 'another'}")
            if self._exploring:
                self._exploring.forget("the robot is on another floor")
            if navigator.planner:
                navigator.planner.forget_obstacles()
        self._grid, self._frames.floor = grid, floor
        self._masks.take_map()
        self.apply(self.settings)

    def _take_goal(self, message: Message) -> None:
        """Even a goal that is refused ends the one before, which the user no longer wants."""
        try:
            if not self.active:
                raise NoRouteError("the node is not active; activate it first")
            goal = self._frames.pose_of(message)
        except NoRouteError as error:
            self.tasks.cancel(f"the goal was refused: {error}")
            raise InputError(str(error)) from None
        log.info("Going to (%.2f, %.2f, %.2f)", *goal)
        self.tasks.start(Task(reach(self._navigator, goal)))
        self._command()

    def _robot(self) -> Robot:
        pose_of, frame = self._frames.pose_of, self._sensors.frame
        return Robot(self._navigator, pose_of, frame, lambda: self.now, self.settings.stop_on_failure)

    def _take_scan(self, scan: Scan) -> None:
        fix, self._scanned_at = self._belief.fix_at(scan), time.monotonic()
        fix = None if self._belief.is_elsewhere(self._frames.floor) else fix
        self._report.pose = fix.pose if fix else self._report.pose
        self._navigator.take_scan(scan, fix)
        if self.active:
            self._command()
            for display in self._route_outs:
                display.show(self._route)

    def _react(self, event: Event) -> None:
        self._belief.forget()
        if event is Event.CLOCK_RESET:
            self._frames.forget()
            self.tasks.cancel("time jumped back")
        else:
            self._navigator.start_over()

    def _command(self) -> None:
        velocity = Velocity()
        try:
            self._actions.take_goals()
            self._report.publish_change()  # a task's next order would hide how its last one ended
            if not self._navigator.busy:
                self._idle_at = time.monotonic()
            self.tasks.step(self.now)
            if self._navigator.busy:
                self._hold_for_faults()
            velocity = self._navigator.command(self.now)
        finally:
            self._wheels.send(velocity)
        self._report.publish_change()
        self._actions.answer()

    def _hold_for_faults(self) -> None:
        """Silence is timed by the steady clock, since `/clock` may have stopped too."""
        navigator, now = self._navigator, time.monotonic()
        if tilt := self._sensors.ingest.tilt:  # once level, it would only climb the same thing again
            navigator.give_up(StuckError(tilt))
        elif now - max(self._scanned_at, self._idle_at) > (patience := self.settings.navigation.patience):
            cause = f"no usable scan has come for {patience:g} s"
            navigator.give_up(NoRouteError("; ".join(filter(None, [cause, self.missing()])), Cause.TIMEOUT))
        elif fault := self.tally.fault or self._masks.missing():
            navigator.hold(fault)
        elif navigator.goal and self._belief.is_elsewhere(self._frames.floor):
            navigator.hold("for the map of the floor that the localizer is on")
        elif self._unknown.is_asking:
            navigator.hold("for the map's server to name its file")
        elif now - self._scanned_at > self.settings.sensor_timeout:
            navigator.hold("no usable scan is coming")

    def _route(self) -> Message:
        points = self._navigator.route()
        return route_message(self.now, self._sensors.frame, points[evenly(len(points), _MOST_SHOWN)])
