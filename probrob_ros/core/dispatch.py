"""How an estimator tells the kinds of measurement apart."""

from collections.abc import Mapping
from typing import Any

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import Measurement


def dispatch(measurement: Measurement, handlers: Mapping[type, Any]) -> Estimate | None:
    """Pass a measurement to the handler of its kind. One that has no handler is not meant for the caller.

    Raises:
        InputError: If it is no measurement.
    """
    for kind in type(measurement).__mro__:
        if kind in handlers:
            estimate: Estimate | None = handlers[kind](measurement)
            return estimate
        if kind is Measurement:
            return None
    raise InputError(f"{measurement!r:.60} is no measurement; make one with make_scan or make_sightings")
