"""Calibrations, images and recordings of cameras for tests."""

import csv
import math

import numpy as np
import yaml

from probrob_ros.core.se2 import Pose
from probrob_ros.formats.bags.recording import ODOMETRY, TF, Record
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.image_messages import CAMERA_INFO, COMPRESSED_IMAGE, CameraInfo, CompressedImage
from probrob_ros.sim.camera import FRAME, MOUNT
from probrob_ros.sim.robot import BASE, EPOCH, SimulationParameters, Simulator


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def info_in(folder, stamp=0):
    """The CameraInfo of a case's `camera.yaml`."""
    saved = yaml.safe_load((folder / "camera.yaml").read_text())
    k, d = saved["camera_matrix"]["data"], saved["distortion_coefficients"]["data"]
    return CameraInfo(plain.header(stamp, FRAME), saved["image_height"], saved["image_width"], k, d)


def filming(seed=1, **values):
    """A simulator with a camera, in the room of many tags."""
    parameters = SimulationParameters().with_values({"world": "room", "extra_sensors": "camera"} | values)
    return Simulator(parameters, np.random.default_rng(seed), EPOCH)


def tags_on_tf(seconds):
    """The world, topics and records of a drive with no lidar, on which apriltag_ros puts the near tags on TF."""
    simulator = Simulator(SimulationParameters().with_values({"world": "room"}), np.random.default_rng(1), EPOCH)
    records = [Record("/tf_static", EPOCH, plain.TFMessage([plain.transform(EPOCH, BASE, FRAME, MOUNT)]))]
    for record in simulator.run(seconds):
        if record.topic in ("/tf", "/odom"):
            records.append(record)
        elif record.topic == "/scan":
            eye = simulator.pose.compose(Pose(*MOUNT.position[:2]))
            frames = [
                plain.transform(record.received, FRAME, f"tag36h11:{number}", MOUNT._replace(position=(-y, 0.0, x)))
                for number, (x, y) in enumerate(eye.inverse().transform(simulator.world.landmarks).tolist())
                if abs(y) < x < 4
            ]
            records.append(Record("/tf", record.received, plain.TFMessage(frames)))
    return simulator.world, {"/tf_static": TF, "/tf": TF, "/odom": ODOMETRY}, records


def write_drive_of_photographs(folder, bag, drift=math.radians(0.5)):
    """A bag of a case's images. Its odometry has the true step lengths, and a heading that drifts by the metre."""
    from probrob_ros.formats.bags.writer import write_bag

    truth, odom, records = read_tum(folder / "reference.tum"), Pose(), []
    for row, here, before in zip(table(folder / "images.csv"), truth, [truth[0], *truth[:-1]], strict=True):
        stamp, step = round(float(row["stamp"]) * 1000) * 10**6, Pose(*before[1:]).step_to(Pose(*here[1:]))
        metres = math.hypot(step.x, step.y)
        turn = step.yaw + drift * metres
        odom = odom.compose(Pose(metres * math.cos(turn / 2), metres * math.sin(turn / 2), turn))
        jpeg = np.fromfile(folder / row["image"], np.uint8)
        records += [
            Record("/odom", stamp, plain.odometry(stamp, "odom", "base_link", odom)),
            Record("/left/camera_info", stamp, info_in(folder, stamp)),
            Record("/left/image/compressed", stamp, CompressedImage(plain.header(stamp, FRAME), "jpeg", jpeg)),
        ]
    mount = plain.transform(0, "base_link", FRAME, MOUNT._replace(position=(0.0, 0.0, 1.65)))
    topics = {
        "/tf_static": TF,
        "/odom": ODOMETRY,
        "/left/camera_info": CAMERA_INFO,
        "/left/image/compressed": COMPRESSED_IMAGE,
    }
    write_bag(bag, topics, [Record("/tf_static", records[0].received, plain.TFMessage([mount])), *records])
