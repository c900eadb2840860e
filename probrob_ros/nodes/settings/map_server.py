"""The parameters of `map_server`."""

from dataclasses import dataclass

from probrob_ros.core.parameters import parameter
from probrob_ros.formats.map_file import MapFileParameters
from probrob_ros.nodes.settings.common import NodeSettings


@dataclass(frozen=True)
class MapServerSettings(NodeSettings):
    """The `map_server` node."""

    yaml_filename: str = parameter("", "The map's YAML file; if empty, wait for `~/load_map`.", live=False)
    topic_name: str = parameter("map", "The topic to publish on.", live=False)
    frame_id: str = parameter("map", "The map's frame.", live=False)
    file: MapFileParameters = MapFileParameters()


SETTINGS = MapServerSettings
