"""One robot in Gazebo with the nodes of a launch file, in lockstep: the world waits for the nodes at every tick."""

import importlib
import math
from contextlib import suppress
from pathlib import Path

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import String

from gazebo.bridge import TICK, TOPICS
from gazebo.referee import ACCURACY, GOAL_TOLERANCE, LONGEST_WRONG, Referee
from harness import PATIENCE, pose_of, values_of
from probrob_ros.api import Pose
from probrob_ros.catalog.lookup import pose_topic_of
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.formats.tum import write_tum
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import header, place
from probrob_ros.nodes.runtime.pacing import MARKS, RETURNS

_LOCALIZERS = ("amcl", "graph_slam")
_LONGEST = 60  # simulated seconds; only a failing test waits this long
_REPEATABLE = {  # time-outs by the wall clock would take a busy computer for sensors or commands that have stopped
    "amcl": {"random_seed": 1},
    "navigator": {"sensor_timeout": PATIENCE},
    "watchdog": {"cmd_vel_timeout": PATIENCE},
}


def _is_busy(process):
    """Whether any of its threads could run, such as one that searches the map or plans a route."""
    for thread in Path(f"/proc/{process.popen.pid}/task").iterdir():
        with suppress(OSError):  # it has just ended
            if (thread / "stat").read_text().rpartition(") ")[2][0] in "RD":
                return True
    return False


