"""SLAM keeps its whole map when time jumps back."""

from dataclasses import replace

import numpy as np
import pytest

from field_of_landmarks import laps
from helpers import drive, metres, ns
from probrob_ros.api import EkfSlam, GraphSlam, run
from probrob_ros.ingest.pipeline import Event


def set_back(items):
    return [(replace(each, stamp=each.stamp - ns(100)), pose) for each, pose in items]


def mapped(slam, before, after):
    result = run(slam, [*(each for each, _ in before), Event.CLOCK_RESET, *(each for each, _ in after)])
    assert result.path[:, 0] == pytest.approx([each.time for each, _ in before + after], abs=1e-5)
    return result, metres(result.path[:, 1:] - [pose for _, pose in before + after])


def test_a_clock_that_is_set_back_leaves_one_map_and_one_path():
    items = drive(30)
    result, errors = mapped(GraphSlam(start=items[0][1]), items[:90], set_back(items[92:]))
    assert errors.max() < 0.1
    assert (set(result.statuses), result.verdict.word, result.warnings) == ({"tracking"}, "sound", [])


def test_a_bag_that_loops_is_mapped_as_a_carry():
    items = drive(30)
    slam = GraphSlam(start=items[0][1])
    result, errors = mapped(slam, items, items[:80])
    assert errors.max() < 0.1
    assert (slam.tally.used["carry"], result.statuses[-1]) == (1, "tracking")


def test_a_landmark_filter_maps_on_too():
    items = [(replace(each, stamp=each.stamp + ns(1000)), pose) for each, pose in laps(1)]
    result, errors = mapped(EkfSlam(), items[:40], set_back(items[40:]))
    assert np.median(errors) < 0.3
    assert len(result.landmarks) == len(run(EkfSlam(), [each for each, _ in items]).landmarks)
