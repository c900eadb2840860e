"""The parameters of each node. Nothing here needs ROS, so commands and the docs can know them all."""

from dataclasses import dataclass

from probrob_ros.core.errors import did_you_mean
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.seed import Seed
from probrob_ros.formats.graph_state import Continuing
from probrob_ros.formats.map_file import MapFileParameters
from probrob_ros.ingest.pipeline import IngestParameters
from probrob_ros.localization.amcl import AmclParameters
from probrob_ros.localization.ekf import EkfLocalizerParameters
from probrob_ros.localization.grid import GridParameters
from probrob_ros.localization.start import StartParameters
from probrob_ros.maps.log_odds import MappingParameters
from probrob_ros.models.gate import MotionGate
from probrob_ros.models.laser import LaserParameters
from probrob_ros.models.odometry import OdometryParameters
from probrob_ros.perception.features import DetectorParameters
from probrob_ros.sim.robot import SimulationParameters
from probrob_ros.slam.fast import FastSlamParameters
from probrob_ros.slam.graph.slam import GraphSlamParameters
from probrob_ros.slam.roster import LandmarkSlamParameters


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
    ingest: IngestParameters = IngestParameters()


@dataclass(frozen=True)
class EstimatorSettings(SensingSettings):
    """What every node that owns map→odom takes."""

    tf_broadcast: bool = parameter(True, "Broadcast map→odom.")
    transform_tolerance: float = parameter(1.0, "Seconds by which map→odom is dated ahead.", at_least=0, at_most=3600)
    stop_tf_when_lost: bool = parameter(False, "When lost, send no pose or TF, instead of the last good correction.")
    publish_odom_tf: bool = parameter(False, "Also broadcast odom→base from the odometry topic, if TF lacks it.")
    seed: Seed = Seed()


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
    start: StartParameters = StartParameters()


@dataclass(frozen=True)
class LandmarkFile(Parameters):
    """Where the landmark map comes from."""

    landmarks_file: str = parameter("", "The landmark map's CSV file.", live=False)


@dataclass(frozen=True)
class MapLocalizerSettings(LocalizerSettings):
    """What every localizer in an occupancy map takes."""

    map: MapInput = MapInput()


@dataclass(frozen=True)
class GridLocalizationSettings(MapLocalizerSettings):
    """The `grid_localization` node."""

    grid: GridParameters = GridParameters()


@dataclass(frozen=True)
class AmclSettings(MapLocalizerSettings):
    """The `amcl` node."""

    initialize_at_saved_pose: bool = parameter(
        True, "Start from the saved pose, if it is this map's and fits the scan."
    )
    save_pose_rate: float = parameter(0.5, "Most saves of the pose a second; 0 or less saves none.")
    saved_pose_filepath: str = parameter(
        "", "Where to save it; if empty, a file named after the node in `$ROS_HOME`.", live=False
    )
    landmarks: LandmarkFile = LandmarkFile()
    amcl: AmclParameters = AmclParameters()


@dataclass(frozen=True)
class MotionModelSettings(SensingSettings):
    """The `motion_model` node."""

    motion_particles: int = parameter(
        500, "Samples of the motion model.", at_least=1, at_most=MOST_PARTICLES, live=False
    )
    motion: OdometryParameters = OdometryParameters()
    gate: MotionGate = MotionGate()
    start: StartParameters = StartParameters()
    seed: Seed = Seed()


@dataclass(frozen=True)
class PoseInput(Parameters):
    """Where a node that does not estimate the pose gets it from."""

    pose_topic: str = parameter("amcl_pose", "An estimator's pose topic; if empty, TF's map→odom is used.", live=False)


@dataclass(frozen=True)
class BeamModelSettings(SensingSettings):
    """The `beam_model` node."""

    likelihood_map_size: float = parameter(2.0, "Side of `~/likelihood_map` in metres.", above=0, at_most=20)
    pose: PoseInput = PoseInput()
    map: MapInput = MapInput()
    laser: LaserParameters = LaserParameters()


@dataclass(frozen=True)
class EkfLocalizationSettings(LocalizerSettings):
    """The `ekf_localization` node."""

    landmarks: LandmarkFile = LandmarkFile()
    ekf: EkfLocalizerParameters = EkfLocalizerParameters()


@dataclass(frozen=True)
class Saving(Parameters):
    """Where maps go."""

    save_directory: str = parameter("~/probrob_maps", "Each call of `~/save` makes a new folder in here.")


