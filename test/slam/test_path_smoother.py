"""The path that a landmark filter saves is corrected by its final map."""

import numpy as np
import pytest

from field_of_landmarks import laps
from helpers import follow, metres
from probrob_ros.api import EkfSlam, run


@pytest.mark.slow
def test_a_closed_loop_takes_the_drift_out_of_the_path_before_it():
    believed, saved = [], []
    for seed in range(4):
        items = laps(seed, 150)
        believed.append(metres(follow(EkfSlam(), items)[1]))
        saved.append(metres(run(EkfSlam(), [each for each, _ in items]).path[:, 1:] - [pose for _, pose in items]))
    assert np.mean(np.square(saved)) < 0.7 * np.mean(np.square(believed))
