"""The nodes and estimators that there are. `setup.py` and `probrob --help` read this, so it imports nothing of ours."""

from typing import NamedTuple


class Program(NamedTuple):
    """A node. Its settings, or its estimator's entry, are in the module of its name in `catalog/programs`.

    Attributes:
        name: Also that of its executable.
        node: Its class, as `module:Name` under `probrob_ros.nodes`.
        job: For an estimator, the command that runs it on a recording: `localize` or `slam`.
        method: What that command and its launch file call it.
    """

    name: str
    node: str
    job: str = ""
    method: str = ""


PROGRAMS = {
    program.name: program
    for program in (
        Program("amcl", "localization.amcl:AmclNode", "localize", "mcl"),
        Program("grid_localization", "localization.grid_localization:GridLocalizationNode", "localize", "grid"),
        Program("ekf_localization", "localization.ekf_localization:EkfLocalizationNode", "localize", "ekf"),
        Program("landmark_mcl", "localization.landmark_mcl:LandmarkMclNode", "localize", "particles"),
        Program("radio_mcl", "localization.radio_mcl:RadioMclNode", "localize", "radio"),
        Program("dead_reckoning", "localization.localizing:LocalizerNode", "localize", "odometry"),
        Program("ekf_slam", "slam.ekf_slam:EkfSlamNode", "slam", "ekf"),
        Program("fast_slam", "slam.mapping:SlamNode", "slam", "fast"),
        Program("seif_slam", "slam.mapping:SlamNode", "slam", "seif"),
        Program("graph_slam", "slam.graph_slam:GraphSlamNode", "slam", "graph"),
        Program("occupancy_mapper", "slam.occupancy_mapper:OccupancyMapperNode"),
        Program("landmark_detector", "tools.landmark_detector:LandmarkDetectorNode"),
        Program("camera_landmarks", "tools.camera_landmarks:CameraLandmarksNode"),
        Program("wifi_scanner", "tools.wifi_scanner:WifiScannerNode"),
        Program("motion_model", "localization.motion_model:MotionModelNode"),
        Program("beam_model", "localization.beam_model:BeamModelNode"),
        Program("navigator", "navigation.navigator:NavigatorNode"),
        Program("watchdog", "navigation.watchdog:WatchdogNode"),
        Program("map_server", "tools.map_server:MapServerNode"),
        Program("simulator", "tools.simulator:SimulatorNode"),
        Program("bag_player", "tools.bag_player:BagPlayerNode"),
    )
}
NODES = tuple(PROGRAMS)  # those with an executable of their own, which plug-ins lack
PLUGIN_NODE = "plugin_node"  # the executable that runs a plug-in, whose name is its first argument
PLAIN_NODES = {"localize": "localization.localizing:LocalizerNode", "slam": "slam.mapping:SlamNode"}


def methods(job: str) -> dict[str, str]:
    """The node of each method of a job."""
    return {program.method: program.name for program in PROGRAMS.values() if program.job == job}


def localizer_for(node: str, *, has_grid: bool, has_landmarks: bool, has_radio: bool = False) -> str:
    """The node of a method, except that Monte Carlo localization without an occupancy map has nodes of its own."""
    if node != "amcl" or has_grid:
        return node
    return "landmark_mcl" if has_landmarks else "radio_mcl" if has_radio else node
