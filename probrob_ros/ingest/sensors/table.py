"""The sensor inputs. Nodes, replay, `bag_player` and `doctor` know of a sensor only through this table."""

from probrob_ros.core.errors import InputError
from probrob_ros.ingest.sensors import fixes, images, ranges, scans, sightings, signals, sonars
from probrob_ros.ingest.sensors.interface import SensorInput

TICKS = "odometry"  # among an estimator's inputs, it asks for a `Tick` whenever its sensors have been silent a moment

SENSORS = {
    sensor.name: sensor
    for sensor in (
        scans.INPUT,
        sightings.INPUT,
        images.INPUT,
        images.CALIBRATION_INPUT,
        ranges.INPUT,
        sonars.INPUT,
        signals.INPUT,
        fixes.INPUT,
    )
}


def sensor_named(name: str) -> SensorInput:
    """The table's entry.

    Raises:
        InputError: If there is none.
    """
    if name not in SENSORS:
        raise InputError(f"there is no sensor input '{name}'; there are {', '.join(SENSORS)}")
    return SENSORS[name]


def usual_sensors() -> list[str]:
    """The names of those that are read when none is named."""
    return [name for name, sensor in SENSORS.items() if not sensor.on_request]


def add_sensor(sensor: SensorInput) -> None:
    """Add an input from outside the package."""
    if sensor.name in (*SENSORS, TICKS):
        raise InputError(f"there is a sensor input '{sensor.name}' already; choose another name")
    if sensor.topic_parameter not in sensor.parameters.specs():
        raise InputError(f"the parameters of '{sensor.name}' lack {sensor.topic_parameter}; declare it")
    SENSORS[sensor.name] = sensor
