"""Where odometry comes from, TF, a topic or the scans, and the names of its frames. Both are settled once."""

import itertools
import logging
from contextlib import suppress
from dataclasses import dataclass

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import BareOdometry, Message, Placement, frame_name
from probrob_ros.ingest.sync.track import OdometryTrack
from probrob_ros.ingest.sync.transforms import TransformBuffer

log = logging.getLogger(__name__)

_PATIENCE = NANOSECONDS  # of odometry messages without TF, before `auto` settles for them
USUAL_BASES = ("base_footprint", "base_link")
_ORIGINS = {"tf": "TF", "topic": "its topic", "laser": "matching scans"}


@dataclass(frozen=True)
class OdometryInputParameters(Parameters):
    """Where to find odometry."""

    odom_source: str = parameter(
        "auto",
        "Take odometry from TF or from the topic, of which auto prefers TF, or from matching the laser's scans.",
        choices=("auto", "tf", "topic", "laser"),
        live=False,
    )
    odom_topic: str = parameter("odom", "The nav_msgs/Odometry topic.", live=False)
    imu_topic: str = parameter(
        "imu",
        "The sensor_msgs/Imu topic, whose gyro gives the heading and whose accelerometer the tilt; empty for none.",
        live=False,
    )
    max_tilt: float = parameter(
        0.26,
        "Radians of tilt, by the IMU, beyond which scans are dropped and no pose is trusted.",
        above=0,
        at_most=3.2,
    )
    odom_frame_id: str = parameter("", "The odometry frame; if empty, the topic's, or else `odom`.", live=False)
    base_frame_id: str = parameter("", "The robot's frame; if empty, the one that odometry moves.", live=False)
    max_speed: float = parameter(10.0, "A lone step that is faster, in m/s, is a reset of odometry.", above=0)
    odom_scale: float = parameter(1.0, "True metres for each metre that odometry counts.", above=0, at_most=1000)
    odom_turn_scale: float = parameter(1.0, "True radians for each radian that odometry counts.", above=0, at_most=1000)

    @property
    def reads_topic(self) -> bool:
        return self.odom_source in ("auto", "topic")

    def replaces_tf_from(self, frame: str) -> bool:
        """Whether recorded transforms from a frame are odometry that is to be ignored."""
        return self.odom_source == "laser" and (frame == frame_name(self.odom_frame_id) or _is_odom(frame))


