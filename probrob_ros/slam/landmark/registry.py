"""Bookkeeping of a growing landmark map: free slots, ids, and which landmarks should have been seen."""

from dataclasses import dataclass

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.noise import STANDING
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryParameters

MOST_EVIDENCE = 50.0  # sightings; bounded, so that a landmark that is taken away is forgotten in the end
ESTABLISHED = 5.0  # sightings; with fewer, a refused one speaks against the landmark and not against the pose
DISOWNED = -2  # evidence at which a landmark with an id is placed anew: three refusals against its one sighting
MISS_COST = 0.2  # of a sighting; detectors miss far more often than they invent
PROBATION = 25  # messages within which a provisional landmark must be seen again: a few seconds
_RUNNING = 2  # messages within which a second refusal is no coincidence
_SAME_VIEWPOINT = 0.1  # of a landmark's range; from so near, the same things hide it
_STILL_IN_VIEW = 0.2  # of a landmark's range; from so near where it was just seen, it is mostly seen again
_COUNTS = [(name, "i8") for name in ("id", "born", "seen", "refused", "contested")]
_FIELDS = np.dtype([("used", bool), ("confirmed", bool), ("evidence", float), ("viewpoint", complex), *_COUNTS], True)


@dataclass(frozen=True)
class LandmarkSlamParameters(Parameters):
    """What EKF-SLAM and FastSLAM share."""

    max_landmarks: int = parameter(
        2000, "Further landmarks are refused; EKF-SLAM takes 32 n² bytes.", at_least=1, at_most=20_000
    )
    confirm_sightings: int = parameter(3, "Sightings that a landmark needs to enter the map.", at_least=1, at_most=30)
    new_landmark_gate: float = parameter(
        30.0,
        "Squared Mahalanobis distance from every landmark past which a sighting without an id is a new one.",
        above=0,
    )
    motion: OdometryParameters = PER_DISTANCE
    sensor: RangeBearingParameters = RangeBearingParameters()


def has_room(landmarks: int, most: int, tally: Tally) -> bool:
    """Whether a map of so many landmarks takes another. If not, its sighting is counted as dropped."""
    if landmarks >= most:
        tally.drop("sighting", "the map is full", f"it has max_landmarks = {most}; raise that to map more")
    return landmarks < most


def numbered_map(ids: Array, positions: Array, covariances: Array) -> LandmarkMap:
    """Landmarks, given oldest first, as a map by id. Those without one are numbered after the rest."""
    nameless = ids == NO_ID
    ids = np.where(nameless, ids.max(initial=NO_ID) + nameless.cumsum(), ids)
    order = ids.argsort()
    return LandmarkMap(ids[order], positions[order], covariances[order])


def saved_records(ids: Array) -> Array:
    """Records for the landmarks of a saved map, which are older than any that will be made."""
    records = np.zeros(len(ids), _FIELDS)
    records["id"], records["born"], records["viewpoint"] = ids, np.arange(-len(ids), 0), np.inf
    records["used"], records["confirmed"], records["evidence"] = True, True, 2 * ESTABLISHED
    return records


