"""Gathering sightings and ranges for a localizer that runs on scans, and learning the range scale from its pose."""

import math
from collections.abc import Callable, Set

import numpy as np

from probrob_ros.core.measurements import Ranges, Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.fit import SightingFit
from probrob_ros.localization.landmark.likelihood import FRESH, LandmarkLikelihood, LatestMessage, LatestOfEach
from probrob_ros.localization.landmark.window import Window
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import SLACK, SightingLikelihood, candidates, counted_candidates
from probrob_ros.models.landmark.partial import PartialModel, RangeModel, stated_model
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.recovery.judge import Evidence

_LEAST_SCALE_DEVIATION = 0.005  # of the range scale, once learnt; no map's size is known better


class LandmarkEvidence:
    """Keeps the latest of each kind of measurement, and says how well the newest fits the pose. A `CueSource`."""

    kind = Sightings

    def __init__(
        self,
        landmarks: LandmarkMap,
        parameters: Callable[[], RangeBearingParameters],
        model: LandmarkModel | None,
        tally: Tally,
        elsewhere: Set[int] = frozenset(),
    ) -> None:
        """The ids that are mapped `elsewhere`, on other floors, are no fault of the landmark file."""
        self._elsewhere = elsewhere
        self._landmarks, self._parameters, self._given, self._tally = landmarks, parameters, model, tally
        self._latest: dict[type, LatestMessage | LatestOfEach] = {}
        self._fit = SightingFit()
        self._scale: tuple[float, float] | None = None  # its mean and deviation, once there is a sign of it

    @property
    def figures(self) -> dict[str, float]:
        return {"range_scale": self._scale[0]} if self._scale else {}

    def forget(self) -> None:
        """The pose was wrong, so the scale may have been learnt in a wrong place."""
        self._scale = None

    def take(
        self, sightings: Sightings, pose: Pose | None, *, tracking: bool
    ) -> tuple[LandmarkLikelihood, Evidence] | None:
        """The likelihood of all that is fresh, and what these sightings say for the pose. None if of no use."""
        known = self._landmarks
        counted = pose is not None and self._elsewhere.isdisjoint(sightings.ids.tolist())
        options = counted_candidates(sightings, known, self._tally) if counted else candidates(sightings, known)
        if not (mapped := options.any(axis=1)).any():
            return None
        p, evidence = self._parameters(), Evidence(0.0)
        model = (None if isinstance(sightings, Ranges) else self._given) or stated_model(p, sightings)
        fresh = {kind: each for kind, each in self._latest.items() if each.odom.is_near(sightings.odom, *FRESH)}
        last = fresh.pop(type(sightings), None)
        part: LatestMessage | LatestOfEach
        if isinstance(model, PartialModel):
            window = (last.window if isinstance(last, LatestOfEach) else Window()).plus(sightings, self._landmarks)
            window = window.where(np.hypot(*(window.odoms[:, :2] - sightings.odom[:2]).T) <= FRESH[0])
            if not len(window.rows):
                return None
            part = LatestOfEach(window, self._landmarks, model, self._scale or (1.0, p.sigma_range_scale))
            if pose:
                evidence = self._review(part, sightings, pose, tracking=tracking)
        else:
            part = LatestMessage(SightingLikelihood(self._landmarks, model, p.landmark_gate), sightings)
            if pose:
                fitting = part.likelihood.fitting(np.array([pose]), sightings)[:, 0]
                evidence = self._fit.evidence(sightings.ids[mapped], fitting)
        self._latest = fresh | {type(sightings): part}
        return LandmarkLikelihood(tuple(self._latest.values())), evidence

    def _review(self, part: LatestOfEach, sightings: Sightings, pose: Pose, *, tracking: bool) -> Evidence:
        """What bearings or ranges say for the pose. Ranges that fit a tracked pose teach their scale."""
        (rows, (errors,)), model = part.errors(np.array([pose]), sightings.odom), part.model
        new, ranged = np.isin(self._landmarks.ids[rows], sightings.ids), isinstance(model, RangeModel)
        fitting = errors**2 < model.parameters.landmark_gate
        if ranged and tracking and fitting.all() and len(part.window.rows) > len(rows) > 1:
            self._learn_scale(part, pose.compose(sightings.mount))
        return self._fit.evidence(self._landmarks.ids[rows[new]], fitting[new], errors[new] > 0 if ranged else None)

    def _learn_scale(self, part: LatestOfEach, antenna: Pose) -> None:
        """A Kalman update by the newest range."""
        (mean, deviation), z = part.scale, part.model.measured(part.window.readings[-1:])[0]
        distance = part.model.observe(
            np.array(antenna), self._landmarks.positions[part.window.rows[-1]], Pose()
        ).value.item()
        noise = part.model.noise(z).item() + SLACK[0, 0]
        gain = deviation**2 * distance / ((deviation * distance) ** 2 + noise)
        least = min(_LEAST_SCALE_DEVIATION, deviation)
        self._scale = mean + gain * (z.item() - mean * distance), max(deviation * math.sqrt(1 - gain * distance), least)
