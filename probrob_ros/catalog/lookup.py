"""Each node's settings and entry, which load only when asked for, and which parameter names mean something."""

import difflib
import functools

from probrob_ros.catalog.common import EstimatorSettings, LocalizerSettings, MapInput, NodeSettings, Saving
from probrob_ros.catalog.entry import EstimatorEntry
from probrob_ros.catalog.table import PLAIN_NODES, PROGRAMS, Program, methods
from probrob_ros.core.errors import InputError, did_you_mean, imported
from probrob_ros.formats.maps.floors import FloorFiles
from probrob_ros.formats.maps.landmark_file import LandmarkFile
from probrob_ros.formats.maps.radio_file import RadioFile
from probrob_ros.ingest.sensors.table import SENSORS

# Found in Nav2's parameter files, old ones included, and of no use to us.
NAV2_UNUSED = frozenset(
    {
        *("do_beamskip", "beam_skip_distance", "beam_skip_error_threshold", "beam_skip_threshold"),
        *("freespace_downsampling", "initial_pose.z", "gui_publish_rate", "use_map_topic"),
        *("allow_parameter_qos_overrides", "introspection_mode", "service_introspection_mode"),
        *("save_map_timeout", "free_thresh_default", "occupied_thresh_default", "map_subscribe_transient_local"),
        *("/bond_disable_heartbeat_timeout", "bond_disable_heartbeat_timeout"),
    }
)
_SLIP = 0.8  # difflib's likeness of a name to itself with a letter or two wrong; names that share a word have less

_PLUGINS: dict[str, EstimatorEntry] = {}


def add_estimator(name: str, job: str, entry: EstimatorEntry) -> None:
    """Add an estimator from outside the package, as the method `name` of the job `localize` or `slam`."""
    if job not in PLAIN_NODES:
        raise InputError(f"the job is '{job}'; it must be one of {', '.join(PLAIN_NODES)}")
    if name in PROGRAMS or name in methods(job) or not name.isidentifier():
        raise InputError(f"the name '{name}' is taken, or is none that a node can have; choose another")
    PROGRAMS[name], _PLUGINS[name] = Program(name, PLAIN_NODES[job], job, name), entry


def entry_of(node: str) -> EstimatorEntry:
    """The entry of an estimator's node."""
    entry: EstimatorEntry = _PLUGINS.get(node) or imported(f"probrob_ros.catalog.programs.{node}:ENTRY")
    return entry


def defaults_of(node: str) -> NodeSettings:
    """The default settings of a node."""
    if not (job := PROGRAMS[node].job):
        settings: NodeSettings = imported(f"probrob_ros.catalog.programs.{node}:SETTINGS")()
        return settings
    entry = entry_of(node)
    own = (*entry.node_parameters, entry.parameters)
    if job == "slam":
        return EstimatorSettings(parts=(Saving(), *own))
    sources = {"grid": MapInput(), "landmarks": LandmarkFile(), "radio": RadioFile(), "floors": FloorFiles()}
    return LocalizerSettings(parts=(*(source for kind, source in sources.items() if entry.takes(kind)), *own))


def pose_topic_of(node: str) -> str:
    """Where another node in the same namespace hears an estimator's pose."""
    return entry_of(node).pose_topic.replace("~", node)


@functools.cache
def _names(node: str, _sensors: int) -> frozenset[str]:
    """A plug-in that adds a sensor adds names, and so calls for a new answer."""
    return frozenset(defaults_of(node).specs())


def unknown_parameter(name: str, likely_node: str = "amcl") -> str:
    """A complaint, unless the name means something to one of our nodes, to Nav2's, or to ROS itself."""
    of_ros = name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")
    if of_ros or name in NAV2_UNUSED or any(name in _names(node, len(SENSORS)) for node in (likely_node, *PROGRAMS)):
        return ""
    return f"unknown parameter '{name}'{did_you_mean(name, _all_names()) or '; docs/parameters.md lists them all'}"


def is_misspelt(name: str) -> bool:
    """Whether an unknown name is so close to one of ours that it was surely meant for us."""
    return bool(difflib.get_close_matches(name.lower(), _all_names(), n=1, cutoff=_SLIP))


def _all_names() -> set[str]:
    return {name for node in PROGRAMS for name in _names(node, len(SENSORS))}