class LandmarkRegistry:
    """A record for each slot.

    It holds whether the slot is `used`; the landmark's `id`, `evidence`, and whether it is `confirmed`; how many were
    `born` before it; the last messages in which it was `seen` and `refused`, and the `viewpoint` of the former; and
    how often its place was `contested` by another id.
    """

    def __init__(self, tally: Tally) -> None:
        self.clear()
        self._tally, self._messages, self.births = tally, 0, 0
        self._view: Pose | None = None
        self._new_view = True
        self._place, self._heading, self._bearings = 0j, 0.0, (np.inf, -np.inf)  # the sensor's; a place is x + iy

    def clear(self) -> None:
        """Forget all landmarks."""
        self.records = np.zeros(0, _FIELDS)
        self.slot_of: dict[int, int] = {}  # by id
        self.slot_of_birth: dict[int, int] = {}

    def look(self, sightings: Sightings, pose: Pose) -> None:
        """Begin a message. The sensor's field of view is learnt from what it has seen."""
        self._messages += 1
        x, y, self._heading = pose.compose(sightings.mount)
        self._place = complex(x, y)
        self._new_view = not (self._view and self._view.is_near(sightings.odom, *STANDING))
        if self._new_view:
            self._view = sightings.odom
        bearings = sightings.readings[:, 1].tolist()
        self._bearings = min([self._bearings[0], *bearings]), max([self._bearings[1], *bearings])

    def claim(self, number: int, most: int) -> int | None:
        """A slot for a new landmark of this id, or None at the cap. `records` may grow."""
        used = self.records["used"]
        if not has_room(int(np.count_nonzero(used)), most, self._tally):
            return None
        if used.all():
            self.records = np.concatenate(
                [self.records, np.zeros(min(max(8, len(used) // 10), most - len(used)), _FIELDS)]
            )
        slot = int(self.records["used"].argmin())
        self.records[slot] = True, False, 1.0, self._place, number, self.births, self._messages, -1, 0
        self.slot_of_birth[self.births] = slot
        self.births += 1
        if number != NO_ID:
            self.slot_of[number] = slot
        return slot

    def restore(self, records: Array) -> Array:
        """Slots for landmarks that were set aside, whatever the cap. They take over their ids from any namesakes."""
        lacking = len(records) - int(np.count_nonzero(~self.records["used"]))
        self.records = np.concatenate([self.records, np.zeros(max(lacking, 0), _FIELDS)])
        slots = np.flatnonzero(~self.records["used"])[: len(records)]
        self.records[slots] = records
        self.slot_of_birth |= zip(records["born"].tolist(), slots.tolist(), strict=True)
        self.slot_of |= {number: slot for number, slot in np.c_[records["id"], slots].tolist() if number != NO_ID}
        return slots

    def release(self, slot: int) -> None:
        if self.slot_of.get(number := int(self.records["id"][slot])) == slot:
            del self.slot_of[number]
        self.slot_of_birth.pop(int(self.records["born"][slot]), None)
        self.records["used"][slot] = self.records["confirmed"][slot] = False

    def refuse(self, slot: int) -> bool:
        """Note that a sighting of a landmark's id did not fit it. Returns whether that counts against the landmark.

        An established one may be out of sight while another's id is now and then misread as its own.
        """
        record = self.records[slot]
        again, record["refused"] = self._messages - record["refused"] <= _RUNNING, self._messages
        return bool(again or record["evidence"] < ESTABLISHED)

    def born_before(self, births: int) -> Array:
        """The slots of those that are left of the first so many landmarks."""
        return np.flatnonzero(self.records["used"] & (self.records["born"] < births))

    def lately_seen(self) -> list[int]:
        """The births of the landmarks that were seen in the last few messages, from about here."""
        recent = self.records.take((self.records["seen"] >= self._messages - _RUNNING).nonzero()[0])
        columns = zip(recent["born"].tolist(), recent["used"].tolist(), recent["viewpoint"].tolist(), strict=True)
        return [born for born, used, viewpoint in columns if used and abs(viewpoint - self._place) < 1]

    def established(self, ids: list[int]) -> list[int]:
        """The slots of those of the ids that are established landmarks."""
        slots = (self.slot_of[number] for number in ids if number in self.slot_of)
        return [slot for slot in slots if self.records["evidence"][slot] >= ESTABLISHED]

    @property
    def confirmed(self) -> Array:
        return np.asarray(self.records["confirmed"].nonzero()[0])

    @property
    def listed(self) -> Array:
        """The slots of the map. Until it has a confirmed landmark, any with an id is better than none."""
        return self.confirmed if self.records["confirmed"].any() else np.array(list(self.slot_of.values()), int)

    def on_probation(self, ids: Array) -> Array:
        """The slots of landmarks with an id, but none of these, that were seen lately and are not yet confirmed."""
        slots = (self.records["used"] != self.records["confirmed"]).nonzero()[0] if self.slot_of else ids[:0]
        if not len(slots):
            return slots
        own = self.records["id"][slots]
        return np.asarray(slots[(own != NO_ID) & (own[:, None] != ids).all(axis=1) & ~self.overdue(slots)])

    def saw(self, slots: Array | int) -> None:
        self.records["seen"][slots], self.records["viewpoint"][slots] = self._messages, self._place

    @property
    def anonymous(self) -> Array:
        """The slots of landmarks without an id."""
        return np.flatnonzero(self.records["used"] & (self.records["id"] == NO_ID))

    def missed(self, positions: Array) -> Array:
        """The slots of landmarks without an id that should have been seen now, and were not, given all positions.

        Walls may hide a landmark from anywhere but the spot from which it was last seen. Standing and
        missing it again proves nothing new, since whatever hides it may be standing too.
        """
        if not self._new_view:
            return np.empty(0, int)
        slots = self.in_view(slice(len(positions)), positions, _SAME_VIEWPOINT).nonzero()[0]
        if len(slots := slots[self.records["seen"][slots] < self._messages]):
            slots = slots[self.records["used"][slots] & (self.records["id"][slots] == NO_ID)]
        return slots

    def never_confirmed(self) -> list[int]:
        """The slots of provisional landmarks without an id that have not been seen again in time."""
        slots, ids = (self.records["used"] != self.records["confirmed"]).nonzero()[0], self.records["id"]
        return [slot for slot in slots[self.overdue(slots)].tolist() if ids[slot] == NO_ID] if len(slots) else []

    def in_view(self, slots: Array | slice, positions: Array, nearness: float = _STILL_IN_VIEW) -> Array:
        """Which of some landmarks are in the field of view, from near where they were last seen."""
        viewpoints = np.ascontiguousarray(self.records["viewpoint"][slots]).view(float).reshape(-1, 2)
        sensor, visible = Pose(self._place.real, self._place.imag, self._heading), np.empty(len(viewpoints), bool)
        kernels.active.mark_in_view(floats(positions), viewpoints, sensor, self._bearings, nearness, visible)
        return visible

    def overdue(self, slots: Array | int) -> Array:
        return np.asarray(self._messages - self.records["seen"][slots] > PROBATION)
