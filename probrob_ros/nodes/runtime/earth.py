"""The part that ties a node to the Earth: the map's datum, the estimate as a NavSatFix, and the fixes in RViz."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker

from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.sensors.fixes import ESTIMATED, NO_FIX, UNWANTED
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.markers import ORANGE, ellipse_marker
from probrob_ros.nodes.runtime.messages import convert, datum_message
from probrob_ros.nodes.runtime.pose_output import PoseOutput
from probrob_ros.nodes.runtime.sensors import Sensors

log = logging.getLogger(__name__)


class Earth(Part):
    """Of the estimator that a function gives, once there is one. That has `fixes`, and the `datum` of its estimates.

    Args:
        node: That it belongs to.
        sensors: The node's inputs.
        output: The node's, through which each measurement passes.
        estimator: Gives the estimator, or None.
        map_topic: If the map is received, its topic, beside which the datum comes.
        announces: Whether the node makes the map, and so publishes its datum.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        sensors: Sensors,
        output: PoseOutput,
        estimator: Callable[[], Any],
        *,
        map_topic: str = "",
        announces: bool = False,
    ) -> None:
        super().__init__(node)
        self._sensors, self._estimator = sensors, estimator
        self._received: Datum | None = None
        self._announced: Datum | None = None
        self._fix_out, self._marker = node.advertise(NavSatFix, f"~/{ESTIMATED}"), Display(node, Marker, "~/fix_marker")
        self._datum_out = node.advertise(Float64MultiArray, "map_datum", LATCHED) if announces else None
        output.listeners.append(self._show)
        if map_topic:
            sensors.ingest.kept[UNWANTED] = True
            node.subscribe(Float64MultiArray, f"{map_topic}_datum", self._take_datum, LATCHED)

    def tick(self) -> None:
        self._attend()
        if self._datum_out and self._estimator() and (datum := self._estimator().datum) != self._announced:
            self._announced = datum
            self._datum_out.publish(datum_message(datum))

    def _attend(self) -> None:
        """Pass the datum on to an estimator that may be new. Fixes that it cannot use are not waited for."""
        if estimator := self._estimator():
            estimator.fixes.map_datum = self._received or estimator.fixes.own_datum
            self._sensors.ingest.kept[UNWANTED] = not estimator.fixes.wanted

    def _show(self, measurement: Measurement, estimate: Estimate | None) -> None:
        self._attend()
        if not (datum := self._estimator().datum):
            return
        if estimate and self._fix_out.get_subscription_count():
            self._fix_out.publish(self._as_fix(estimate, datum))
        if isinstance(measurement, Fix):
            centre = Pose(
                *np.nan_to_num(datum.to_map(measurement.latitude, measurement.longitude), posinf=0, neginf=0).tolist()
            )
            covariance = measurement.deviation**2 * np.eye(2)
            self._marker.show(lambda: ellipse_marker(self._sensors.frame, "fix", ORANGE, centre, covariance))

    def _as_fix(self, estimate: Estimate, datum: Datum) -> Message:
        place = (*datum.to_earth(*estimate.pose[:2]), datum.altitude)
        covariance = PoseGaussian(Pose(), estimate.covariance).seen_from(Pose(yaw=datum.yaw)).covariance[:2, :2]
        status = 0 if estimate.has_fix and estimate.status is not Status.LOST else NO_FIX
        base = self._sensors.ingest.odometry.base_frame
        return convert(plain.nav_sat_fix(estimate.stamp, base, place, covariance, status), NavSatFix())

    def _take_datum(self, message: Message) -> None:
        self._received = Datum.checked(list(message.data))
        if self._received:
            log.info("The map's datum is %s", self._received.as_list())
        self._attend()
