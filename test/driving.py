"""The simulator, a localizer and the navigator as real nodes."""

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import QoSProfile

from harness import values_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message, header, place

GOAL = Pose(10.5, 6.3, 1.0)


class Drive:
    """The simulator, a localizer and the navigator, on simulated time, which waits for them."""

    def __init__(self, ros, localizer="amcl", rate=3.0, world=(), start=OFFICE.start, floors="", **values):
        self.ros, stamped = ros, values.get("enable_stamped_cmd_vel", False)
        common = {"use_sim_time": True, "enable_stamped_cmd_vel": stamped}
        self.simulator = ros.start(
            "simulator", tour_speed=0.0, rate=rate, wait_for_subscribers=2, random_seed=1, **common | dict(world)
        )
        given = start_at(start) | ({"floors": floors} if floors else {})
        self.localizer = ros.start(localizer, use_sim_time=True, random_seed=1, **given)
        self.navigator = ros.start("navigator", **common | values)
        self.commands = ros.listen(TwistStamped if stamped else Twist, "cmd_vel", QoSProfile(depth=1000))
        self.truth, self.states = ros.listen(Odometry, "ground_truth"), ros.statuses("navigator")
        if localizer == "amcl" and not floors:
            ros.publisher(OccupancyGrid, "map", LATCHED, subscribers=0)(grid_message(0, "map", OFFICE.grid))
        self._send = ros.publisher(PoseStamped, "goal_pose")
        ros.until(lambda: self.truth and self.says("idle") and self.reason == "no goal has been given")

    @property
    def reason(self):
        return values_of(self.states[-1])["reason"]

    @property
    def moving(self):
        twists = [getattr(command, "twist", command) for command in self.commands[-1:]]
        return any(twist.linear.x or twist.angular.z for twist in twists)

    def says(self, state, reason=""):
        return self.states and self.states[-1].message == state and reason in self.reason

    def send(self, goal, frame="map"):
        message = PoseStamped(header=header(0, frame))
        place(message.pose.position, message.pose.orientation, goal)
        self._send(message)

    def set_off(self):
        self.send(GOAL)
        self.ros.until(lambda: self.moving)

    def until(self, condition):
        """On a busy machine a drive takes long, so only each stretch of simulated time has a deadline."""
        for _ in range(40):
            seen = len(self.truth)
            self.ros.until(lambda seen=seen: condition() or len(self.truth) > seen + 100)
        assert condition(), self.ros.logs

    def until_it_arrives(self):
        self.until(lambda: self.says("arrived"))
        self.ros.until(lambda: not self.moving)
