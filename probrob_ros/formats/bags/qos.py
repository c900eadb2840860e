"""The QoS that a ROS 2 bag's publishers offered, from its metadata."""

import re
from pathlib import Path

from probrob_ros.core.errors import InputError
from probrob_ros.formats.yaml_file import yaml_mapping


def volatile_topics(bag: Path) -> set[str]:
    """The topics that some publisher did not latch. Empty where the bag does not tell."""
    try:
        information = yaml_mapping(bag / "metadata.yaml", "bag metadata")["rosbag2_bagfile_information"]
        topics = [entry["topic_metadata"] for entry in information["topics_with_message_count"]]
        # Profiles are nested YAML text with numbered policies, or from version 9 on a list with named ones.
        return {
            t["name"] for t in topics if re.search(r"durability'?: '?(2|volatile)\b", str(t["offered_qos_profiles"]))
        }
    except (InputError, KeyError, TypeError):
        return set()
