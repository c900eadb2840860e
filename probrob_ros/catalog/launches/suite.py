"""What the launch files share: their common arguments, and the list of nodes to start."""

from typing import Any

from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.catalog.table import methods
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import existing
from probrob_ros.formats.share import preset_file

Arguments = dict[str, tuple[str, str]]  # each one's default and description
COMMON = {
    "robot": ("generic", "Parameter preset: generic, turtlebot3 or turtlebot4"),
    "params_file": ("", "A parameter file, which overrides the preset"),
    "namespace": ("", "Namespace of all nodes"),
    "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2 does"),
    "rviz": ("false", "Also start RViz"),
}
REPLAY = {
    "bag": ("", "A recording to replay instead of reading a robot"),
    "rate": ("1.0", "Speed of the replay"),
    "use_sim_time": ("", "Follow /clock; by default, only with bag:="),
}
INPUTS = {  # each sets the parameter of its name, on every node that has it
    "scan_topic": ("", "The topic of laser scans, multi-echo scans or point clouds; by default scan"),
    "odom_source": ("", "auto, tf, topic, or laser for a robot without wheel odometry; by default auto"),
    "imu_topic": ("", "The gyro's topic, or none; by default imu"),
    "image_topic": ("", "For camera:=, the topic of raw or compressed images; by default camera/image_raw"),
    "ranges_topic": ("", "The topic of ranges to beacons; by default ranges"),
    "signals_topic": ("", "The topic of Wi-Fi or Bluetooth strengths, or none; by default signals"),
    "fix_topic": ("", "The topic of satellite fixes, or none; by default fix"),
    "datum": ("", "'LATITUDE LONGITUDE ALTITUDE' of the map frame's origin; by default the map's, or the first fix"),
    "landmark_model": ("", "What of a landmark's sighting is used: range_bearing (the default), bearing or range"),
}
WIFI = {"wifi_interface": ("", "An adapter, such as wlan0, whose scans are to be published as signals")}
DETECTOR = {
    "detector": ("auto", "Find landmarks in the scans: true, false, or auto for while no other node publishes any"),
    "camera": ("false", "Take landmarks from the camera instead: tags, features, or tf for those of apriltag_ros"),
}


def as_flag(arguments: dict[str, str], name: str) -> bool:
    """The truth value of a launch argument."""
    word = arguments[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={word} must be true or false")
    return word in ("true", "1")


class Suite:
    """The `nodes` of one launch, each with its parameters, which override those of the `files`."""

    def __init__(self, arguments: dict[str, str]) -> None:
        self.arguments = arguments
        self.nodes: dict[str, dict[str, Any]] = {}
        self.playing: dict[str, Any] = {"image_topic": ""}  # for the player; images are costly, and mostly unwanted
        self.sim_time = self.flag("use_sim_time") if arguments.get("use_sim_time") else bool(arguments.get("bag"))
        # The generic preset spells out amcl's defaults, and would only displace those of the landmark estimators.
        self.files = [] if arguments["robot"] == "generic" else [str(preset_file(arguments["robot"]))]
        if arguments["params_file"]:
            self.files.append(self.path("params_file"))

    def flag(self, name: str) -> bool:
        return as_flag(self.arguments, name)

    def number(self, name: str) -> float:
        try:
            return float(self.arguments[name])
        except ValueError:
            raise InputError(f"{name}:={self.arguments[name]} must be a number") from None

    def numbers(self, name: str, example: str) -> list[float]:
        """Those of an argument, with spaces or commas between them, and perhaps in brackets."""
        try:
            return [float(word) for word in self.arguments[name].strip("[]").replace(",", " ").split()]
        except ValueError:
            raise InputError(f"{name} must be numbers, as in {name}:='{example}'") from None

    def estimator(self, job: str) -> str:
        """The node of the chosen method."""
        nodes, method = methods(job), self.arguments["method"]
        if method not in nodes:
            raise InputError(f"method:={method} must be one of {', '.join(nodes)}")
        return nodes[method]

    def add_detector(self) -> None:
        partial = self.arguments.get("ranges_topic") or self.arguments.get("landmark_model") in ("bearing", "range")
        if "camera_landmarks" in self.nodes or (partial and self.arguments["detector"] == "auto"):
            return
        if self.arguments["detector"] == "auto" or self.flag("detector"):
            self.add("landmark_detector", yield_to_other_detectors=self.arguments["detector"] == "auto")

    def add_wifi(self) -> None:
        if interface := self.arguments["wifi_interface"]:
            if self.arguments["bag"]:
                raise InputError("wifi_interface:= would mix this place's signals into the recording; leave it out")
            self.add("wifi_scanner", wifi_interface=interface)

    def path(self, name: str) -> str:
        if not self.arguments[name]:
            raise InputError(f"add {name}:=PATH")
        return str(existing(self.arguments[name], name).absolute())

    def add(self, node: str, **values: object) -> None:
        given: dict[str, object] = {name: self.arguments[name] for name in INPUTS if self.arguments.get(name)}
        optional = "imu_topic", "fix_topic", "signals_topic"
        given |= {name: "" for name in optional if given.get(name) == "none"}  # no argument can be empty
        if "datum" in given:
            given["datum"] = self.numbers("datum", "47.3769 8.5417 450")
        if given.get("odom_source") == "laser":  # there is then no driver to publish odom→base
            given["publish_odom_tf"] = True
        inputs = {name: value for name, value in given.items() if name in defaults_of(node).specs()}
        defaults_of(node).taking(inputs)  # so that a bad value stops the launch, and not each node
        self.nodes[node] = {"autostart_node": True, "use_sim_time": self.sim_time} | inputs | values

    def replay_settings(self) -> dict[str, object]:
        """For the owner of map→odom: a recording may lack odom→base, and must not replace a real robot's saved pose."""
        replaying = {"publish_odom_tf": True, "save_pose_rate": 0.0, "initialize_at_saved_pose": False}
        return dict(replaying) if self.arguments.get("bag") else {}

    def add_player(self) -> None:
        """If there is a recording, have it played to the nodes added so far."""
        if self.arguments["bag"]:
            listeners = len(self.nodes.keys() - {"map_server"})
            self.add("bag_player", bag=self.path("bag"), rate=self.number("rate"), wait_for_subscribers=listeners)
            self.nodes["bag_player"] |= self.playing
