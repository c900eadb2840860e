"""Reading an RViz layout."""

import yaml

_TYPES = {"Map": "OccupancyGrid", "PoseWithCovariance": "PoseWithCovarianceStamped"}


def displays_in(text):
    """Those that have a topic, in whatever group."""
    top = yaml.safe_load(text)["Visualization Manager"]["Displays"]
    return [display for entry in top for display in entry.get("Displays", [entry]) if "Topic" in display]


def topics_in(text):
    """Those of the displays that are ticked."""
    return {display["Topic"]["Value"] for display in displays_in(text) if display["Enabled"]}


def type_of(display):
    """The name of the message type that it subscribes to."""
    kind = display["Class"].rpartition("/")[2]
    return _TYPES.get(kind, kind)
