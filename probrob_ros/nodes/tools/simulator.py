"""The `simulator` node."""

from collections.abc import Iterator

from probrob_ros.catalog.programs.simulator import SimulatorSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.bags.recording import TF, Record
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.image_messages import IMAGE
from probrob_ros.ingest.sensors.scans import SCAN_TYPES
from probrob_ros.nodes.runtime.base import ManagedNode, best_effort
from probrob_ros.nodes.runtime.subscription import AnyTypeSubscription
from probrob_ros.nodes.tools.playback import Playback
from probrob_ros.sim.robot import EPOCH, Simulator

_COMMAND_LIFE = 1.0  # seconds, after which the robot stops
_FASTEST = 2.0, 4.0  # m/s, rad/s
_COMMAND_TYPES = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"


class SimulatorNode(ManagedNode[SimulatorSettings]):
    """Tours until the first `cmd_vel`, and obeys from then on. With use_sim_time it owns `/clock`."""

    def _owns_the_clock(self) -> bool:
        return bool(self.get_parameter("use_sim_time").value)

    def set_up(self) -> None:
        self._playback = Playback(self, clock=self._owns_the_clock())
        self._playback.on_begin = self._begin
        self._simulator = Simulator(self.settings.simulation, self.settings.seed.generator(), EPOCH)
        self.apply(self.settings)
        self._command: tuple[float, float, float] | None = None  # with the second at which it came
        for topic, kind in self._simulator.topics.items():
            skippable = kind in (*SCAN_TYPES, IMAGE) and topic != "/landmarks"
            self._playback.route(topic, kind, topic if kind == TF else topic.lstrip("/"), skippable=skippable)
        types = _COMMAND_TYPES[::-1] if self.settings.enable_stamped_cmd_vel else _COMMAND_TYPES
        AnyTypeSubscription(self, types, "cmd_vel", self._take_command, best_effort(1))

    def apply(self, settings: SimulatorSettings) -> None:
        if settings.rate != 1 and not self._owns_the_clock():
            raise InputError(f"parameter rate is {settings.rate}, which needs simulated time; set use_sim_time to true")
        self._simulator.parameters = settings.simulation

    def _begin(self) -> None:
        if not self._owns_the_clock():
            self._simulator.stamp = self.now + round(self.settings.start_delay * NANOSECONDS)
        self._playback.play(self._drive())

    def _drive(self) -> Iterator[Record]:
        yield self._simulator.mount()
        while True:
            if self._command and self._simulator.seconds > self._command[2] + _COMMAND_LIFE:
                self._command = 0.0, 0.0, self._simulator.seconds
            yield from self._simulator.step(self._command[:2] if self._command else None)

    def _take_command(self, message: Message) -> None:
        twist = message.twist if hasattr(message, "twist") else message
        speed, turn_rate = twist.linear.x, twist.angular.z
        if not (abs(speed) <= _FASTEST[0] and abs(turn_rate) <= _FASTEST[1]):
            raise InputError("the robot drives at most {} m/s and turns at most {} rad/s".format(*_FASTEST))
        self._command = speed, turn_rate, self._simulator.seconds
