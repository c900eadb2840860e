"""Mapping with sonars, by the cone model and by a learned one."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from helpers import OFFICE, new_ingest, ns, odom_message, office_field, scan_at
from probrob_ros.api import InputError, MappingParameters, Pose, load_map
from probrob_ros.core.measurements import Sonar
from probrob_ros.core.rotations import quaternion_of_angles
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.pipeline import IngestParameters
from probrob_ros.ingest.sensors.table import SENSORS
from probrob_ros.learning.inverse_drives import Building, SampledSensor
from probrob_ros.learning.inverse_file import load_inverse_model, write_inverse_model
from probrob_ros.learning.inverse_scores import Method, _History
from probrob_ros.learning.network_file import write_network
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.models.inverse.cone import ConeParameters, cone_evidence, cone_of
from probrob_ros.models.inverse.learned import CHANNELS, LearnedModel

COARSE = MappingParameters(resolution=0.1)


def sonar(metres, yaw=0.0, cone=0.5):
    return Sonar(0, Pose(), Pose(0.1, 0, yaw), metres, cone, 4.0, f"at {yaw}")


def walls_of(grid):
    return grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)


def read(quaternion=None, **fields):
    message = {"field_of_view": 0.5, "min_range": 0.1, "max_range": 4.0, "range": 2.0} | fields
    ingest = new_ingest(Pose(0.1, 0, 1), quaternion)
    ingest.add_odometry(odom_message(1))
    ingest.add("sonar", SimpleNamespace(header=plain.header(ns(1), "laser"), **message))
    return next(ingest.drain(final=True), None) or " ".join(ingest.tally.warnings.values())


def test_readings_follow_rep_117():
    assert (*read().mount, read().range) == approx((0.1, 0, 1, 2))
    assert [read(range=metres).range for metres in (4.0, math.inf)] == [math.inf] * 2
    assert [read(range=metres) for metres in (-math.inf, math.nan, 0.0, 0.05, 4.1)] == [""] * 5


def test_what_cannot_be_mapped_says_why():
    assert "must be the cone's, in radians" in read(field_of_view=30.0)
    assert "no span of ranges" in read(min_range=4.0)
    assert "cliff sensor" in read(quaternion_of_angles(0, 1.2, 0))


@pytest.mark.parametrize(
    ("given", "names"),
    [("s_8..10", "s_8 s_9 s_10"), ("a, us/09..10/range,b", "a us/09/range us/10/range b"), ("s_2..1", "s_2..1")],
)
def test_topics_may_be_a_numbered_series(given, names):
    assert SENSORS["sonar"].topics(IngestParameters().with_values({"sonar_topic": given})) == names.split()


def test_the_cone_is_free_up_to_its_arc_and_says_nothing_beyond_or_beside():
    mapper, pose, p = RangeMapper(MappingParameters()), Pose(1, -2, 2.5), ConeParameters()
    mapper.add(sonar(2.0), pose)

    def chance(metres, angle):
        return mapper.probability(*pose.compose(Pose(0.1, 0, angle)).compose(Pose(metres))[:2])

    assert [chance(1, 0), chance(1.8, -0.2)] == approx([p.sonar_pass_probability] * 2)
    assert [chance(2, 0), chance(2, 0.2)] == approx([p.sonar_hit_probability] * 2)
    assert [chance(2.2, 0), chance(1.5, 0.32), chance(-1, 0)] == [0.5] * 3


def test_a_standing_robot_does_not_count_an_echo_again():
    mapper = RangeMapper(COARSE)
    for _ in range(5):
        mapper.add(sonar(2.0), Pose())
    assert mapper.probability(1, 0) == approx(ConeParameters().sonar_pass_probability)


def test_tuning_repeats_what_the_mapper_does(rng):
    drive = Building(OFFICE.grid).drive(3, SampledSensor(), 0.1, rng)
    method = Method(MappingParameters(resolution=0.1, most_certainty=0.8))
    mapper = RangeMapper(method.mapping)
    for reading, pose in drive.readings:
        mapper.add_cells(cone_evidence(cone_of(reading, pose, 0.1), method.cone))
    history = _History([drive])
    assert len(history.places) > 100
    assert history.evidence(method) == approx(mapper.evidence_at(history.places), abs=1e-4)


@pytest.mark.parametrize("resolution", [0.03, 0.1, 0.15])
def test_a_learned_model_draws_in_the_right_place_at_any_resolution(resolution):
    warnings, pose = {}, Pose(6.03, 1.47, 0.4)
    model = LearnedModel("lidar", 0.1, 0.0, lambda image: 3 * image[1] - image[0])
    mapper = RangeMapper(MappingParameters(resolution=resolution), learned=model, warn=warnings.__setitem__)
    mapper.add(scan_at(pose), pose)
    assert office_field().clearance(walls_of(mapper.grid())).max() < 0.15
    assert mapper.grid().identity == mapper.grid().identity  # looking adds nothing
    assert not warnings
    mapper.add(sonar(1.0), pose)
    assert "is for a lidar" in warnings["inverse model"]


def weighted_sum(weights):
    """A network that adds up its input's channels."""
    onnx = pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    make = onnx.helper
    ends = [
        [make.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, size, "rows", "columns"])]
        for name, size in (("image", len(weights)), ("log_odds", 1))
    ]
    kernel = make.make_tensor("kernel", onnx.TensorProto.FLOAT, (1, len(weights), 1, 1), weights)
    graph = make.make_graph([make.make_node("Conv", ["image", "kernel"], ["log_odds"])], "sum", *ends, [kernel])
    return make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 17)]).SerializeToString()


