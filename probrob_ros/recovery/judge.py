"""The judge: the one place that decides how far a pose is trusted, for every estimator.

Estimators say how well each measurement fitted. The judge sums that into the log odds that the pose is right, between
two bounds, which makes it Page's cumulative sum test (1954) in both directions. `docs/models.md` derives it.
"""

import math
from typing import NamedTuple

from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.recovery.placement import DECISIVE, Placement, Ranking

CERTAIN = math.log(1e4)  # the bound on the log odds: a pose goes wrong about once in so many views
LIKELY = math.log(19)  # log odds of 95%: above this the status is `tracking`, and below its negative `lost`
MOST_EVIDENCE = 5.0  # log likelihood ratio of one view, since no model of a sensor is right in its tails

LOOK_ALIKE = "look alike"
_FITS = "the measurements fit the map"


class Evidence(NamedTuple):
    """How well one measurement fitted.

    Attributes:
        log_ratio: ln p(z | the pose is right) / p(z | it is wrong), if the measurement were wholly new.
        novelty: How much of it is new, from 0 to 1. A standing robot sees the same things again and again.
        doubt: What speaks against the pose, in words. It is shown if the status comes to depend on it.
    """

    log_ratio: float
    novelty: float = 1.0
    doubt: str = ""


class Verdict(NamedTuple):
    """The fields of an `Estimate` that say how far to trust it."""

    status: Status
    reason: str
    has_fix: bool


