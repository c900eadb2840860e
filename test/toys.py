"""A drive with a sensor that the package does not know."""

from types import SimpleNamespace

import numpy as np

from probrob_ros.core.rotations import quaternion_of
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.ingest.plain_messages import header
from probrob_ros.sim.robot import BASE, EPOCH, TOPICS, SimulationParameters, Simulator


def record_with_a_compass(folder):
    """Write a bag whose odometry drifts badly in heading, and return the true track."""
    simulator, records, truth = (
        Simulator(SimulationParameters(odometry_noise=0.05), np.random.default_rng(1), EPOCH),
        [],
        [],
    )
    for record in simulator.run(12):
        records.append(record)
        if record.topic == "/scan":
            quaternion = SimpleNamespace(**dict(zip("xyzw", quaternion_of(simulator.pose.yaw), strict=True)))
            message = SimpleNamespace(header=header(record.received, BASE), quaternion=quaternion)
            records.append(Record("/compass", record.received, message))
            truth.append((record.received / 1e9, *simulator.pose))
    write_bag(folder, TOPICS | {"/compass": "geometry_msgs/msg/QuaternionStamped"}, records)
    return np.array(truth)