def test_a_file_that_does_not_suit_is_refused(tmp_path):
    file, model = tmp_path / "model.onnx", weighted_sum([1.0, 1.0])
    layout = {"sensor": "lidar", "resolution": 0.1, "field_of_view": 0, "channels": CHANNELS["lidar"]}
    for kind, changes, cause in [
        ("policy", {}, "of the kind 'policy'"),
        ("inverse sensor model", {"resolution": None}, "in its layout, resolution is None"),
        ("inverse sensor model", {"channels": ["a", "b"]}, "other channels"),
        ("inverse sensor model", {"sensor": "sonar", "channels": CHANNELS["sonar"]}, "does not take the inputs"),
    ]:
        write_network(file, model, kind, layout | changes)
        with pytest.raises(InputError, match=cause):
            load_inverse_model(file)


@pytest.fixture
def map_by_sonars(probrob, tmp_path):
    probrob("simulate", "--duration", 25, "--set", "extra_sensors=sonars", "--out", tmp_path / "sim")

    def run(*options):
        inputs = "--set", "sonar_topic=sonar_0..15", "--set", "scan_topic=", "--set", "landmarks_topic="
        recording = tmp_path / "sim" / "recording", "--poses", tmp_path / "sim" / "reference.tum"
        status, _, warnings = probrob("map", *recording, *inputs, *options, "--no-report", "--out", tmp_path / "map")
        assert status == 0, warnings
        return walls_of(load_map(tmp_path / "map" / "map.yaml")), warnings

    return run


@pytest.mark.slow
def test_a_recording_is_mapped_by_the_cone_model_or_by_a_file(map_by_sonars, tmp_path):
    walls, _ = map_by_sonars()
    assert np.sum(office_field().clearance(walls) < 0.1) > 300
    weights = [-1.0 if name == "passed" else 0.0 for name in CHANNELS["sonar"]]
    write_inverse_model(tmp_path / "free.onnx", weighted_sum(weights), "sonar", 0.1, 0.2)
    walls, warnings = map_by_sonars("--set", f"inverse_model={tmp_path / 'free.onnx'}")
    assert len(walls) == 0
    assert "train one with --field-of-view 0.52" in warnings


@pytest.mark.slow
def test_a_briefly_trained_model_beats_the_tuned_cone_in_another_building(probrob, tmp_path):
    pytest.importorskip("torch")
    assert probrob("train", "inverse-model", "--metres", 90, "--steps", 250, "--out", tmp_path)[0] == 0
    scores = json.loads((tmp_path / "summary.json").read_text())["brier"]["office"]
    assert scores["learned"] < 0.95 * scores["hand_made"]
    assert load_inverse_model(tmp_path / "inverse_model.onnx").sensor == "sonar"
    assert (tmp_path / "report.html").read_text().count("<img") == 2
