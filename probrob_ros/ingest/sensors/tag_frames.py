"""The tags of apriltag_ros, which come as TF frames below the camera's, as landmark messages."""

import re

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.plain_messages import PointCloud2, landmark_cloud

# `tag36h11:7` or `36h11:7` in ROS 2, and `tag_7` in ROS 1, perhaps in a namespace.
_TAG = re.compile(r"(?:.*/)?(?:\w*\d+h\d+:|tag_)(\d{1,9})")
_NAMED = re.compile(r"\s*(\S+?)\s*=\s*(\d{1,9})\s*", re.ASCII)


class TagFrames:
    """Gathers the tags of each image, which some versions send one to a message.

    Args:
        names: The ids of frames that have names of their own, as in `dock=3, door=7`.
        ingest: Names the frames of the map and of odometry. A tag below either is an estimate, and no sighting.
    """

    def __init__(self, names: str, ingest: Parameters) -> None:
        entries = [_NAMED.fullmatch(entry) for entry in names.split(",") if entry.strip()]
        if not all(entries):
            raise InputError(
                f"parameter tag_frames is '{names}'; it must be frames and their ids, as in dock=3, door=7"
            )
        self._ids = {frame_name(entry[1]): int(entry[2]) for entry in entries if entry}
        self._fixed = {"map", "odom", *(frame_name(ingest.values()[f"{name}_frame_id"]) for name in ("global", "odom"))}
        self._open: dict[tuple[int, str], dict[int, tuple[float, ...]]] = {}  # by stamp and camera, then by id

    def add(self, message: Message) -> list[PointCloud2]:
        """Take a TFMessage. Returns the landmarks of the images that it has added nothing to, which are complete."""
        growing = set()
        for entry in message.transforms:
            child, camera = frame_name(entry.child_frame_id), frame_name(entry.header.frame_id)
            number = int(tag[1]) if (tag := _TAG.fullmatch(child)) else self._ids.get(child)
            if number is not None and camera not in self._fixed:
                growing.add(image := (stamp_of(entry), camera))
                place = entry.transform.translation
                self._open.setdefault(image, {})[number] = place.x, place.y, place.z
        return [self._close(image) for image in sorted(self._open.keys() - growing)]

    def flush(self) -> list[PointCloud2]:
        """The landmarks that still wait."""
        return [self._close(image) for image in sorted(self._open)]

    def _close(self, image: tuple[int, str]) -> PointCloud2:
        tags = self._open.pop(image)
        return landmark_cloud(*image, np.array(list(tags.values())), np.array(list(tags)))
