"""`odom_source: laser`: the odometry track is made of the scans themselves."""

from collections.abc import Callable

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Placement
from probrob_ros.ingest.health.monitor import Lidars
from probrob_ros.ingest.sensors.interface import Reading
from probrob_ros.ingest.sync.gyro import Gyro
from probrob_ros.ingest.sync.mounts import Mounts, planar
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.track import CLOCK_JUMP
from probrob_ros.odometry.scan_odometry import ScanOdometry

_UNSEEN_FOR = 0.5  # seconds of unseen motion that a robot needs to stray by what estimators allow for at a jump
_ASTRAY_AFTER = 1.5  # seconds of it, in which a change of speed can put the pose half a metre off
_ANYWHERE_AFTER = 60.0  # seconds of it, after which further jumps tell an estimator nothing new
_RIVAL_SILENCE = 2 * NANOSECONDS  # after which another publisher of odom→base has stopped
_SAME = (1e-4, 1e-4)  # metres, radians; what is left of a pose's digits after a round trip through TF
_GUESSING = (
    "The scans do not show how the lidar moves, as in a bare corridor or in the open. "
    "With odom_source laser, the distance driven there is a guess"
)


class LaserSource:
    """Matches each scan, and adds its pose to the track.

    Attributes:
        listeners: Each is called with the stamp of every new pose.
    """

    def __init__(self, source: OdometrySource, mounts: Mounts, gyro: Gyro, lidars: Lidars, tally: Tally) -> None:

        self._source, self._mounts, self._gyro, self._lidars, self._tally = source, mounts, gyro, lidars, tally
        self.listeners: list[Callable[[int], None]] = []
        self.restart()

    @property
    def rival(self) -> bool:
        """Whether something else, such as the wheels' driver, hangs the robot from a frame in TF."""
        edge, stamps = self._source.transforms.edges.get(self._source.carrier), self._source.track.stamps
        return bool(edge and stamps and (edge.static or abs(stamps[-1] - edge.samples[-1][0]) < _RIVAL_SILENCE))

    def restart(self) -> None:
        self._scans, self._reported = ScanOdometry(), 0.0

    def check_stamp(self, stamp: int) -> None:
        """With no other odometry, it is the scans that show a reset of the clock. Raises as the track does."""
        track = self._source.track
        if track.stamps and track.stamps[-1] - stamp >= CLOCK_JUMP:
            track.make_room_before(stamp)

    def expected(self, stamp: int, offsets: Array) -> Array:
        """The base's poses (N, 3) at offsets (N,) in seconds from the stamp of a scan that is not matched yet."""
        return compose(self._scans.pose, self._scans.velocity.steps(stamp, offsets))

    def match(self, reading: Reading, *, patient: bool) -> Scan | None:
        """The scan of a reading, with its odometry. None while the lidar's mount may yet come."""
        source, stamp = self._source, reading.stamp
        if not (source.source or source.choose_laser(reading.frame, mounted=bool(reading.mount), patient=patient)):
            return None
        if (mount := self._mounts.find(reading.frame, stamp, reading.mount)) is None:
            if patient:
                return None
            advice = "publish the mount on tf_static, set laser_pose, or leave base_frame_id empty"
            raise BadMessageError("no transform", self._mounts.give_up_on(reading.frame, advice))
        scan = reading.convert(Pose.of(self.expected(stamp, np.zeros(1))[0]), mount)
        assert isinstance(scan, Scan)
        stamps = source.track.stamps
        self._scans.velocity.turned(self._gyro.turn(stamps[-1], stamp) if stamps else None)
        self._scans.follow(scan, None)
        scan.odom = self._scans.pose
        if not stamps or stamp > stamps[-1]:  # a second lidar's scan may be of the same moment
            offset = source.transforms.lookup(source.base_frame, source.carrier, stamp)
            source.track.append(stamp, scan.odom if offset is None else scan.odom.compose(planar(offset)))
            for listener in self.listeners:
                listener(stamp)
        self._report_unseen(stamp)
        return scan

    def admits(self, parent: str, child: str, stamp: int, placement: Placement) -> bool:
        """Whether a transform is to be kept, which our own odom→base, coming back, is not."""
        source, track = self._source, self._source.track
        if child != source.carrier:
            return True
        if parent == source.odom_frame and track.covers(stamp) and track.at(stamp).is_near(placement.planar, *_SAME):
            return False
        if parent != source.odom_frame:
            self._tally.warn_once(
                "laser frames",
                f"TF has come to hang '{child}' from '{parent}', not from '{source.odom_frame}'; "
                "set base_frame_id and odom_frame_id, so that the tree does not depend on what starts first",
            )
        return True

    def rivals_pose(self, stamp: int) -> Pose | None:
        """The base by the odom→base that something else publishes, if anything does."""
        source = self._source
        matrix = source.transforms.lookup(source.odom_frame, source.base_frame, stamp) if self.rival else None
        return None if matrix is None else planar(matrix)

    def _report_unseen(self, stamp: int) -> None:
        """Motion that the scans did not show is a guess, which estimators hear of as of a jump."""
        unseen = self._scans.velocity.unseen
        self._reported = min(self._reported, unseen)
        if self._reported + _UNSEEN_FOR <= unseen < _ANYWHERE_AFTER:
            self._reported = unseen
            self._source.track.jumps.append(stamp)
        if unseen >= _ASTRAY_AFTER:
            self._tally.warn_once("unseen motion", _GUESSING)
        self._lidars.set_passing_fault("unseen motion", _GUESSING if unseen >= _ASTRAY_AFTER else "")
