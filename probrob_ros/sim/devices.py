"""The optional sensors of the simulated robot, by their names in `extra_sensors`."""

from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import listed
from probrob_ros.sim import beacons, camera, imu, radio, range_sensors, receiver, sonars
from probrob_ros.sim.device import Device

DEVICES = {
    "imu": imu.DEVICE,
    "lidar_3d": range_sensors.RING_LIDAR,
    "depth_camera": range_sensors.DEPTH_CAMERA,
    "camera": camera.CAMERA,
    "multi_echo": range_sensors.MULTI_ECHO_LIDAR,
    "beacons": beacons.BEACONS,
    "sonars": sonars.RING,
    "radio": radio.RADIO,
    "gps": receiver.RECEIVER,
}


def devices_named(names: str) -> dict[str, Device]:
    """The devices of some names with commas between.

    Raises:
        InputError: If one is unknown.
    """
    chosen = listed(names)
    if unknown := [name for name in chosen if name not in DEVICES]:
        raise InputError(f"parameter extra_sensors names '{unknown[0]}'; the simulator has {', '.join(DEVICES)}")
    return {name: DEVICES[name] for name in chosen}
