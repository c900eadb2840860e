"""The `navigator` node."""

import importlib
import logging
import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Path
from std_srvs.srv import Empty

from probrob_ros.catalog.programs.navigator import NavigatorSettings, policy_named
from probrob_ros.core.arrays import evenly
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.ingest.fields import Message, frame_name, placement_of
from probrob_ros.ingest.pipeline import Event
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.navigation.belief import BeliefListener
from probrob_ros.nodes.navigation.state import StateReport
from probrob_ros.nodes.navigation.unknown_space import UnknownSpace
from probrob_ros.nodes.navigation.wheels import Wheels
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.inputs import MapListener
from probrob_ros.nodes.runtime.messages import grid_message, path_message
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.planning.navigator import Navigator
from probrob_ros.planning.policy import Velocity
from probrob_ros.planning.safety import CONTROL_PERIOD

log = logging.getLogger(__name__)

_MOST_SHOWN = 200  # poses of the route


class NavigatorNode(ManagedNode[NavigatorSettings]):
    """`Navigator` between `goal_pose` and `cmd_vel`."""

    def set_up(self) -> None:
        for library in ("scipy.ndimage", "scipy.special"):  # in a callback, loading them would stall the commands
            importlib.import_module(library)
        settings = self.settings
        policy = policy_named(settings.policy, settings.navigation.safety.limits)
        self._navigator = navigator = Navigator(settings.navigation, policy, run_on_thread)
        self._report = report = StateReport(self, navigator)
        self._sensors = Sensors(self, ("scan",), lambda m: dispatch(m, {Scan: self._take_scan}), self._react, report)
        self._wheels = Wheels(self, lambda: self._sensors.ingest.odometry.base_frame)
        self._belief = BeliefListener(self, self._sensors, settings.pose.pose_topic, navigator.take_status)
        self._grid: OccupancyGrid | None = None
        self._unknown = UnknownSpace(self, settings.map.map_topic, self._take_map)
        MapListener(self, self._sensors, self._unknown.take)
        self._scanned_at, self._shown = 0.0, object()
        self._route_out = Display(self, Path, "~/route")
        self._values_out = self.advertise(GridMessage, "~/value_function", LATCHED)
        self.subscribe(PoseStamped, "goal_pose", self._take_goal)
        self.serve(Empty, "~/cancel", lambda *_: navigator.cancel("the goal was cancelled"))
        self.every(CONTROL_PERIOD, self._command)

    def stop(self) -> None:
        self._navigator.cancel("the node was deactivated")
        self._report.publish_change()

    def apply(self, settings: NavigatorSettings) -> None:
        self._navigator.configure(self._grid, settings.navigation)

    def tick(self) -> None:
        solution = self._navigator.value_function
        if solution and solution is not self._shown and self._values_out.get_subscription_count():
            self._values_out.publish(grid_message(self.now, self._sensors.frame, solution.picture()))
            self._shown = solution

    def _take_map(self, grid: OccupancyGrid) -> None:
        self._grid = grid
        self.apply(self.settings)

    def _take_goal(self, message: Message) -> None:
        """Even a goal that is refused ends the one before, which the user no longer wants."""
        frame, wanted = frame_name(message.header.frame_id), self._sensors.frame
        try:
            if not self.active:
                raise InputError("the node is not active; activate it first")
            if frame not in (wanted, ""):
                raise InputError(f"the goal is in '{frame}'; give it in '{wanted}', as RViz's fixed frame")
            goal = placement_of(message.pose.position, message.pose.orientation).planar
        except InputError as error:
            self._navigator.cancel(f"the goal was refused: {error}")
            raise
        log.info("Going to (%.2f, %.2f, %.2f)", *goal)
        self._navigator.go_to(goal)
        self._command()

    def _take_scan(self, scan: Scan) -> None:
        fix, self._scanned_at = self._belief.fix_at(scan), time.monotonic()
        self._report.pose = fix.pose if fix else self._report.pose
        self._navigator.take_scan(scan, fix)
        if self.active:
            self._command()
            self._route_out.show(self._route)

    def _react(self, event: Event) -> None:
        self._belief.forget()
        if event is Event.CLOCK_RESET:
            self._navigator.cancel("time jumped back")
        else:
            self._navigator.start_over()

    def _command(self) -> None:
        navigator, velocity = self._navigator, Velocity()
        try:
            if tilt := self._sensors.ingest.tilt:  # once level, it would only climb the same thing again
                navigator.give_up(tilt)
            elif fault := self.tally.fault:
                navigator.hold(fault)
            elif self._unknown.is_asking:
                navigator.hold("for the map's server to name its file")
            elif time.monotonic() - self._scanned_at > self.settings.sensor_timeout:  # even if `/clock` has stopped
                navigator.hold("no usable scan is coming")
            velocity = navigator.command(self.now)
        finally:
            self._wheels.send(velocity)
        self._report.publish_change()

    def _route(self) -> Message:
        solution = self._navigator.value_function
        points = solution.route(self._report.pose[:2]) if solution else np.empty((0, 2))
        points = points[evenly(len(points), _MOST_SHOWN)]
        track = np.column_stack([np.full(len(points), self.now / NANOSECONDS), points, np.zeros(len(points))])
        return path_message(self.now, self._sensors.frame, track)
