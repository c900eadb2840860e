import json

import numpy as np
import pytest

from probrob_ros.api import Pose, PoseGaussian, PoseGraphBuilder
from probrob_ros.slam.graph import back_end
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.loops import Closure


@pytest.mark.parametrize(
    ("shifts", "narrow", "found"),
    [
        ([1, 1], False, [0, 2]),
        ([1, 2, 3], False, [0, 0, 0]),
        ([1, 1, 1, 1, 1], True, [0, 0, 0, 0, 5]),
        ([1, 1, 2, 1, 1], True, [0, 0, 0, 0, 0]),
    ],
)
def test_a_searched_closure_counts_once_later_ones_bear_it_out(monkeypatch, shifts, narrow, found):
    builder = PoseGraphBuilder()
    vertices = [builder.add_pose(Pose(index / 2)) for index in range(30)]
    for vertex in vertices[1:]:
        builder.add_step(vertex - 1, vertex, Pose(0.5), 0.01 * np.eye(3))
    back, counts = back_end.BackEnd(builder.graph()), []
    for vertex, shift in zip(range(20, 30, 2), shifts, strict=False):
        pose = Pose(vertex / 2, shift)
        closure = Closure(PoseFactors.one(0, vertex, PoseGaussian(pose, np.eye(3)), doubtful=True), pose, True, narrow)
        monkeypatch.setattr(back_end, "find_closure", lambda *_, closure=closure: closure)
        counts.append(
            back.revise(builder.graph(), vertex, [], [back_end.Keyframe(vertex, None, None)], due=False).found
        )
    assert counts == found


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [0.48, 0.5])
def test_a_long_outdoor_loop_closes_whichever_scans_become_keyframes(probrob, data, tmp_path, spacing):
    case = data / "cases" / "clinic"
    words = ["--set", f"keyframe_distance={spacing}", "--reference", case / "reference.tum", "--no-report"]
    assert probrob("slam", case / "recording.clf.gz", "--method", "graph", *words, "--out", tmp_path)[0] == 0
    assert json.loads((tmp_path / "summary.json").read_text())["error"]["rmse_m"] < 5  # left open, it is 15 m or more
