"""What satellite fixes tell an estimator: a pose of their own, a cue to the place, and the two beliefs as one.

The fixes are followed apart from any map, so that their error is learnt from them alone. A wrong pose in the map thus
cannot teach the filter to ignore the one sensor that would show it up.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import overload

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix, Measurement
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.intersection import intersection
from probrob_ros.localization.glide import Glide
from probrob_ros.models import receiver
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.models.receiver import NO_DATUM, FixParameters
from probrob_ros.odometry.fix_filter import Epoch, FixFilter
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.judge import CERTAIN, Evidence, Judge


@dataclass(frozen=True)
class FixCue(Cue):
    """The belief by fixes at some odometry, with the map's own misplacement added.

    Attributes:
        novelty: The share of it that is new.
        modes: It is a mixture of Gaussians: their weights (M,), and the factors (M,) on its position's covariance.
    """

    belief: PoseGaussian
    odom: Pose
    novelty: float
    modes: tuple[Array, Array]

    def at(self, odom: Pose) -> "FixCue":
        """The same at another, nearby odometry."""
        return replace(self, belief=self.belief.moved(self.odom.step_to(odom)), odom=odom)

    def is_fresh(self, odom: Pose) -> bool:
        """Until odometry's own error might come to matter."""
        return self.odom.step_to(odom).length < receiver.QUICK_TIME * math.sqrt(self.belief.covariance[0, 0])

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        return np.asarray(-self.novelty / 2 * self._chi2(poses, odom, 3))

    def information(self, pose: Pose, odom: Pose) -> Array:
        return np.asarray(self.novelty * np.linalg.inv(self.belief.covariance))

    def log_ratio(self, poses: Array, odom: Pose) -> Array:
        """By the position. Being near the fixes proves no place right, so this is about zero where it is."""
        (weights, factors), chi2 = self.modes, self._chi2(poses, odom, 2)
        density = np.exp(-chi2[:, None] / (2 * factors)) @ (weights / factors) / (weights / factors).sum()
        return np.asarray(np.log(math.e * density + math.exp(-CERTAIN)))

    def _chi2(self, poses: Array, odom: Pose, size: int) -> Array:
        mean, covariance = self.at(odom).belief
        errors = poses[:, :size] - mean[:size]
        errors[:, 2:] = wrap(errors[:, 2:])
        return np.asarray(np.einsum("ni,ni->n", errors @ np.linalg.inv(covariance[:size, :size]), errors))


