"""The parameters of `map_server`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import NodeSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.formats.maps.map_file import MapFileParameters


@dataclass(frozen=True)
class MapServerSettings(NodeSettings):
    """The `map_server` node."""

    yaml_filename: str = parameter("", "The map's YAML file; if empty, wait for `~/load_map`.", live=False)
    topic_name: str = parameter("map", "The topic to publish on.", live=False)
    frame_id: str = parameter("map", "The map's frame.", live=False)
    file: MapFileParameters = MapFileParameters()


SETTINGS = MapServerSettings
