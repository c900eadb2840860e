"""The parameters of `watchdog`, and those of `cmd_vel`, which it shares with `navigator`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import NodeSettings
from probrob_ros.core.parameters import Parameters, parameter


@dataclass(frozen=True)
class CommandType(Parameters):
    """Which message the base takes on `cmd_vel`."""

    enable_stamped_cmd_vel: bool = parameter(
        False, "Publish TwistStamped on `cmd_vel`. If not given, `stamped_cmd_vel_from` decides.", live=False
    )
    stamped_cmd_vel_from: str = parameter(
        "never",
        "The ROS distribution from which on the base takes TwistStamped.",
        choices=("never", "humble", "iron", "jazzy", "kilted"),
        live=False,
    )

    def is_stamped(self, distribution: str, *, given: bool) -> bool:
        """For a distribution, whose names run in alphabetical order, and whether the first parameter was given."""
        since = self.stamped_cmd_vel_from
        return self.enable_stamped_cmd_vel or (not given and since != "never" and distribution >= since)


@dataclass(frozen=True)
class WatchdogSettings(NodeSettings):
    """The `watchdog` node."""

    autostart_node: bool = parameter(True, "Configure and activate at start, without a lifecycle manager.", live=False)
    cmd_vel_timeout: float = parameter(0.5, "Seconds without a command after which a moving robot is stopped.", above=0)
    command: CommandType = CommandType()


SETTINGS = WatchdogSettings
