import numpy as np

from probrob_ros.api import Estimate, Pose, Status
from probrob_ros.report.run import Run
from probrob_ros.report.run_plots import path_layers, time_panels
from probrob_ros.report.scenes import scenes_of
from probrob_ros.report.scores import compare


def test_a_final_path_with_a_gap_keeps_each_poses_own_covariance_and_status(tmp_path):
    run = Run("A robot that was carried")
    for second in range(9):
        status = Status.LOST if 3 <= second < 7 else Status.TRACKING
        run.poses.append(Estimate(second * 10**9, Pose(second), (1 + second) * np.eye(3), status))
    run.smoothed = run.poses.track[[0, 1, 2, 6, 7, 8]]
    run.comparison = compare(run.track, run.poses.track + np.array([0, 0, 6, 0]))
    assert run.covariances[:, 0, 0].tolist() == [1, 2, 3, 7, 8, 9]
    assert run.statuses.tolist() == ["tracking"] * 3 + ["lost"] + ["tracking"] * 2
    assert run.summary()["error"]["inside_95"] == 0.5
    assert time_panels(run)[0].layers[0].points[:, 0].tolist() == [0, 1, 2, 6, 7, 8]
    assert [layer.points.tolist() for layer in path_layers(run, *scenes_of(run)) if layer.label == "lost"] == [[[6, 0]]]
