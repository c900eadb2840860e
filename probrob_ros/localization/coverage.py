"""How much of what the lidar sees is on the map."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.measurements import HIT, INVALID, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.recovery.fit_monitor import THROUGH_WALLS
from probrob_ros.localization.scan_refinement import JUDGED_POINTS
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit, charted_part, measure_fit, uncharted_share

_THIN, _AMPLE = 0.7, 0.85  # share of the beams that reach the map's walls: under one it is thin, until over the other
_EDGE = 0.05  # share of the surfaces in view that lie in the blank; the map's last walls then begin to draw the pose
_LEAST_CHARTED = 0.3  # share of the beams: about three independent readings, the fewest that fix a pose
_COMPANY = 2.0  # metres within which people keep a robot company
_CLEAR = 0.3  # metres from every wall; nearer, a return may be of the wall itself
_GAIN = 0.25  # of the running share, which so spans about four filter updates; two at the edge make the map thin


class Coverage:
    """Sorts out the beams that end where the map is blank, and says when the map alone is too little to go by.

    Attributes:
        charted: The share of the last scan's returns that the map can speak of; 0 if they are too few to use.
        at_edge: Whether a fair part of what it showed lies in the blank.
        thin: Whether so much in view is not on the map that scans should be matched against each other.
    """

    def __init__(self) -> None:
        self.charted, self.thin = 1.0, False
        self._reaching, self._hits, self.at_edge = 1.0, 0.0, False

    def needs_sorting(self, *, moved: bool) -> bool:
        """Whether beams of the next scan may leave the map. Where nearly all hit, that takes some moving."""
        return self.thin or (moved and self._hits < 1 - _EDGE)

    def usable_part(self, field: DistanceField, pose: Pose, scan: Scan, *, sure: bool = False) -> Scan:
        """What the map can speak of, in a scan taken at about this pose."""
        part = charted_part(field, pose, scan, sure=sure and self.at_edge)
        share = len(part.points) / len(scan.points) if part is not scan else 1.0
        self.charted = share if share >= _LEAST_CHARTED else 0.0
        self.at_edge = share < 1 and uncharted_share(field, pose, scan) - uncharted_share(field, pose, part) > _EDGE
        return part if self.charted else replace(scan, kinds=np.full_like(scan.kinds, INVALID))

    def take_whole(self) -> None:
        """The next scan is used as it is."""
        self.charted, self.at_edge = 1.0, False

    def observe(self, field: DistanceField, pose: Pose, part: Scan, fit: Fit | None) -> None:
        """Take that part's fit at a filter update. Beams through walls speak of a wrong pose, not a thin map."""
        self._hits = fit.hits * self.charted if fit else 0.0
        if self.at_edge:
            self._reaching *= 1 - _GAIN if self.charted else 0.0
        elif fit and (self.thin or fit.through_walls < THROUGH_WALLS):
            if (
                fit.hits + fit.through_walls < _AMPLE
            ):  # by surface, or a few people beside the robot would count as much
                fit = Fit(*measure_fit(field, np.array([pose]), part.surface_points(JUDGED_POINTS), part.origin)[0])
            self._reaching += _GAIN * (fit.hits + fit.through_walls - self._reaching)
        self.thin = self._reaching < (_AMPLE if self.thin else _THIN)


def without_companions(field: DistanceField, pose: Pose, scan: Scan) -> Scan:
    """The scan without what stands close by where the map is free, if enough is left. People move with a robot."""
    beams, points = np.flatnonzero(scan.kinds == HIT), pose.transform(scan.points)
    near = (scan.ranges[beams] < _COMPANY) & (field.clearance(points) > _CLEAR) & ~field.grid.is_unknown(points)
    if np.count_nonzero(near) > (1 - _LEAST_CHARTED) * len(beams):
        return scan
    kinds = scan.kinds.copy()
    kinds[beams[near]] = INVALID
    return replace(scan, kinds=kinds)
