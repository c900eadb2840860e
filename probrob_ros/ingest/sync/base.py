"""Where the robot's base was at a given time, by odometry."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.ingest.sync.gyro import Gyro
from probrob_ros.ingest.sync.mounts import planar
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.track import OdometryTrack

_LONGEST_HOLD = NANOSECONDS // 2  # how far before the first odometry, or after the last, its pose still stands in


class BaseOdometry:
    """Goes by the gyro's track if there is one, and from the frame that odometry moves to the base."""

    def __init__(self, source: OdometrySource, gyro: Gyro) -> None:
        self._source, self._gyro = source, gyro

    @property
    def track(self) -> OdometryTrack:
        return self._gyro.track or self._source.track

    def at(self, stamp: int) -> Pose | None:
        """The continuous pose at a time, or now for stamp 0. None until the source is settled."""
        if not self._source.source or not self._source.track.stamps:
            return None
        self._gyro.advance()
        return self.on(self.track, stamp)

    def on(self, track: OdometryTrack, stamp: int) -> Pose:
        """The same by a given track."""
        pose, source = track.at(stamp or track.stamps[-1]), self._source
        if (base := source.base_frame) == source.carrier:
            return pose
        offset = source.transforms.lookup(source.carrier, base, stamp)
        return pose if offset is None else pose.compose(planar(offset))

    def around(self, stamp: int, seconds: Array) -> Array:
        """The poses (N, 3) at offsets (N,) from a stamp."""
        track, source = self.track, self._source
        poses = track.around(stamp, seconds) if seconds.any() else np.array([track.at(stamp)[:]] * len(seconds))
        if source.base_frame == source.carrier:
            poses[:, 2] = wrap(poses[:, 2])
            return poses
        return compose(poses, track.at(stamp).step_to(self.on(track, stamp)))

    def check_known(self, stamp: int, newest: int) -> None:
        """Refuse a reading's stamp at which the pose would be a guess. `newest` is that of the latest reading."""
        stamps = self._source.track.stamps
        if stamp < stamps[0] - _LONGEST_HOLD and newest >= stamps[0]:
            raise BadMessageError("before the first odometry")
        if not stamps[0] - _LONGEST_HOLD <= stamp <= stamps[-1] + _LONGEST_HOLD:
            lead = (newest - stamps[-1]) / NANOSECONDS
            raise BadMessageError(
                "no odometry at its stamp",
                f"the newest is stamped {abs(lead):.2f} s {'after' if lead > 0 else 'before'} the newest odometry; "
                "if this goes on, odometry has stopped, or check clock sync and use_sim_time",
            )
        if self._source.track.has_gap_at(stamp):
            raise BadMessageError("in a gap of odometry", "the robot drove on while none came for over 2 s")
