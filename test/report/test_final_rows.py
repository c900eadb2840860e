import numpy as np

from probrob_ros.api import Estimate, Pose
from probrob_ros.report.run import Run


def test_poses_that_share_a_stamp_each_have_their_row_of_a_final_path_that_lacks_others():
    run = Run("")
    for second in 1, 1, 2, 2, 3, 3:
        run.poses.append(Estimate(second * 10**9, Pose(), np.eye(3)))
    run.smoothed = run.poses.track[:4]
    assert run.rows.tolist() == [0, 1, 2, 3]
