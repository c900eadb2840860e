"""`nav2_localization.launch.py`."""

from collections.abc import Callable
from typing import Any

from probrob_ros.catalog.launches.suite import as_flag
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.yaml_file import yaml_value

ARGUMENTS = {
    "namespace": ("", "Top-level namespace"),
    "map": ("", "The map's YAML file; if empty, the parameter file's"),
    "use_sim_time": ("false", "Follow /clock"),
    "params_file": ("", "A Nav2 parameter file"),
    "autostart": ("true", "Bring the nodes up at once"),
    "use_composition": ("false", "Accepted and ignored: Python nodes run in processes of their own"),
    "container_name": ("nav2_container", "Accepted and ignored"),
    "use_respawn": ("false", "Restart a node that crashes"),
    "log_level": ("info", "Log level"),
    "auto_relocalize": ("", "Let the pose jump to a better place; off unless asked for here or in the parameter file"),
    "update_map": ("", "Keep the map current and publish it on amcl/map; by default as the parameter file says"),
}
NODES = ["map_server", "amcl"]
MANAGER = "lifecycle_manager_localization"
# If a bond breaks before the node has been started again, the manager asks the dead process to deactivate, and waits
# for ever. Nav2's 4 s are too few for Python on a small computer.
_TIME_TO_RESPAWN = {"bond_timeout": 20.0}


def choose(
    arguments: dict[str, str], namespace: str, substitute: Callable[[str], str], *, managed: bool
) -> dict[str, dict[str, Any]]:
    """The parameters of our nodes and, if they are `managed`, of the manager. `substitute` fills in `$(var x)`."""
    sections = read_sections(arguments["params_file"]) if arguments["params_file"] else {}
    autostart, clock = as_flag(arguments, "autostart"), {"use_sim_time": as_flag(arguments, "use_sim_time")}
    nodes: dict[str, dict[str, Any]] = {"map_server": {"keep_grey_unknown": False}, "amcl": {"auto_relocalize": False}}
    for node, values in nodes.items():
        texts = {name for name, spec in defaults_of(node).specs().items() if spec.kind is str}
        for name, value in values_in(sections, node, namespace).items():
            values[name] = _filled_in(value, substitute, as_text=name in texts)
        values.update(clock, autostart_node=autostart and not managed)
    if arguments["map"]:
        nodes["map_server"]["yaml_filename"] = arguments["map"]
    nodes["amcl"] |= {name: as_flag(arguments, name) for name in ("auto_relocalize", "update_map") if arguments[name]}
    if managed:
        given = {name: _filled_in(value, substitute) for name, value in values_in(sections, MANAGER, namespace).items()}
        patience = _TIME_TO_RESPAWN if as_flag(arguments, "use_respawn") else {}
        nodes[MANAGER] = patience | given | clock | {"autostart": autostart, "node_names": NODES}
    return nodes


def _filled_in(value: Any, substitute: Callable[[str], str], *, as_text: bool = False) -> Any:
    """A value with its substitutions made, and then read as if the file had held the result."""
    if isinstance(value, list):
        return [_filled_in(item, substitute) for item in value]
    if not (isinstance(value, str) and "$(" in value):
        return value
    return substitute(value) if as_text else yaml_value(substitute(value), value)
