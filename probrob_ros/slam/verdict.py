"""The verdict on a SLAM result: how well its scans and sightings agree with the finished map, and where they do not."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, carry, evenly, floats
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NO_ID, Measurement, Ranges, Scan, Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.filters.association import mahalanobis
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.partial import RangeModel, stated_model
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.slam.conflicts import conflicts
from probrob_ros.slam.graph.scale import range_scale_of
from probrob_ros.slam.interface import Mapped

PLACE_RADIUS = 3.0  # metres: about a room
_MOST_KEPT = 1500  # messages of each kind, which bounds the memory and the time to under a second
_SPACING = (0.25, 0.25)  # metres or radians between those, at first; a robot that stands still adds no evidence
_FEWEST = 10  # scans or sightings that make a test, and points that make a scan
_CONFLICTS = 2  # from which a scan is at fault itself, and not only the one that it is in conflict with
_STRETCH = 15  # sightings in a row, of which most must fail; misread ids and clutter come singly
_PLACE_SIZE = 3  # scans or sightings in dispute that make a place; one bad scan leaves no wall in the map
_DRIFT = np.diag([0.15**2, 0.15**2, 0.05**2])  # m², rad²: a pose's error that does a landmark map no harm


class Place(NamedTuple):
    """Where the robot was, within PLACE_RADIUS, when it took so many `disputed` scans or sightings."""

    x: float
    y: float
    disputed: int


class Verdict(NamedTuple):
    """What a test of a finished map found.

    Attributes:
        word: `sound`, `broken`, or `untested` where the measurements could not have shown a fault.
        agreement: The share that agrees, of the `scans` and of the `sightings`, where there are enough.
        places: Where they do not, the worst first.
        fault: What was wrong with the sensors while some of it was mapped. Scans that agree prove nothing then.
    """

    word: str
    agreement: Mapping[str, float]
    places: tuple[Place, ...] = ()
    fault: str = ""

    @property
    def text(self) -> str:
        """All of it in one sentence."""
        shares = " and ".join(
            f"{np.floor(1000 * share) / 10:g}% of the {kind}" for kind, share in self.agreement.items()
        )
        if not shares:
            return "The map is untested: there are too few scans and sightings from different poses."
        text = f"The map is {self.word}: {shares} agree with it"
        if self.places:
            (x, y, _), others = self.places[0], len(self.places) - 1
            more = f" and at {others} other place{'s' * (others > 1)}" if others else ""
            return f"{text}, but not those taken around ({x:.1f}, {y:.1f}){more}."
        if self.fault:
            return f"{text}, but they cannot show whether it is right. {self.fault}."
        return text + ("." if self.word == "sound" else ", but without ids they would also fit a doubled map.")

    def summary(self) -> dict[str, Any]:
        """As `summary.json` holds it."""
        places = [place._asdict() for place in self.places]
        return {"word": self.word, "text": self.text, "agreement": dict(self.agreement), "places": places}


class _Seen(NamedTuple):
    """A measurement, and the pose and covariance that the robot then believed in."""

    measurement: Any
    pose: Pose
    covariance: Array


class _Sample:
    """Measurements spread along the path, ever more thinly as it grows."""

    def __init__(self) -> None:
        self.kept: list[_Seen] = []
        self._last: dict[object, Pose] = {}
        self._spacing = _SPACING

    def add(self, seen: _Seen, sensor: object) -> None:
        if sensor in self._last and seen.pose.is_near(self._last[sensor], *self._spacing):
            return
        self._last[sensor] = seen.pose
        self.kept.append(seen)
        if len(self.kept) > _MOST_KEPT:
            self.kept, self._spacing = self.kept[::2], (2 * self._spacing[0], 2 * self._spacing[1])


class Audit:
    """Keeps a sample of what a SLAM method was given, to hold its map against."""

    def __init__(self) -> None:
        self._scans, self._sightings = _Sample(), _Sample()
        self._latest: tuple[Pose, Estimate] | None = None
        self._faults = Counter[str]()  # answers given under each

    def add(self, measurement: Measurement, estimate: Estimate | None, fault: str = "") -> None:
        """Take note of a measurement and the method's answer. Only what came while `tracking` is in the map.

        `fault` is what is wrong with the sensors just now, if anything is.
        """
        if estimate:
            self._faults[fault] += bool(fault)
            self._latest = (measurement.odom, estimate) if estimate.status is Status.TRACKING else None
        if self._latest is None or not isinstance(measurement, Scan | Sightings):
            return
        odom, latest = self._latest
        pose = latest.pose if estimate else latest.pose.compose(odom.step_to(measurement.odom))
        seen = _Seen(measurement, pose, latest.covariance)
        if isinstance(measurement, Scan):
            self._scans.add(seen, measurement.sensor)
        elif len(measurement.ids):
            self._sightings.add(seen, None)

    def verdict(self, mapped: Mapped, sensor: RangeBearingParameters | None = None) -> Verdict:
        """Judge the method's maps, given the noise of its sightings. Another thread may go on adding meanwhile."""
        agreement, disputed, conclusive = {}, [np.empty((0, 2))], False
        scans, poses = self._scans_of(mapped)
        if len(scans) >= _FEWEST:
            failed = _scans_in_dispute(scans, poses)
            agreement["scans"], conclusive = 1 - float(failed.mean()), True
            disputed.append(poses[failed, :2])
        if mapped.landmarks:
            sample = _on_track(list(self._sightings.kept), mapped.track)
            named = any((seen.measurement.ids != NO_ID).any() for seen in sample)
            if sample and (named or not conclusive):
                scale = range_scale_of(mapped.graph.graph) if mapped.graph else 1.0
                positions, failed = _test_sightings(sample, mapped.landmarks, sensor or RangeBearingParameters(), scale)
                if len(failed) >= _FEWEST:
                    agreement["sightings"], conclusive = 1 - float(failed.mean()), conclusive or named
                    mostly = np.convolve(failed, np.ones(_STRETCH))[_STRETCH // 2 :][: len(failed)] > _STRETCH / 2
                    disputed.append(positions[failed & mostly])
        places = _places(np.vstack(disputed))
        fault = next((text for text, count in self._faults.copy().most_common(1) if count >= _FEWEST), "")
        word = "broken" if places else "sound" if conclusive and not fault else "untested"
        return Verdict(word, agreement, places, fault)

    def _scans_of(self, mapped: Mapped) -> tuple[list[Scan], Array]:
        """Some of the scans that the map was drawn from, and their poses (N, 3) in it."""
        if mapped.graph:
            scans, poses = [keyframe.scan for keyframe in mapped.graph.keyframes], mapped.graph.keyframe_poses
        else:
            sample = _on_track(list(self._scans.kept), mapped.track)
            scans, poses = [seen.measurement for seen in sample], np.array([seen.pose for seen in sample])
        chosen = [row for row in evenly(len(scans), _MOST_KEPT).tolist() if len(scans[row].points) >= _FEWEST]
        return [scans[row] for row in chosen], poses[chosen]


def _on_track(sample: list[_Seen], track: Array | None) -> list[_Seen]:
    """With the poses of the final path, where the method has one with a pose for the very measurement."""
    if track is None:
        return sample
    rows = {time: row for row, time in enumerate(track[:, 0].tolist())}
    return [s._replace(pose=Pose.of(track[rows[t], 1:])) for s in sample if (t := s.measurement.time) in rows]


def _scans_in_dispute(scans: Sequence[Scan], poses: Array) -> Array:
    """Lidars at different heights see different things, so each is held against itself."""
    failed, sensors = np.zeros(len(scans), bool), np.array([scan.sensor for scan in scans])
    for sensor in set(sensors):
        rows = np.flatnonzero(sensors == sensor).tolist()
        failed[rows] = conflicts([scans[row] for row in rows], poses[rows]) >= _CONFLICTS
    return failed


def _test_sightings(
    sample: list[_Seen], landmarks: LandmarkMap, sensor: RangeBearingParameters, range_scale: float
) -> tuple[Array, Array]:
    """Where each sighting was made (N, 2), and whether (N,) it fails the gate of its id's landmark, or the nearest.

    Of beacons and other landmarks together, the kind with more messages is tested.
    """
    beacons = 2 * sum(isinstance(seen.measurement, Ranges) for seen in sample) > len(sample)
    sample = [seen for seen in sample if isinstance(seen.measurement, Ranges) == beacons]
    messages = [seen.measurement for seen in sample]
    if isinstance(model := stated_model(sensor, messages[0]), RangeModel):
        model.scale = range_scale
    owners = np.repeat(np.arange(len(sample)), [len(message.ids) for message in messages])
    ids, readings = np.concatenate([m.ids for m in messages]), model.measured(np.vstack([m.readings for m in messages]))
    poses = compose([seen.pose for seen in sample], [message.mount for message in messages])[owners]
    spots, nearest = floats(model.initialize(poses, readings, Pose()).position), np.empty(len(ids), np.int32)
    kernels.active.nearest_points(spots, floats(landmarks.positions), nearest)
    slot_of = {number: slot for slot, number in enumerate(landmarks.ids.tolist())}
    slots = np.where(ids == NO_ID, nearest, [slot_of.get(number, -1) for number in ids.tolist()])
    expected = model.observe(poses, landmarks.positions[slots], Pose())
    doubt = np.array([seen.covariance for seen in sample])[owners] + _DRIFT
    spread = model.noise(readings) + carry(expected.by_pose, doubt)
    failed = mahalanobis(model.residual(readings, expected.value), spread)[0] > sensor.landmark_gate
    return poses[slots >= 0, :2], failed[slots >= 0]


def _places(points: Array) -> tuple[Place, ...]:
    """The points (N, 2) gathered around the densest spots."""
    places = []
    while len(points) >= _PLACE_SIZE:
        from scipy.spatial import cKDTree

        counts = cKDTree(points).query_ball_point(points, PLACE_RADIUS, return_length=True)
        if counts.max() < _PLACE_SIZE:
            break
        near = np.hypot(*(points - points[counts.argmax()]).T) <= PLACE_RADIUS
        x, y = points[near].mean(axis=0).round(2).tolist()
        places.append(Place(x, y, int(near.sum())))
        points = points[~near]
    return tuple(places)