@dataclass(frozen=True)
class SlamSettings(EstimatorSettings):
    """What every SLAM node takes."""

    start: StartParameters = StartParameters()
    saving: Saving = Saving()


@dataclass(frozen=True)
class EkfSlamSettings(SlamSettings):
    """The `ekf_slam` node."""

    slam: LandmarkSlamParameters = LandmarkSlamParameters()


@dataclass(frozen=True)
class FastSlamSettings(SlamSettings):
    """The `fast_slam` node."""

    slam: FastSlamParameters = FastSlamParameters()


@dataclass(frozen=True)
class GraphSlamSettings(SlamSettings):
    """The `graph_slam` node."""

    continuing: Continuing = Continuing()
    slam: GraphSlamParameters = GraphSlamParameters()
    mapping: MappingParameters = MappingParameters()


@dataclass(frozen=True)
class OccupancyMapperSettings(SensingSettings):
    """The `occupancy_mapper` node."""

    map_topic: str = parameter("map", "The nav_msgs/OccupancyGrid topic.", live=False)
    pose: PoseInput = PoseInput(pose_topic="ekf_slam/pose")
    mapping: MappingParameters = MappingParameters()
    saving: Saving = Saving()


@dataclass(frozen=True)
class LandmarkDetectorSettings(SensingSettings):
    """The `landmark_detector` node."""

    yield_to_other_detectors: bool = parameter(False, "Fall silent if another node publishes landmarks.")
    detector: DetectorParameters = DetectorParameters()


@dataclass(frozen=True)
class MapServerSettings(NodeSettings):
    """The `map_server` node."""

    yaml_filename: str = parameter("", "The map's YAML file; if empty, wait for `~/load_map`.", live=False)
    topic_name: str = parameter("map", "The topic to publish on.", live=False)
    frame_id: str = parameter("map", "The map's frame.", live=False)
    file: MapFileParameters = MapFileParameters()


@dataclass(frozen=True)
class PlaybackSettings(NodeSettings):
    """What the nodes that make time pass take."""

    rate: float = parameter(
        1.0, "Speed as a multiple of real time; other than 1 needs use_sim_time.", above=0, at_most=1000
    )
    start_delay: float = parameter(1.0, "Seconds to wait after activation, so that others can connect.", at_least=0)


@dataclass(frozen=True)
class SimulatorSettings(PlaybackSettings):
    """The `simulator` node."""

    simulation: SimulationParameters = SimulationParameters()
    seed: Seed = Seed()


@dataclass(frozen=True)
class BagPlayerSettings(PlaybackSettings):
    """The `bag_player` node."""

    bag: str = parameter("", "The recording: a ROS 2 bag, a ROS 1 bag or a CARMEN log.", live=False)
    loop: bool = parameter(False, "Start again at the end.")
    ingest: IngestParameters = IngestParameters()


NODES: dict[str, NodeSettings] = {
    "amcl": AmclSettings(),
    "grid_localization": GridLocalizationSettings(),
    "ekf_localization": EkfLocalizationSettings(),
    "ekf_slam": EkfSlamSettings(),
    "fast_slam": FastSlamSettings(),
    "graph_slam": GraphSlamSettings(),
    "occupancy_mapper": OccupancyMapperSettings(),
    "landmark_detector": LandmarkDetectorSettings(),
    "motion_model": MotionModelSettings(),
    "beam_model": BeamModelSettings(),
    "map_server": MapServerSettings(),
    "simulator": SimulatorSettings(),
    "bag_player": BagPlayerSettings(),
}

_NAMES = frozenset(name for settings in NODES.values() for name in settings.specs())

# Found in Nav2's parameter files, old ones included, and of no use to us.
NAV2_UNUSED = frozenset(
    {
        *("do_beamskip", "beam_skip_distance", "beam_skip_error_threshold", "beam_skip_threshold"),
        *("freespace_downsampling", "initial_pose.z", "gui_publish_rate", "use_map_topic"),
        *("allow_parameter_qos_overrides", "introspection_mode", "service_introspection_mode"),
    }
)


def unknown_parameter(name: str) -> str:
    """A complaint, unless the name means something to one of our nodes, to Nav2's, or to ROS itself."""
    of_ros = name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")
    if of_ros or name in NAV2_UNUSED or name in _NAMES:
        return ""
    return f"unknown parameter '{name}'{did_you_mean(name, _NAMES) or '; docs/parameters.md lists them all'}"
