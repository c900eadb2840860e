"""Natural features that keep their ids from image to image, and get them back when the robot returns."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS, NO_ID
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.perception.vision.keypoints import Keypoints, match

_FRESH = 0.35  # share of a keyframe's corners that an image must still match, or it becomes the next keyframe
_MOST_KEYFRAMES = 500  # of some 90 kB each; the one that has gone unmatched longest is forgotten
_RECENT = 3  # keyframes; these are not recalled, as their features come down through the latest
_SAME_VIEW = 2.0, 0.5  # metres and radians of odometry that count alike in choosing a keyframe to recall
_DISAPPOINTMENT = 0.5  # of those units, added to a keyframe's distance each time that it fails to match
_PROVEN = 3  # images in which a corner must have been seen to become a landmark, once any has
_SECTORS = 8  # across the image, over which new landmarks are spread
_APART = 10.0  # pixels between landmarks; nearer ones err alike
_ID_BLOCK, _ID_BLOCKS = 100_000, 20_000  # ids begin at a block chosen by the time, so that two runs share none


@dataclass(eq=False)
class _View:
    """An image's keypoints, with the number (N,) of each one's track and the images (N,) that it has been seen in."""

    keypoints: Keypoints
    odom: Pose
    tracks: Array
    ages: Array
    matched: int = 0  # the stamp at which it last was
    failures: int = 0  # to match since then


class FeatureTracker:
    """Every corner has a track. A few of the longest tracks are given ids, and so become landmarks."""

    def __init__(self) -> None:
        self._previous: _View | None = None
        self._keyframes: list[_View] = []
        self._ids: dict[int, int] = {}  # by track
        self._tracks = self._next_id = 0

    def update(self, keypoints: Keypoints, stamp: int, odom: Pose, most: int) -> tuple[Array, Array]:
        """The indices (M,) of at most so many keypoints that are landmarks, and their ids (M,)."""
        count = len(keypoints.pixels)
        view = _View(keypoints, odom, self._tracks + np.arange(count), np.ones(count, int), stamp)
        self._tracks += count
        self._next_id = self._next_id or (stamp // NANOSECONDS % _ID_BLOCKS + 1) * _ID_BLOCK
        latest = self._keyframes[-1] if self._keyframes else None
        earlier = dict.fromkeys(filter(None, [self._previous, latest, self._recall(odom)]))
        shares = {other: self._continue(view, other) for other in earlier}
        if count and (latest is None or shares[latest] < _FRESH):
            self._remember(view)
        self._previous = view if count else self._previous
        return self._landmarks(view, most)

    def _recall(self, odom: Pose) -> _View | None:
        """The old keyframe that is likeliest to show the same. As odometry drifts, each gets its turn."""

        def distance(view: _View) -> float:
            metres, radians = math.dist(view.odom[:2], odom[:2]), abs(float(wrap(view.odom.yaw - odom.yaw)))
            return metres / _SAME_VIEW[0] + radians / _SAME_VIEW[1] + _DISAPPOINTMENT * view.failures

        return min(self._keyframes[:-_RECENT], key=distance, default=None)

    def _continue(self, view: _View, earlier: _View) -> float:
        """Carry on the tracks of an earlier view, and return the share that matched. The older id wins."""
        pairs = match(view.keypoints, earlier.keypoints)
        earlier.matched, earlier.failures = (view.matched, 0) if len(pairs) else (earlier.matched, earlier.failures + 1)
        here, there = pairs[~np.isin(earlier.tracks[pairs[:, 1]], view.tracks)].T
        ours, theirs = self._ids_of(view.tracks[here]), self._ids_of(earlier.tracks[there])
        wins = np.where(ours == NO_ID, (theirs != NO_ID) | (view.ages[here] == 1), (theirs != NO_ID) & (theirs < ours))
        view.tracks[here[wins]] = earlier.tracks[there[wins]]
        view.ages[here] = np.maximum(view.ages[here], earlier.ages[there] + 1)
        return len(pairs) / len(earlier.tracks)

    def _remember(self, view: _View) -> None:
        if len(self._keyframes) >= _MOST_KEYFRAMES:
            self._keyframes.remove(min(self._keyframes, key=lambda other: other.matched))
            alive = np.concatenate([other.tracks for other in (view, *self._keyframes)])
            named = np.fromiter(self._ids, int)
            self._ids = {track: self._ids[track] for track in named[np.isin(named, alive)].tolist()}
        self._keyframes.append(view)

    def _ids_of(self, tracks: Array) -> Array:
        return np.array([self._ids.get(track, NO_ID) for track in tracks.tolist()], dtype=np.int64)

    def _landmarks(self, view: _View, most: int) -> tuple[Array, Array]:
        """The oldest landmarks in view. If they are too few, the longest track of the emptiest sector is added."""
        pixels, ids = view.keypoints.pixels, self._ids_of(view.tracks)
        named = np.flatnonzero(ids != NO_ID)
        chosen = named[ids[named].argsort()][:most].tolist()
        if len(chosen) < min(most, len(ids)):
            sectors = (_SECTORS * (pixels[:, 0] - pixels[:, 0].min()) / (np.ptp(pixels[:, 0]) + 1)).astype(int)
            free = (np.linalg.norm(pixels[:, None] - pixels[chosen], axis=2) > _APART).all(axis=1)
            free &= view.ages >= min(view.ages.max(), _PROVEN)
            while len(chosen) < most and len(options := np.flatnonzero(free)):
                crowding = np.bincount(sectors[chosen], minlength=_SECTORS)[sectors[options]]
                chosen.append(best := int(options[np.lexsort((-view.ages[options], crowding))[0]]))
                ids[best] = self._ids[int(view.tracks[best])] = self._next_id
                self._next_id += 1
                free &= np.hypot(*(pixels - pixels[best]).T) > _APART
        return np.array(chosen, dtype=int), ids[chosen]
