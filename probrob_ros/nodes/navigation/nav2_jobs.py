"""Each of Nav2's actions as a job: its goal becomes a task, and the task's progress its feedback and result.

The fields of these types differ between distributions, so each is set only where the installed type has it.
"""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped

from probrob_ros.core.arrays import Array
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.runtime.messages import header, message_type, place, route_message
from probrob_ros.planning.failure import Cause, NoRouteError
from probrob_ros.planning.manoeuvres import Manoeuvre
from probrob_ros.planning.navigator import Navigator
from probrob_ros.planning.tasks import Missed, Patrol, Script, Task, perform, reach
from probrob_ros.planning.value_function import Terrain

Fields = dict[str, object]
_FAILED = 3  # a WaypointStatus


class Robot(NamedTuple):
    """What a job works with.

    Attributes:
        navigator: Drives.
        pose_of: Brings a PoseStamped into the map frame.
        frame: The map's.
        now: Gives the time in nanoseconds.
        stop_on_failure: Whether a missed waypoint ends its patrol.
    """

    navigator: Navigator
    pose_of: Callable[[Message], Pose]
    frame: str
    now: Callable[[], int]
    stop_on_failure: bool


class Job(NamedTuple):
    """A task, and the fields of its action's feedback and result as they stand."""

    task: Task
    feedback: Callable[[], Fields] = dict
    result: Callable[[], Fields] = dict


def filled(message: Message, fields: Fields) -> Message:
    """A message with those of the fields that it has."""
    for name in fields.keys() & message.get_fields_and_field_types().keys():
        setattr(message, name, fields[name])
    return message


def error_fields(result_type: Any, failure: NoRouteError | None) -> Fields:
    """An action's own code for the cause; else the planner's, which Nav2 passes on too; else that for `UNKNOWN`."""
    if not failure:
        return {}
    types = result_type, message_type("nav2_msgs/action/ComputePathToPose").Result
    codes = (getattr(kind, name, 0) for name in (failure.cause.name, "UNKNOWN") for kind in types)
    return {"error_code": next(filter(None, codes), 0), "error_msg": str(failure)}


def _navigate(robot: Robot, poses: Sequence[Message]) -> Job:
    navigator = robot.navigator
    task = Task(reach(navigator, *map(robot.pose_of, poses)))

    def feedback() -> Fields:
        pose, metres = PoseStamped(header=header(robot.now(), robot.frame)), navigator.distance_remaining()
        place(pose.pose.position, pose.pose.orientation, navigator.fix.pose if navigator.fix else Pose())
        return {
            "current_pose": pose,
            "navigation_time": _duration(task.seconds),
            "estimated_time_remaining": _duration(metres / navigator.speed),
            "distance_remaining": metres,
            "number_of_recoveries": len(navigator.progress.tried),
            "number_of_poses_remaining": len(navigator.via) + 1,
        }

    return Job(task, feedback)


def _follow_waypoints(robot: Robot, goal: Message) -> Job:
    rounds, first = getattr(goal, "number_of_loops", 0) + 1, getattr(goal, "goal_index", 0)
    patrol = Patrol([robot.pose_of(pose) for pose in goal.poses], rounds, first)
    return Job(
        Task(patrol.script(robot.navigator, stop_on_failure=robot.stop_on_failure)),
        lambda: {"current_waypoint": patrol.current},
        lambda: {"missed_waypoints": [_missed(each, goal.poses[each.waypoint]) for each in patrol.missed]},
    )


def _missed(missed: Missed, pose: Message) -> object:
    """An index on Humble, a MissedWaypoint on Jazzy, and a WaypointStatus since."""
    if not (kind := message_type("nav2_msgs/msg/WaypointStatus") or message_type("nav2_msgs/msg/MissedWaypoint")):
        return missed.waypoint
    fields = {"index": missed.waypoint, "waypoint_index": missed.waypoint, "goal": pose, "waypoint_pose": pose}
    cause = error_fields(message_type("nav2_msgs/action/NavigateToPose").Result, missed.failure)
    return filled(kind(), fields | cause | {"waypoint_status": _FAILED})