class Trial:
    """What a user would do with the robot, and the marks that it must meet.

    Attributes:
        figures: What was measured, by name.
        meanwhile: Is called before each tick.
    """

    def __init__(self, ros, server, bridge):
        self.ros, self.server, self.referee = ros, server, Referee()
        self.bridge, self.figures, self.meanwhile = bridge, {}, lambda: None
        self._statuses = {node: ros.statuses(node) for node in (*_LOCALIZERS, "navigator")}
        self._poses = {
            node: ros.listen(PoseWithCovarianceStamped, pose_topic_of(node), LATCHED) for node in _LOCALIZERS
        }
        self._marks_out = ros.node.create_publisher(String, MARKS, 10)
        self._goal_out = ros.node.create_publisher(PoseStamped, "goal_pose", 10)
        self._returns, self._marks = ros.listen(String, RETURNS, 10), 0
        self._processes, self._followers, self._localizer, self._story = {}, [], None, []

    @property
    def pose(self):
        """The true one."""
        return self.bridge.state.pose

    @property
    def seconds(self):
        return self.bridge.state.stamp / 1e9

    @property
    def status(self):
        return self._statuses[self._localizer][-1].message

    @property
    def state(self):
        """The navigator's."""
        return self._statuses["navigator"][-1].message

    def reason(self, node):
        return values_of(self._statuses[node][-1])["reason"]

    def __str__(self):
        return "\n".join([*self._story, self.ros.logs])

    def save(self, folder):
        """What happened in words, and as a recording with the true path, which `probrob` can replay."""
        folder.mkdir()
        (folder / "story.txt").write_text(str(self))
        write_bag(folder / "recording", TOPICS, self.bridge.records)
        write_tum(folder / "reference.tum", self.referee.track)

    def launch(self, file, **given):
        """Start what `ros2 launch probrob_ros FILE.launch.py robot:=turtlebot3 use_sim_time:=true` would."""
        module = importlib.import_module(f"probrob_ros.catalog.launches.{file}")
        arguments = {name: default for name, (default, _) in module.ARGUMENTS.items()}
        given = {name: str(value) for name, value in given.items()}
        suite = module.choose(arguments | {"robot": "turtlebot3", "use_sim_time": "true"} | given)
        for heard in (*self._statuses.values(), *self._poses.values()):
            heard.clear()
        files = [word for path in suite.files for word in ("--params-file", path)]
        self._processes = {
            node: self.ros.start(node, *files, **values, **_REPEATABLE.get(node, {}))
            for node, values in suite.nodes.items()
        }
        self._followers = [node for node in suite.nodes if node in self._statuses]
        (self._localizer,) = set(_LOCALIZERS) & set(suite.nodes)
        scans = self.bridge.publishers["/scan"]
        self.ros.until(lambda: all("]: Active" in process.log for process in self._processes.values()))
        self.ros.until(lambda: all(map(self._statuses.get, self._followers)))
        self.ros.until(lambda: scans.get_subscription_count() >= len(self._followers))
        if "map_server" in suite.nodes:
            self.ros.until(lambda: not any("no map" in self.reason(node) for node in self._followers))
        self.referee.begin()

    def end_launch(self):
        """Press Ctrl-C."""
        assert not any(process.stop() for process in self._processes.values()), self
        self.ros.until(lambda: not self.ros.node.count_publishers(RETURNS))
        self._processes, self._followers, self._localizer = {}, [], None

    def tick(self):
        self.meanwhile()
        touched = self.bridge.tick()
        self.referee.see(self.bridge.state, touched)
        if not self._followers:
            return
        self._marks += 1
        self._returns.clear()
        mark = String(data=f"gazebo {self._marks}")
        self.ros.until(lambda: self._returned(mark) == len(self._followers), lambda: self._marks_out.publish(mark))
        for node in self._followers if self.bridge.state.ranges else ():
            self.ros.until(lambda node=node: not _is_busy(self._processes[node]))
        poses = self._poses[self._localizer]
        self.referee.hear(self.bridge.state.stamp, [(stamp_of(pose), pose_of(pose)) for pose in poses], self.status)
        poses.clear()
        if self.bridge.state.ranges:
            self._note(touched)

    def _returned(self, mark):
        return len({answer.data for answer in self._returns if answer.data.startswith(f"{mark.data} ")})

    def _note(self, touched):
        """A line for the report of a failure: every second, and at each change."""
        words = " ".join([*(self._statuses[node][-1].message for node in self._followers), *touched])
        if not (self._story and self._story[-1].endswith(f"| {words}")) or self.seconds % 1 < 4 * TICK:
            where = "({:.2f}, {:.2f}, {:.2f}), told ({:.2f}, {:.2f})".format(*self.pose, *self.bridge.command)
            self._story.append(f"{self.seconds:.1f} s: at {where}, {self.referee.error:.3f} m off | {words}")

    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick()

    def until(self, condition):
        """Let time pass until the condition holds, and return the simulated seconds that it took."""
        began = self.seconds
        while not condition():
            assert self.seconds < began + _LONGEST, f"timed out\n{self}"
            self.tick()
        return self.seconds - began

    def until_tracking(self):
        return self.until(lambda: self.status == "tracking")

    def teleoperate(self, *waypoints):
        """Drive through places in the world as a person would, who sees the robot, and stop at the last."""

        def steer(x, y):
            ahead = self.pose.step_to((x, y, 0))
            angle = math.atan2(ahead.y, ahead.x)
            self.bridge.command = 0.22 * max(1 - abs(angle), 0), min(max(2.5 * angle, -1.2), 1.2)
            return ahead.length < 0.15

        for waypoint in waypoints:
            self.until(lambda waypoint=waypoint: steer(*waypoint))
        self.bridge.command = 0.0, 0.0
        self.wait(0.6)

    def put(self, name, pose):
        self.server.tell("place", name, *pose)

    def send_goal(self, goal):
        """Click "2D Goal Pose" on a place in the world."""
        self._goal, message = Pose(*goal), PoseStamped(header=header(self.bridge.state.stamp, "map"))
        place(message.pose.position, message.pose.orientation, self.referee.frame.step_to(goal))
        self.ros.until(self._goal_out.get_subscription_count)
        self._goal_out.publish(message)
        self.ros.until(lambda: self.state == "waiting")

    def until_done(self):
        seconds = self.until(lambda: self.state in ("arrived", "unreachable"))
        self.wait(0.6)
        return seconds

    def expect_arrival(self):
        self.until_done()
        miss = self.pose.step_to(self._goal)
        self.figures["goal, m"] = max(miss.length, self.figures.get("goal, m", 0))
        assert self.state == "arrived", self
        assert miss.is_near(Pose(), GOAL_TOLERANCE, 0.25), self

    def go_to(self, goal):
        self.send_goal(goal)
        self.expect_arrival()

    def expect_accuracy(self):
        """Of the poses since the launch, or since the referee last began."""
        self.figures[f"{self._localizer}, m RMS"] = self.referee.rms
        self.figures[f"{self._localizer}, m at worst"] = max(self.referee.errors)
        assert self.referee.rms <= ACCURACY, self

    def expect_no_harm(self, may_touch=()):
        """The marks that hold in every scenario."""
        self.figures |= {"wrongly tracking, s": self.referee.longest_wrong, "simulated, s": self.seconds}
        assert self.referee.touched <= set(may_touch), self
        assert self.referee.longest_wrong <= LONGEST_WRONG, self
