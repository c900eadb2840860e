"""A pose that a user clicked or typed, tied to the odometry of its time."""

from collections.abc import Collection
from typing import NamedTuple

from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, belief_of, frame_name, stamp_of
from probrob_ros.ingest.floor_frames import floor_of
from probrob_ros.ingest.pipeline import Ingest


class InitialPose(NamedTuple):
    """A belief in the map frame, and the odometry when it held; None means that of the next measurement."""

    belief: PoseGaussian
    odom: Pose | None = None
    floor: str = ""


def initial_pose(
    message: Message, ingest: Ingest, correction: Pose | None, floors: Collection[str] = ()
) -> InitialPose:
    """Read a PoseWithCovarianceStamped. `correction` is map→odom, by which a pose in the odometry frame is placed."""
    belief, frame, stamp = belief_of(message), frame_name(message.header.frame_id), stamp_of(message)
    floor = floor_of(frame, ingest.global_frame)
    if frame and frame == ingest.odometry.odom_frame and correction:
        belief = belief.seen_from(correction)
    elif frame not in ("", ingest.global_frame) and floor not in floors:
        raise InputError(
            f"the pose is in '{frame}', which cannot be placed; make '{ingest.global_frame}' RViz's fixed frame"
        )
    stamps = ingest.odometry.track.stamps
    on_our_clock = bool(stamps) and stamp >= stamps[0]
    return InitialPose(belief, ingest.odom_at(stamp if on_our_clock else 0), floor)