class OdometrySource:
    """Feeds one track from whichever source is chosen.

    Attributes:
        source: `tf`, `topic` or `laser`, or empty until chosen.
        transforms: The tree of frames.
        odom_frame: The fixed frame.
        carrier: The frame whose pose the track holds.
    """

    def __init__(self, parameters: OdometryInputParameters, transforms: TransformBuffer) -> None:
        self.parameters = parameters
        self.track = OdometryTrack()
        self.source = self.carrier = ""
        self.odom_frame = frame_name(parameters.odom_frame_id)
        self.transforms = transforms
        self._offered = "", ""  # the frames that the topic names
        self._parent = ""  # the carrier's, in TF
        self._anchors: list[Placement] = []  # the static edges from there up to odom
        self._tilt = ""  # the complaint, if a pose was refused for not being upright

    @property
    def base_frame(self) -> str:
        return frame_name(self.parameters.base_frame_id) or self.carrier

    def add_message(self, message: Message) -> None:
        if self.source == "tf" or not self.parameters.reads_topic:
            return
        bare = message if type(message) is BareOdometry else BareOdometry.of(message)
        frame, child = frame_name(bare.frame), frame_name(bare.child)
        if frame and self.odom_frame and frame != self.odom_frame:
            raise BadMessageError("wrong frame", f"it is in '{frame}', but odom_frame_id is '{self.odom_frame}'")
        self.add_pose(bare.stamp, self._on_the_floor(bare.placement.checked(), child))
        if not self.source:
            self._offered = frame, child

    def check_parent(self, parent: str, child: str) -> None:
        """Refuse a transform that would hang the robot from a second frame, and so pass for its odometry."""
        if self.source == "tf" and child == self.carrier and parent != self._parent:
            raise BadMessageError("second parent", f"rivals {self._parent} → {child}; a frame may have only one parent")

    def add_transform(self, child: str, stamp: int, placement: Placement) -> None:
        if self.source == "tf" and child == self.carrier:
            pose = self._on_the_floor(placement, child)
            for anchor in self._anchors:
                pose = self._on_the_floor(anchor, self._parent).compose(pose)
            self.add_pose(stamp, pose)

    def choose(self, sensor_frame: str, *, patient: bool = True) -> bool:
        """Settle the source if there is enough to go by. The sensor's frame shows which branch of TF is the robot."""
        if self.source or self.parameters.odom_source == "laser":
            return bool(self.source)
        stamps, wanted = self.track.stamps, self.parameters.odom_source
        if wanted != "topic" and self._choose_tf(sensor_frame):
            self.source = "tf"
        elif stamps and (wanted == "topic" or not patient or stamps[-1] - stamps[0] >= _PATIENCE):
            self.source, self.odom_frame = "topic", self.odom_frame or self._offered[0] or "odom"
            above = self.transforms.lineage(sensor_frame)[1:]
            on_robot = itertools.takewhile(lambda frame: frame != self.odom_frame and not _is_odom(frame), above)
            guess = ["base_link", *on_robot][-1]
            self.carrier = self._offered[1] or frame_name(self.parameters.base_frame_id) or guess
        else:
            return False
        log.info("Odometry: %s", self.describe())
        return True

    def choose_laser(self, lidar: str, *, mounted: bool, patient: bool) -> bool:
        """Settle the frames for odometry from scans. If the lidar is neither in TF nor `mounted`, it is the base."""
        base, edges = frame_name(self.parameters.base_frame_id), self.transforms.edges
        if patient and lidar not in self.transforms.frames:
            return False
        lineage = self.transforms.lineage(base or ("base_link" if mounted and lidar not in edges else lidar))
        on_robot = lineage[:1]
        for index, parent in enumerate(lineage[1:], 1):
            fixed = edges[on_robot[-1]].static or any(map(_is_base, lineage[index:]))
            if parent == self.odom_frame or _is_odom(parent) or not fixed:
                self.odom_frame = self.odom_frame or parent
                break
            on_robot.append(parent)
        self.source, self.odom_frame, self.carrier = "laser", self.odom_frame or "odom", on_robot[-1]
        log.info("Odometry: %s", self.describe())
        return True

    def describe(self) -> str:
        return f"{self.odom_frame} → {self.base_frame} from {_ORIGINS.get(self.source)}"

    def describe_absence(self) -> str:
        if self.parameters.odom_source == "laser":
            return "odom_source is laser, and no usable scan has come; check scan_topic"
        if self._tilt:
            return self._tilt
        if child := self._static_child():
            link = f"{self.transforms.edges[child].parent} → {child}"
            return (
                f"{link} is on tf_static, so it never moves; have the wheels' driver publish it on tf in place of the "
                "static publisher, or set odom_topic to a nav_msgs/Odometry topic, or odom_source to laser"
            )
        link = f"{self.odom_frame or 'odom'} → {self.base_frame or 'the base'}"
        return (
            f"no odometry has come on '{self.parameters.odom_topic}', and no TF {link}; {self.transforms.describe()}; "
            "check odom_topic, odom_frame_id and base_frame_id, or without wheel encoders set odom_source to laser"
        )

    def add_pose(self, stamp: int, pose: Pose) -> None:
        """Take a checked pose of the chosen source."""
        p = self.parameters
        self.track.add(stamp, pose, p.max_speed, (p.odom_scale, p.odom_turn_scale))

    def _static_child(self) -> str:
        """The frame below odom, if only static transforms lead from there to the robot's base."""
        base, edges = frame_name(self.parameters.base_frame_id), self.transforms.edges
        named = [frame for frame in self.transforms.frames if _is_base(frame)]
        for start in [base] if base else named or edges:
            for frame in self.transforms.lineage(start)[:-1]:
                if not edges[frame].static:
                    break
                parent = edges[frame].parent
                if parent == self.odom_frame or (not self.odom_frame and _is_odom(parent)):
                    return frame
        return ""

    def _on_the_floor(self, placement: Placement, frame: str) -> Pose:
        """The planar pose of an upright frame. That of one turned over would mirror everything mounted on it."""
        x, y, z, w = placement.orientation
        if 3 * (x * x + y * y) > z * z + w * w:  # tilted by over 60°
            self._tilt = f"'{frame}' is not upright; have odometry move a frame whose z axis points up, like base_link"
            raise BadMessageError("not upright", self._tilt)
        return placement.planar

    def _choose_tf(self, sensor_frame: str) -> bool:
        base = frame_name(self.parameters.base_frame_id)
        children = [
            child for child, edge in self.transforms.edges.items() if edge.parent == (self.odom_frame or "odom")
        ]
        for start in (
            [base] if base else [sensor_frame, self._offered[1], *USUAL_BASES, *children * (len(children) == 1)]
        ):
            lineage = self.transforms.lineage(start)
            likely = [frame for frame in lineage if frame == self._offered[0]] or list(filter(_is_odom, lineage))
            odom = self.odom_frame or (likely[0] if likely else "")
            below = lineage[: lineage.index(odom)] if odom in lineage else []
            if moving := [frame for frame in below if not self.transforms.edges[frame].static]:
                self._follow(odom, moving[-1], fixed=below[below.index(moving[-1]) + 1 :])
                return True
        return False

    def _follow(self, odom: str, carrier: str, fixed: list[str]) -> None:
        self.source, self.odom_frame, self.carrier, self.track = "tf", odom, carrier, OdometryTrack()
        edges = self.transforms.edges
        self._parent, self._anchors = edges[carrier].parent, [edges[frame].at(0) for frame in fixed]
        for stamp, placement in dict(sorted(edges[carrier].samples)).items():
            with suppress(BadMessageError):  # the next such transform is counted
                self.add_transform(carrier, stamp, placement)


def _is_base(frame: str) -> bool:
    return frame.rpartition("/")[2] in USUAL_BASES


def _is_odom(frame: str) -> bool:
    return frame.rpartition("/")[2] == "odom"
