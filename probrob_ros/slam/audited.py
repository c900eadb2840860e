"""One run of a SLAM method, from its first measurement to the verdict on its map."""

from dataclasses import replace

from probrob_ros.core.estimate import Estimate, Estimator
from probrob_ros.core.measurements import Fingerprint, Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.landmark.slam import LandmarkSlam
from probrob_ros.slam.revisit_check import RevisitCheck
from probrob_ros.slam.steady_clock import SteadyClock
from probrob_ros.slam.verdict import Audit
from probrob_ros.slam.with_grid import WithGrid


class AuditedSlam:
    """Passes measurements on with steady stamps, and keeps a sample of them to hold the map against.

    A method that goes by landmarks alone is also held against the scans as it runs, if there are any.
    Fingerprints go to the `survey` instead, which makes a radio map of them once the path is known.
    """

    def __init__(self, method: Estimator, tally: Tally, survey: RadioSurvey | None = None) -> None:
        self.survey = survey or RadioSurvey()
        self._method, self._tally, self.clock, self.audit = method, tally, SteadyClock(), Audit()
        slam = method.slam if isinstance(method, WithGrid) else method
        self._revisits = RevisitCheck(slam.to_map) if isinstance(slam, LandmarkSlam) else None

    def update(self, measurement: Measurement) -> Estimate | None:
        if isinstance(steady := self.clock.steady(measurement), Fingerprint):
            self.survey.add(steady)
            return None
        estimate = self._method.update(steady)
        self.audit.add(steady, estimate, self._tally.fault)
        if self._revisits:
            estimate = self._revisits.checked(steady, estimate)
        if estimate is None or steady is measurement:
            return estimate
        return replace(estimate, stamp=estimate.stamp - steady.stamp + measurement.stamp)

    def check_floors(self, mapped: Mapped, sensor: RangeBearingParameters) -> None:
        """The verdict is on the first floor. Warn of any other that is in dispute."""
        for name, floor in mapped.floors:
            if (verdict := self.audit.verdict(floor, sensor)).places:
                self._tally.warn_once(f"verdict on {name}", f"On {name}: {verdict.text}")

    def odometry_jumped(self) -> None:
        self._method.odometry_jumped()

    def clock_jumped(self) -> None:
        self.clock.jumped()
        self.odometry_jumped()
