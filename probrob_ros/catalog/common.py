"""The parameters that several nodes share."""

from dataclasses import dataclass, field

from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.seed import Seed
from probrob_ros.ingest.pipeline import IngestParameters
from probrob_ros.localization.start import StartParameters


@dataclass(frozen=True)
class NodeSettings(Parameters):
    """What every node takes."""

    autostart_node: bool = parameter(False, "Configure and activate at start, without a lifecycle manager.", live=False)
    bond_heartbeat_period: float = parameter(
        0.1, "Seconds between beats to Nav2's lifecycle manager; 0 for no bond.", at_least=0, at_most=60, live=False
    )


@dataclass(frozen=True)
class SensingSettings(NodeSettings):
    """What every node that reads sensors takes."""

    sensor_timeout: float = parameter(
        2.0, "Seconds without scans or odometry after which the status is stale.", above=0
    )
    display_rate: float = parameter(2.0, "Most messages a second on topics that are meant for display.", above=0)
    ingest: IngestParameters = field(
        default_factory=IngestParameters
    )  # which knows of plug-ins only once they are loaded


@dataclass(frozen=True)
class EstimatorSettings(SensingSettings):
    """What every node that owns map→odom takes."""

    tf_broadcast: bool = parameter(True, "Broadcast map→odom.")
    transform_tolerance: float = parameter(1.0, "Seconds by which map→odom is dated ahead.", at_least=0, at_most=3600)
    stop_tf_when_lost: bool = parameter(False, "When lost, send no pose or TF, instead of the last good correction.")
    publish_odom_tf: bool = parameter(
        False, "Also broadcast odom→base from the odometry topic or the scans, if TF lacks it."
    )
    seed: Seed = Seed()
    start: StartParameters = StartParameters()
    parts: tuple[Parameters, ...] = ()  # those of the estimator, and of the node's parts


@dataclass(frozen=True)
class MapInput(Parameters):
    """Where the map comes from."""

    map_topic: str = parameter("map", "The nav_msgs/OccupancyGrid topic.", live=False)
    first_map_only: bool = parameter(False, "Ignore every map after the first.")


@dataclass(frozen=True)
class LocalizerSettings(EstimatorSettings):
    """What every localizer takes."""

    wait_for_initial_pose: bool = parameter(False, "With no pose to start from, wait for one instead of searching.")
    always_reset_initial_pose: bool = parameter(
        False, "After a new map or a clean-up, start afresh instead of where it was."
    )


@dataclass(frozen=True)
class PoseInput(Parameters):
    """Where a node that does not estimate the pose gets it from."""

    pose_topic: str = parameter("amcl_pose", "An estimator's pose topic; if empty, TF's map→odom is used.", live=False)


@dataclass(frozen=True)
class Saving(Parameters):
    """Where maps go."""

    save_directory: str = parameter("~/probrob_maps", "Each save, and each checkpoint, is a new folder in here.")
    checkpoint_period: float = parameter(20.0, "Seconds between checkpoints of the map; 0 for none.", at_least=0)


@dataclass(frozen=True)
class PlaybackSettings(NodeSettings):
    """What the nodes that make time pass take."""

    rate: float = parameter(
        1.0, "Speed as a multiple of real time; other than 1 needs use_sim_time.", above=0, at_most=1000
    )
    wait_for_subscribers: int = parameter(
        0, "After activation, wait up to 30 s for some topic besides `/tf` to have so many subscribers.", at_least=0
    )
    start_delay: float = parameter(1.0, "Seconds to wait after that, so that others can connect.", at_least=0)