def _move(robot: Robot, goal: Message, manoeuvre: Manoeuvre) -> Job:
    allowance = goal.time_allowance.sec + goal.time_allowance.nanosec / NANOSECONDS
    task = Task(perform(robot.navigator, manoeuvre), allowance)
    return Job(
        task,
        lambda: {"angular_distance_traveled": manoeuvre.done, "distance_traveled": abs(manoeuvre.done)},
        lambda: {"total_elapsed_time": _duration(task.seconds)},
    )


def _move_straight(robot: Robot, goal: Message, *, back: bool) -> Job:
    if goal.target.y or goal.target.z or (not back and goal.target.x * goal.speed < 0):
        raise NoRouteError("the target must lie on the x axis, in the direction of the speed", Cause.INVALID_INPUT)
    return _move(robot, goal, Manoeuvre(-abs(goal.target.x) if back else goal.target.x, abs(goal.speed)))


def _compute_path(robot: Robot, goal: Message, poses: Sequence[Message]) -> Job:
    navigator, began, found = robot.navigator, time.monotonic(), Fields()
    if not poses:
        raise NoRouteError("the list of poses is empty", Cause.NO_VIAPOINTS_GIVEN)
    if not navigator.planner:
        raise NoRouteError("there is no map yet", Cause.UNKNOWN)
    if not (start := robot.pose_of(goal.start) if goal.use_start else navigator.fix and navigator.fix.pose):
        raise NoRouteError("the robot has no trusted pose to plan from; give a start", Cause.TF_ERROR)
    places = [start, *map(robot.pose_of, poses)]
    planning = run_on_thread(partial(_route, navigator.planner.terrain, places))

    def script() -> Script:
        while not planning.done():
            yield
        found["path"] = route_message(robot.now(), robot.frame, planning.result(), places[-1].yaw)
        found["planning_time"] = _duration(time.monotonic() - began)

    return Job(Task(script()), result=lambda: found)


def _route(terrain: Terrain, places: Sequence[Pose]) -> Array:
    legs = list(itertools.pairwise(places))
    for start, goal in legs:
        terrain.check_trip(start, goal)
    return np.concatenate([terrain.solve(goal).route_from(start) for start, goal in legs])


def _poses(field: Any) -> Sequence[Message]:
    """From Kilted on, a list of poses comes inside a nav_msgs/Goals."""
    return list(getattr(field, "goals", field))


def _duration(seconds: float) -> Message:
    fraction, whole = math.modf(min(max(seconds, 0.0), 2**31 - 1))
    return Duration(sec=int(whole), nanosec=int(fraction * NANOSECONDS))


class Action(NamedTuple):
    """One of Nav2's: the name of its type, how a goal becomes a job, and whether that needs the wheels."""

    type_name: str
    job: Callable[[Robot, Message], Job]
    moves: bool = True


ACTIONS = {
    "navigate_to_pose": Action("NavigateToPose", lambda robot, goal: _navigate(robot, [goal.pose])),
    "navigate_through_poses": Action("NavigateThroughPoses", lambda robot, goal: _navigate(robot, _poses(goal.poses))),
    "follow_waypoints": Action("FollowWaypoints", _follow_waypoints),
    "spin": Action("Spin", lambda robot, goal: _move(robot, goal, Manoeuvre(goal.target_yaw))),
    "backup": Action("BackUp", partial(_move_straight, back=True)),
    "drive_on_heading": Action("DriveOnHeading", partial(_move_straight, back=False)),
    "compute_path_to_pose": Action(
        "ComputePathToPose", lambda robot, goal: _compute_path(robot, goal, [goal.goal]), moves=False
    ),
    "compute_path_through_poses": Action(
        "ComputePathThroughPoses", lambda robot, goal: _compute_path(robot, goal, _poses(goal.goals)), moves=False
    ),
}
