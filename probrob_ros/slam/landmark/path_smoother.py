"""A filter's past poses in the light of its present map.

A filter never revises a pose, but it does revise the landmarks that were seen from there, most of all when a loop
closes. The pose then belongs where it would see them as it did.
"""

import bisect
import cmath
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from probrob_ros.atlas.itinerary import Stay
from probrob_ros.core.arrays import inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.slip import AFTER_JUMP

_MOVED = 0.02  # metres by which the landmarks of an anchor may move before later poses need another


class _Anchor(NamedTuple):
    """A belief, and the places as x + iy of the landmarks in view, by their births, each of a variance."""

    stamp: int
    belief: PoseGaussian
    places: dict[int, complex]
    variance: float


class PathSmoother:
    """`locate` takes the births of some landmarks, and gives the places of those that are still in the filter."""

    def __init__(self, locate: Callable[[list[int]], dict[int, complex]]) -> None:
        self._locate, self._anchors = locate, list[_Anchor]()
        self._last: tuple[object, Pose] = None, Pose()  # the latest correction, and what it depended on

    def is_due(self, in_view: list[int]) -> bool:
        """Whether the last anchor no longer holds for a pose from which the landmarks of these births are seen."""
        if not self._anchors or (then := self._anchors[-1].places).keys().isdisjoint(in_view):
            return True
        return any(abs(place - then[birth]) > _MOVED for birth, place in self._locate(list(then)).items())

    def anchor(self, stamp: int, belief: PoseGaussian, in_view: list[int], variance: float) -> None:
        self._anchors.append(_Anchor(stamp, belief, self._locate(in_view), variance))

    def corrected(self, stamp: int, stay: Stay, progress: int) -> Pose:
        """The motion that takes a pose of this stamp into the filter's frame, given the stay in which it falls."""
        index = bisect.bisect(self._anchors, stamp, key=attrgetter("stamp")) - 1
        if index < 0 or self._anchors[index].stamp <= stay.since:  # then it is in another frame
            return stay.motion
        if self._last[0] != (key := (index, stay.motion, progress)):
            self._last = key, self._fit(self._anchors[index], stay.motion)
        return self._last[1]

    def _fit(self, anchor: _Anchor, motion: Pose) -> Pose:
        """By Gauss-Newton, with the belief as the prior, loosened since FastSLAM and SEIF are too sure of theirs."""
        then, (mean, covariance) = anchor.belief.mean, anchor.belief.seen_from(motion)
        start, origin, places = complex(*then[:2]), complex(*mean[:2]), self._locate(list(anchor.places))
        arms, ends = [anchor.places[birth] - start for birth in places], [end - origin for end in places.values()]
        # A rigid fit depends on the landmarks through four sums only.
        count, arm, end, spread = len(arms), sum(arms, 0j), sum(ends, 0j), sum(abs(each) ** 2 for each in arms)
        product = sum((a.conjugate() * b for a, b in zip(arms, ends, strict=True)), 0j)
        information, change = anchor.variance * inverse(covariance + AFTER_JUMP / 4), np.zeros(3)
        for _ in range(3):
            x, y, yaw = change.tolist()
            turn, shift = cmath.rect(1, motion.yaw + yaw), complex(x, y)
            gap, (u, v) = end - count * shift - turn * arm, (-(turn * arm).imag, (turn * arm).real)
            torque = ((product - arm.conjugate() * shift) * turn.conjugate()).imag
            normal = np.array((count, 0.0, u, 0.0, count, v, u, v, spread)).reshape(3, 3) + information
            change += inverse(normal).dot(np.array((gap.real, gap.imag, torque)) - information.dot(change))
        x, y, yaw = change.tolist()
        return Pose(mean.x + x, mean.y + y, mean.yaw + yaw).compose(then.inverse())
