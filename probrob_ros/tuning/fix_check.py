"""What `doctor` finds out about a satellite receiver."""

from collections.abc import Iterator

import numpy as np

from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix, Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Event
from probrob_ros.localization.fixes import FixTracker
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.receiver import NO_DATUM, FixParameters

_UNDERSTATED = 2.0  # factor on the deviation, from which the user is told
_OFF_SCALE = 0.25  # share by which odometry's distances differ from the fixes' only if one of them is at fault
_OFF_THE_MAP, _LARGEST_SITE = 1e3, 1e5  # metres


class FixCheck:
    """Follows the fixes of a recording with its odometry, and with no map."""

    def __init__(self, parameters: FixParameters, grid: OccupancyGrid | None, tally: Tally) -> None:
        self._datum, self._grid = parameters.given_datum or (grid.datum if grid else None), grid
        anywhere = parameters.with_values({"datum": ()})
        self._tracker = FixTracker(lambda: anywhere, tally, mapped=False)
        self._stated, self._scales, self._first = list[float](), list[float](), list[Fix]()

    def take(self, measurement: Measurement | Event) -> None:
        if measurement is Event.CLOCK_RESET:
            self._tracker.filter = None
        elif measurement is Event.ODOMETRY_JUMP:
            self._tracker.odometry_jumped()
        else:
            self._tracker.follow(measurement)
        if isinstance(measurement, Fix) and self._tracker.epoch and self._tracker.filter:
            self._first = self._first or [measurement]
            self._stated.append(measurement.deviation)
            self._scales.append(self._tracker.filter.scale)

    def findings(self) -> Iterator[Finding]:
        if not (self._tracker.filter and self._first):
            return
        stated, scale = float(np.median(self._stated)), float(np.median(self._scales))
        errs = f"err by {scale:.0f} times that, which is allowed for" if scale > _UNDERSTATED else "scatter no more"
        yield Finding("fixes", f"The fixes are taken to state a deviation of {stated:.2f} m, and {errs}", False)
        bias, covariance = self._tracker.filter.bias
        if not self._tracker.oriented:
            yield Finding("fix_heading", "The drive is too short for the fixes to show the robot's heading", False)
        elif abs(bias.scale - 1) > _OFF_SCALE + covariance[0, 0] ** 0.5:
            remedy = "check the wheel radius, and that receiver and odometry share a clock"
            yield Finding("fix_scale", f"The fixes move {bias.scale:.2f} m for each metre of odometry; {remedy}")
        if self._grid and not self._datum:
            yield Finding("no_datum", NO_DATUM, False)
        elif self._datum:
            yield from self._check_distance(self._datum, self._first[0])

    def _check_distance(self, datum: Datum, fix: Fix) -> Iterator[Finding]:
        """From the nearest corner of the map, or from the datum if there is no map."""
        corners, size = (self._grid.extent, max(self._grid.size)) if self._grid else (np.zeros((1, 2)), _LARGEST_SITE)
        metres = np.hypot(*(datum.to_map(fix.latitude, fix.longitude) - corners).T).min()
        if metres > size + _OFF_THE_MAP:
            remedy = "check that datum is latitude first, then longitude, with south and west negative"
            far = f"{metres / 1000:,.0f} km" if np.isfinite(metres) else "half the Earth"
            yield Finding("fix_datum", f"The first fix is {far} from the map; {remedy}")
