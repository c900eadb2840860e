import subprocess
import sys

import numpy as np
import pytest

from linear_policy import linear_model, write_linear_policy
from probrob_ros.core.errors import InputError
from probrob_ros.learning import network_file
from probrob_ros.learning.network_file import Network, write_network


@pytest.fixture
def doubler(tmp_path):
    write_network(tmp_path / "n.onnx", linear_model(2 * np.eye(3), np.zeros(3)), "doubler", {"inputs": 3})
    return tmp_path / "n.onnx"


def test_a_network_comes_back_with_its_layout(doubler):
    network = Network(doubler, "doubler")
    assert network.layout == {"inputs": 3}
    assert network.run(observation=[[1, 2, 3]]).tolist() == [[2, 4, 6]]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: path.unlink() or path.mkdir(), "it is a folder"),
        (lambda path: path.write_bytes(b""), "not an ONNX file"),
        (lambda path: path.write_bytes(path.read_bytes()[:60]), "not an ONNX file"),
        (lambda path: path.write_bytes(linear_model(np.eye(3), np.zeros(3))), "does not say how its inputs"),
        (lambda path: write_network(path, path.read_bytes(), "policy", {}), "of the kind 'policy'"),
        (lambda path: write_network(path, path.read_bytes(), "doubler", [3]), "not a JSON object"),
    ],
)
def test_a_file_that_is_not_such_a_network_is_refused_with_the_reason(doubler, spoil, reason):
    spoil(doubler)
    with pytest.raises(InputError, match=reason):
        Network(doubler, "doubler")


def test_a_later_format_is_refused(doubler, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(network_file, "FORMAT_VERSION", 2)
        write_network(doubler, doubler.read_bytes(), "doubler", {})
    with pytest.raises(InputError, match="version 2, and this release reads version 1"):
        Network(doubler, "doubler")


@pytest.mark.parametrize(
    ("shape", "inputs", "reason"),
    [
        ((1, 3), [[1, 2]], "does not take the inputs"),
        ((1, 2), [[1, 2, 3]], "shape"),
        ((1, 3), [[np.inf] * 3], "finite"),
    ],
)
def test_a_network_that_contradicts_its_layout_is_refused(doubler, shape, inputs, reason):
    with pytest.raises(InputError, match=reason):
        Network(doubler, "doubler").check(shape, observation=inputs)


def test_a_missing_onnxruntime_is_named(doubler, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(InputError, match="pip install onnxruntime"):
        Network(doubler, "doubler")


def test_running_a_policy_loads_nothing_that_training_needs(tmp_path):
    code = "import sys; from probrob_ros.learning.policy import LearnedPolicy as P; P(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, write_linear_policy(tmp_path / "policy.onnx")]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "onnxruntime" in loaded
    assert not loaded & {"torch", "gymnasium", "stable_baselines3", "onnx"}