class Judge:
    """Keeps the log odds that one pose is right. It starts without a pose, until `trust` or `hear` gives it one.

    Args:
        widest: The deviation of the position, in metres, above which a pose is too vague to be called tracked.

    Attributes:
        log_odds: That the pose is right.
        has_fix: Whether a pose has been given or found.
        doubted_since: The stamp since which the odds have been below their bound: the likeliest time of a carry.
        unsettled: Whether the view or odometry has changed abruptly, and nothing has borne the pose out since.
        contested: Why the robot may be on another floor, however well the pose fits; empty if it cannot be.
    """

    def __init__(self, *, widest: float = math.inf) -> None:
        self._widest = widest
        self.search()

    def search(self, reason: str = "searching the map") -> None:
        """There is no pose. Only a place matcher or the user can give one: a good fit alone may be luck."""
        self.log_odds, self.has_fix, self._candidates, self._doubt = -CERTAIN, False, False, reason
        self.doubted_since: int | None = None
        self._rival: str | None = None  # the place that won the last search, if another did
        self.unsettled, self.contested = False, ""

    def trust(self, log_odds: float = CERTAIN, doubt: str = "") -> None:
        """A pose has been given or found, or a new map begins where the robot stands."""
        self.log_odds, self.has_fix, self.doubted_since = _bounded(log_odds, CERTAIN), True, None
        self._doubt, self._rival, self.unsettled = doubt or self._doubt, None, False
        self.contested = ""

    def weigh(self, stamp: int, evidence: Evidence) -> None:
        """Take the fit of one measurement. This goes on while lost, so a pose that fits again is trusted again."""
        if not self.has_fix:
            return
        change = evidence.novelty * _bounded(evidence.log_ratio, MOST_EVIDENCE)
        self.log_odds = _bounded(self.log_odds + change, CERTAIN)
        if self.log_odds == CERTAIN:
            self.doubted_since, self.unsettled = None, False
        elif change < 0:
            self.doubted_since = stamp if self.doubted_since is None else self.doubted_since
            self._doubt = evidence.doubt or self._doubt

    def unsettle(self) -> None:
        """The view has changed as it does in a carry, so the odds that earlier views have built up count for less."""
        self.log_odds, self.unsettled = min(self.log_odds, DECISIVE), True

    def hear(self, ranking: Ranking[Placement]) -> bool:
        """Take the outcome of a search for a first pose. Returns whether its best placement is now trusted."""
        if ranking.decisive:
            self.trust()
        elif not ranking.placements or ranking.best.log_weight < -DECISIVE:
            self.search("no place in the map fits well; is it the right map?")
        else:
            count, self._candidates = len(ranking.contenders), True
            self._doubt = f"{count} places fit alike" if count > 1 else "the best place may fit by chance; drive on"
            self._doubt = _floors_alike(ranking) or self._doubt
        return ranking.decisive

    def verify(self, ranking: Ranking[Placement], remembered: Placement) -> bool:
        """Hold a pose from an earlier run against a search. It is trusted if it fits, and no place fits much better."""
        if stands := remembered.log_weight > max(ranking.best.log_weight - DECISIVE / 2, -DECISIVE):
            self.trust(CERTAIN if ranking.decisive else LIKELY, "the measurements have yet to bear out the saved pose")
        return stands

    def challenge(self, ranking: Ranking[Placement], held: Placement, remark: str = "") -> bool:
        """Hold the pose against a search. Returns whether another place has won, which makes the status `lost`.

        The surer the judge is of the pose, the better the odds of that place must be: against all else, since the
        map may be wrong here, or only against the pose if the view has changed. `remark` ends the reason.
        """
        if self.contested:
            self.contested = "" if ranking.maps == [held.map] else _floors_alike(ranking) or self.contested
        if ranking.best is held:
            if ranking.decisive:
                self.trust()
            self._rival = None
            return False
        floor = "" if ranking.best.map == held.map else f" on floor {ranking.best.map}"
        better = "the measurements fit ({:.2f}, {:.2f}, {:.2f})".format(*ranking.best.pose) + f"{floor} better"
        lead = ranking.best.log_weight - held.log_weight if self.unsettled else ranking.log_odds()
        if won := ranking.decisive and lead > DECISIVE + max(self.log_odds, 0.0) * (not self.contested):
            self.log_odds = -CERTAIN
        self._rival = better + remark if ranking.decisive else None
        return won

    @property
    def tracking(self) -> bool:
        return self.log_odds >= LIKELY

    @property
    def lost(self) -> bool:
        return self.has_fix and self.log_odds <= -LIKELY

    def verdict(
        self, belief: PoseGaussian, *, lead: float = math.inf, apart: str = "", unseen: str = "", fits: str = _FITS
    ) -> Verdict:
        """The status of a belief.

        Args:
            belief: The pose that is published.
            lead: Its log odds against the estimator's other hypotheses, if it keeps any.
            apart: Why the pose is in a map that is not yet joined to the user's, if it is.
            unseen: Why the measurements cannot vouch for any pose just now, as off the map, if they cannot.
            fits: The reason to give when all is well.
        """
        if not self.has_fix:
            return Verdict(Status.AMBIGUOUS if self._candidates else Status.SEARCHING, self._doubt, False)
        if apart or self.lost:
            return Verdict(Status.LOST, apart or self._rival or self._doubt, True)
        if unseen or self._rival or self.contested or not self.tracking:
            return Verdict(Status.AMBIGUOUS, unseen or self._rival or self.contested or self._doubt, True)
        if lead < DECISIVE:
            return Verdict(Status.AMBIGUOUS, "several poses fit alike", True)
        if (variance := belief.covariance.item(0) + belief.covariance.item(4)) > self._widest**2:
            deviation = math.sqrt(variance)
            reason = f"too little of the map is in view; the position is known to within {deviation:.1f} m"
            return Verdict(Status.AMBIGUOUS, reason, True)
        return Verdict(Status.TRACKING, fits, True)


def overruled(status: Status, reason: str, fault: str) -> tuple[Status, str]:
    """No pose is trusted while the inputs are known to be at fault, as with a mirrored lidar or a robot on its side."""
    return (Status.LOST, fault) if fault and status is not Status.STALE else (status, reason)


def _floors_alike(ranking: Ranking[Placement]) -> str:
    if len(maps := ranking.maps) < 2:
        return ""
    return f"floors {' and '.join(maps)} {LOOK_ALIKE}; drive on, or name the floor with the service set_floor/NAME"


def _bounded(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
