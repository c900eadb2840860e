"""A filter's past poses in the light of its present map.

A filter never revises a pose, but it does revise the landmarks that were seen from there, most of all when a loop
closes. The pose then belongs where it would see them as it did.
"""

import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros.atlas.itinerary import Stay
from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.slip import AFTER_JUMP

_MOVED = 0.02  # metres by which the landmarks of an anchor may move before later poses need another


class _Anchor(NamedTuple):
    """A belief, and the births (N,) and places (N,) as x + iy of the landmarks in view, each of a variance."""

    stamp: int
    belief: PoseGaussian
    births: Array
    places: Array
    variance: float


class PathSmoother:
    """`locate` tells which (N,) of some landmarks, named by their births, are in the filter, and where (M,)."""

    def __init__(self, locate: Callable[[Array], tuple[Array, Array]]) -> None:
        self._locate, self._anchors = locate, list[_Anchor]()
        self._last: tuple[object, Pose] = None, Pose()  # the latest correction, and what it depended on

    def is_due(self, in_view: Array) -> bool:
        """Whether the last anchor no longer holds for a pose from which the landmarks of these births are seen."""
        if not self._anchors or set(in_view.tolist()).isdisjoint((last := self._anchors[-1]).births.tolist()):
            return True
        found, places = self._locate(last.births)
        return bool(abs(places - last.places[found]).max() > _MOVED)

    def anchor(self, stamp: int, belief: PoseGaussian, in_view: Array, variance: float) -> None:
        self._anchors.append(_Anchor(stamp, belief, in_view, self._locate(in_view)[1], variance))

    def corrected(self, stamp: int, stay: Stay, progress: int) -> Pose:
        """The motion that takes a pose of this stamp into the filter's frame, given the stay in which it falls."""
        index = bisect.bisect(self._anchors, stamp, key=lambda anchor: anchor.stamp) - 1
        if index < 0 or self._anchors[index].stamp <= stay.since:  # then it is in another frame
            return stay.motion
        if self._last[0] != (key := (index, stay.motion, progress)):
            self._last = key, self._fit(self._anchors[index], stay.motion)
        return self._last[1]

    def _fit(self, anchor: _Anchor, motion: Pose) -> Pose:
        """By Gauss-Newton, with the belief as the prior, loosened since FastSLAM and SEIF are too sure of theirs."""
        (then, _), (found, places) = anchor.belief, self._locate(anchor.births)
        mean, covariance = anchor.belief.seen_from(motion)
        arms = (anchor.places[found] - complex(*then[:2])) * np.exp(1j * motion.yaw)
        information, change = anchor.variance * np.linalg.inv(covariance + AFTER_JUMP / 4), np.zeros(3)
        for _ in range(3):
            turned = arms * np.exp(1j * change[2])
            gaps = places - complex(*(change[:2] + mean[:2])) - turned
            slopes = np.stack(np.broadcast_arrays(1, 1j, 1j * turned))
            normal = (slopes.conj() @ slopes.T).real + information
            change += np.linalg.solve(normal, (slopes.conj() @ gaps).real - information @ change)
        return Pose.of(change + mean).compose(then.inverse())