class FixTracker:
    """Follows the robot by fixes and odometry. Until the first fix it does nothing, and changes no estimate.

    Args:
        parameters: Gives them as they are now.
        tally: Counts the fixes that are of no use.
        datum: That of the given map, if it has one.
        mapped: Whether the map frame is given already, so that the first fix cannot be its origin.
        widest: As for the judge.

    Attributes:
        own_datum: The `datum` that was given.
        map_datum: The same, until the map is replaced.
        filter: None until the first fix.
        epoch: What the last fix completed, if it did.
        oriented: Whether the heading has been found.
    """

    def __init__(
        self,
        parameters: Callable[[], FixParameters],
        tally: Tally,
        datum: Datum | None = None,
        *,
        mapped: bool,
        widest: float = math.inf,
    ) -> None:
        self._parameters, self._tally, self._mapped = parameters, tally, mapped
        self._judge, self._glide = Judge(widest=widest), Glide()
        self._heard, self._odom = -math.inf, Pose()  # the time and the odometry of the last fix
        self._origin: Datum | None = None  # of the filter's frame
        self.own_datum = self.map_datum = datum
        self.filter: FixFilter | None = None
        self.epoch: Epoch | None = None
        self.oriented = False
        self._unoriented = Judge()  # of a pose that lacks its heading
        self._unoriented.search("the fixes have yet to show the heading; drive on")

    @property
    def datum(self) -> Datum | None:
        """Of the map frame, if that is known."""
        return self._parameters().given_datum or self.map_datum or (None if self._mapped else self._origin)

    @property
    def wanted(self) -> bool:
        """Whether fixes are of any use."""
        return not self._mapped or self.datum is not None

    @property
    def figures(self) -> Mapping[str, float]:
        return {"fix_noise_factor": self.filter.scale} if self.filter else {}

    def follow(self, measurement: Measurement) -> None:
        """Take in a fix, or the odometry of any other measurement."""
        self.epoch = None
        if isinstance(measurement, Fix):
            self._take(measurement)
        elif self.filter and self.datum == self._origin:
            self.filter.predict(measurement)
        else:
            self.filter = None

    def odometry_jumped(self) -> None:
        if self.filter:
            self.filter.widen(AFTER_JUMP)

    def use_map(self, datum: Datum | None) -> None:
        """The map is another one now."""
        self.own_datum = self.map_datum = datum

    def pose_was_set(self) -> None:
        """The next estimate need not follow on from the last."""
        self._glide = Glide()

    def belief_at(self, odom: Pose) -> PoseGaussian:
        assert self.filter
        return self.filter.belief.moved(self.filter.odom.step_to(odom))

    def cue(self, odom: Pose) -> FixCue | None:
        """Just after a fix was followed, what it says to an estimator whose own odometry was then `odom`."""
        if not (self.epoch and self.filter):
            return None
        (mean, covariance), p = self.belief_at(self._odom), self._parameters()
        widened = PoseGaussian(mean, covariance + np.diag([p.sigma_datum, p.sigma_datum, receiver.KNOWN_HEADING]) ** 2)
        seconds = min(self.epoch.seconds or receiver.EPOCH, receiver.EPOCH)
        (weights, shares), own = self.filter.spreads, covariance[:2, :2].trace() / widened.covariance[:2, :2].trace()
        return FixCue(widened, odom, min(seconds / p.fix_correlation_time, 1.0), (weights, 1 + own * (shares - 1)))

    @overload
    def merged(self, own: Estimate, at: Measurement) -> Estimate: ...

    @overload
    def merged(self, own: None, at: Measurement) -> Estimate | None: ...

    def merged(self, own: Estimate | None, at: Measurement) -> Estimate | None:
        """An estimator's own estimate at a measurement, if it has any, together with what the fixes say.

        Both rest on the same odometry, so they are fused by covariance intersection. The status is that of whichever
        weighs more. Fixes that have stopped cannot stand in for a pose that is lost, or yet to be found.
        """
        if self.filter is None:
            return own
        belief, share, fresh = self.belief_at(at.odom), 1.0, at.time - self._heard < receiver.QUICK_TIME
        if own and own.has_fix and own.status is not Status.LOST:
            belief, share = intersection(PoseGaussian(own.pose, own.covariance + KNOWN), belief)
        elif own and not (fresh and self.oriented):
            return replace(own, figures={**own.figures, **self.figures})
        estimate = own or Estimate(at.stamp, *belief, figures=self.filter.bias[0].figures)
        estimate = replace(estimate, pose=belief.mean, covariance=belief.covariance)
        estimate.figures = {**estimate.figures, **self.figures}
        if own is None or (share >= 1 / 2 and fresh and self.oriented):
            judge = self._judge if self.oriented else self._unoriented
            fits = "the fixes fit" if fresh else "no fixes; going by odometry"
            estimate.status, estimate.reason, estimate.has_fix = judge.verdict(belief, fits=fits)
        return self._glide.eased(estimate, at.odom, self._parameters().max_fix_jump)

    def _take(self, fix: Fix) -> None:
        if not (datum := self.datum or (None if self._mapped else Datum(fix.latitude, fix.longitude, fix.altitude))):
            self._tally.note_once("no datum", NO_DATUM)
            self.filter = None
            return
        position = np.array(datum.to_map(fix.latitude, fix.longitude))
        if not np.hypot(*position) < receiver.FARTHEST_FIX:
            self._tally.drop(
                "fix", "far from the datum", f"which is {datum.as_list()}: latitude, longitude and altitude"
            )
            return
        if self.filter is None or self._judge.lost or datum != self._origin:
            self.filter, self._origin = FixFilter(fix, position, self._parameters()), datum
            self.oriented = False
            self._judge.trust()
        self.epoch, self._heard, self._odom = self.filter.correct(fix, position, self._parameters()), fix.time, fix.odom
        if self.epoch:
            fit = CERTAIN - self.epoch.chi2 / 2
            self._judge.weigh(fix.stamp, Evidence(fit, doubt="the fixes are far from where odometry leads"))
            self.oriented = self.oriented or self.filter.belief.covariance[2, 2] < receiver.KNOWN_HEADING**2


class FixEvidence:
    """The source of cues for a laser localizer, whose `FixTracker` has just followed the same fix."""

    kind = Fix

    def __init__(self, tracker: FixTracker) -> None:
        self._tracker = tracker

    @property
    def figures(self) -> Mapping[str, float]:
        return {}

    def take(self, measurement: Fix, pose: Pose | None, *, tracking: bool) -> tuple[FixCue, Evidence] | None:
        """Fixes can speak against a pose, but are too coarse to vouch for one."""
        if pose is None or not (cue := self._tracker.cue(measurement.odom)):
            return None
        fit = min(cue.log_ratio(np.array([pose]), cue.odom).item() + CERTAIN / 2, 0.0)
        return cue, Evidence(fit, receiver.EPOCH / receiver.QUICK_TIME, "the fixes put the robot elsewhere")

    def forget(self) -> None:
        """Nothing was learnt from the pose."""
