"""Point clouds and multi-echo scans, read as scans."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from helpers import OFFICE, drive, follow, metres, new_amcl, new_ingest, ns, odom_message, office_field, scan_message
from probrob_ros import api
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import HIT, NO_RETURN
from probrob_ros.core.rotations import quaternion_of_angles, rotation_matrix
from probrob_ros.formats.bags.recording import CLOUD, ECHOES, SCAN
from probrob_ros.formats.bags.replay import find_inputs
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Placement
from probrob_ros.ingest.pipeline import IngestParameters
from probrob_ros.ingest.sensors.table import SENSORS

LEVEL = Placement((0.0, 0.0, 0.5), (0.0, 0.0, 0.0, 1.0))


def read(message, mount=LEVEL, **values):
    """The scan made of a message, or else the warnings."""
    ingest = new_ingest(None, **values)
    ingest.add_transforms(plain.TFMessage([plain.transform(0, "base", "laser", mount)]), static=True)
    ingest.add_odometry(odom_message(1))
    ingest.add("scan", message)
    return next(ingest.drain(final=True), None) or " ".join(ingest.tally.warnings.values())


def cloud(points, mount=LEVEL):
    """What a sensor at the mount sends of points in the base frame."""
    seen = (np.array(points, float).reshape(-1, 3) - mount.position) @ rotation_matrix(mount.orientation)
    return plain.point_cloud(ns(1), "laser", seen[None])


@pytest.mark.parametrize("angles", [(0, 0, 0), (math.pi, 0, 1), (-2.1, 0, -math.pi / 2), (0.2, -0.4, 3)])
def test_the_band_is_in_the_base_frame_however_the_sensor_is_turned(angles):
    mount = Placement((0.2, -0.1, 0.6), quaternion_of_angles(*angles))
    floor, ceiling, box, wall_behind_it = (1, 1, 0.0), (1, -1, 2.4), (2.2, -0.1, 0.3), (4.2, -0.1, 1.0)
    scan = read(cloud([floor, ceiling, box, wall_behind_it, (-3, 2, 1.4), (np.nan, 0, 0)], mount), mount)
    assert sorted(scan.points.tolist()) == [approx([-3, 2], abs=1e-5), approx([2.2, -0.1], abs=1e-5)]
    assert scan.origin == approx((0.2, -0.1))
    assert not (scan.kinds == NO_RETURN).any()


def test_a_floor_that_seems_to_rise_stays_out_and_the_band_can_be_set():
    message = cloud([(20, 0, 0.2), (0, 2, 0.2), (0, -2, 1.0)])
    assert read(message).points == approx(np.array([(0, -2), (0, 2)]), abs=1e-5)
    assert read(message, cloud_max_height=0.5).points == approx(np.array([(0, 2)]), abs=1e-5)
    with pytest.raises(InputError, match="cloud_min_height must be below cloud_max_height"):
        read(message, cloud_min_height=2.0)


@pytest.mark.parametrize("width", [160, 640])
def test_the_speckle_of_a_depth_camera_is_no_surface_but_a_thin_pole_and_a_rail_are(width):
    rng = np.random.default_rng(0)
    left, up = np.meshgrid(np.linspace(-0.9, 0.9, width), np.linspace(-0.7, 0.7, width * 3 // 4))
    pole, rail = np.abs(left - 0.5) < 0.006, (left < -0.4) & (np.abs(up) < 0.012)
    depths = np.select([pole, rail], [1.5, 2.0], 3.0) + rng.normal(0, 0.01, left.shape)
    depths = np.where(rng.random(left.shape) < 0.005, rng.uniform(0.3, 3, left.shape), depths)
    x, y = read(cloud(np.dstack([depths, depths * left, 0.5 + depths * up]))).points.T
    on_pole, on_rail = np.hypot(x - 1.5, y - 0.75) < 0.1, y / x < -0.42
    assert on_pole.any()
    assert x[on_rail] == approx(2, abs=0.15)
    assert np.count_nonzero(x[~on_pole & (y / x > -0.38)] < 2.8) <= 1


def test_a_noisy_wall_is_not_drawn_nearer():
    rng = np.random.default_rng(0)
    wall = np.column_stack([rng.normal(3, 0.015, 9000), rng.uniform(-1, 1, 9000), rng.uniform(0.3, 1.3, 9000)])
    assert read(cloud(wall)).points[:, 0].mean() == approx(3, abs=0.003)


@pytest.mark.parametrize(("kind", "code"), [("<f4", 7), (">f4", 7), ("<f8", 8)])
def test_any_layout_of_points_and_rows_reads_alike(kind, code):
    layout = np.dtype([("ring", "u2"), ("z", kind), ("x", kind), ("y", kind), ("intensity", "u1")])  # unaligned
    rows = np.zeros((2, 3), layout)  # the last column pads each row
    rows["x"], rows["y"] = [[1, 2, 0.5], [-3, 0, 0.5]], [[0, 2, 0.5], [0, 0, 0.5]]
    fields = [SimpleNamespace(name=name, offset=layout.fields[name][1], datatype=code) for name in "xyz"]
    steps = layout.itemsize, 3 * layout.itemsize
    message = plain.PointCloud2(plain.header(ns(1), "laser"), 2, fields, *steps, rows.tobytes(), 2, kind[0] == ">")
    assert read(message).points == approx(np.array([(-3, 0), (1, 0), (2, 2)]))


def test_an_empty_cloud_is_a_scan_without_returns():
    assert len(read(cloud([])).points) == 0


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud([(1, 0, 1)])._replace(width=2), "fields that do not fit its data"),
        (cloud([(1, 0, 1)])._replace(fields=[]), "no x, y and z fields"),
        (cloud([(1, 0, 1)])._replace(width=10**9), "too many points"),
        (plain.landmark_cloud(ns(1), "laser", np.ones((3, 2)), np.arange(3)), "name this topic in landmarks_topic"),
    ],
)
def test_a_cloud_that_cannot_serve_says_why(message, cause):
    assert cause in read(message)


def echoes(*beams, strengths=()):
    ranges, intensities = ([plain.LaserEcho(beam) for beam in values] for values in (beams, strengths))
    return scan_message(1)._replace(ranges=ranges, intensities=intensities)


@pytest.mark.parametrize(("which", "expected"), [("last", 5), ("first", 1), ("strongest", 2)])
def test_the_chosen_echo_counts(which, expected):
    message = echoes([2, 1, 5, math.inf, 0], [], [math.nan, 3], strengths=([9, 1, 4, 20, 20], [], [0, 7]))
    scan = read(message, laser_echo=which)
    assert scan.kinds.tolist() == [HIT, NO_RETURN, HIT]
    assert (scan.ranges[[0, 2]].tolist(), scan.intensities[2]) == ([expected, 3], 7)


def test_the_strongest_echo_needs_intensities():
    assert "set laser_echo to first or last" in read(echoes([1, 2]), laser_echo="strongest")


@pytest.mark.parametrize(
    ("topics", "values", "expected"),
    [
        ({"/velodyne_points": CLOUD}, {}, {"/velodyne_points": "scan"}),
        ({"/points": CLOUD, "/echoes": ECHOES}, {}, {"/echoes": "scan"}),
        ({"/points": CLOUD, "/echoes": ECHOES, "/first": SCAN}, {}, {"/first": "scan"}),
        ({"/points": CLOUD, "/landmarks": CLOUD}, {}, {"/landmarks": "landmarks"}),
        ({"/tags": CLOUD}, {"landmarks_topic": "tags"}, {"/tags": "landmarks"}),
        ({"/points": CLOUD, "/scan": SCAN}, {"scan_topic": "scan,points"}, {"/points": "scan", "/scan": "scan"}),
    ],
)
def test_a_cloud_is_a_last_resort_and_is_never_taken_for_landmarks(topics, values, expected):
    routes = find_inputs(topics, IngestParameters().with_values(values), SENSORS)
    assert {topic: route.role for topic, route in routes.items()} == expected


def test_landmarks_are_not_taken_for_a_cloud_and_several_clouds_need_a_choice():
    assert list(find_inputs({"/points": CLOUD, "/landmarks": CLOUD}, IngestParameters(), ["scan"])) == ["/points"]
    with pytest.raises(InputError, match=r"no sensor_msgs/msg/LaserScan topic"):
        find_inputs({"/landmarks": CLOUD}, IngestParameters(), ["scan"])
    with pytest.raises(InputError, match="set scan_topic to one of: /a, /b"):
        find_inputs({"/a": CLOUD, "/b": CLOUD}, IngestParameters(), ["scan"])


def errors_with(topic, sensor, seconds):
    """The RMS errors of localization, of the path of SLAM, and of its walls."""
    items = drive(seconds, extra_sensors=sensor, ingest={"scan_topic": topic})
    estimates, errors = follow(new_amcl(OFFICE.start), items)
    assert {estimate.status for estimate in estimates[5:]} == {api.Status.TRACKING}
    slam = api.GraphSlam(start=OFFICE.start)
    _, drift = follow(slam, items)
    grid = slam.finish(api.MappingParameters()).grid
    walls = office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))
    return np.array([np.sqrt(np.mean(values**2)) for values in (metres(errors), metres(drift), walls)])


@pytest.mark.slow
@pytest.mark.parametrize(("topic", "sensor"), [("points", "lidar_3d"), ("echoes", "multi_echo")])
def test_a_drive_is_mapped_and_localized_as_well_as_by_the_2d_lidar(topic, sensor):
    assert (errors_with(topic, sensor, 60) <= errors_with("scan", "", 60) + 0.002).all()


def test_a_tilted_depth_camera_localizes_and_sees_neither_floor_nor_ceiling():
    items = drive(15, extra_sensors="depth_camera", ingest={"scan_topic": "depth/points"})
    assert max(office_field().clearance(truth.transform(scan.points)).max(initial=0) for scan, truth in items) < 0.15
    assert metres(follow(new_amcl(OFFICE.start), items)[1]).max() < 0.15


def test_the_multi_echo_recording_is_read_without_a_parameter(data):
    folder = data / "faults" / "multi_echo"
    reference = api.read_tum(folder / "reference.tum")
    result = api.run(new_amcl(reference[0, 1:]), api.Replay(folder / "bag"))
    assert len(result.path) == 100
    assert result.score(reference)["rmse_m"] < 0.05
