"""Over known ground the graph stops growing, and keeps what it knew."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from helpers import OFFICE, drive, follow, metres, office_field
from probrob_ros.api import GraphSlam, GraphSlamParameters, Replay, run
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest.pipeline import Ingest, IngestParameters
from probrob_ros.sim.worlds import load_world

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.slow
@pytest.mark.parametrize("sensor", ["scan", "landmarks"])
def test_five_laps_leave_hardly_more_than_two(monkeypatch, sensor):
    monkeypatch.syspath_prepend(BENCHMARKS)
    laps, sizes = runpy.run_path(str(BENCHMARKS / "graph_growth.py"))["Laps"], []
    for count in (2, 5):
        slam = GraphSlam()
        for item in replay(laps(count), Ingest(IngestParameters(), Tally()), [sensor]):
            if isinstance(item, Measurement):
                slam.update(item)
        graph = slam.finish().graph.graph
        sizes.append(np.array([len(graph.vertices), len(graph.ends)]))
    assert (sizes[1] < 1.5 * sizes[0]).all()


@pytest.mark.parametrize("sensor", ["scan", "landmarks"])
@pytest.mark.slow
def test_replacing_poses_leaves_a_smaller_graph_and_as_good_a_path(sensor):
    room = load_world("room")
    items, sizes, errors = drive(120, uses=(sensor,), world=room, tour_speed=0.8, lidar_beams=180), [], []
    for replace in (False, True):
        slam = GraphSlam(GraphSlamParameters().with_values({"replace_keyframes": replace}), start=room.start)
        follow(slam, items)
        mapped = slam.finish()
        sizes.append(len(mapped.graph.graph.vertices))
        errors.append(np.sqrt(np.mean(metres(mapped.track[:, 1:] - [truth for _, truth in items]) ** 2)))
    assert sizes[1] < 0.9 * sizes[0]
    assert errors[1] < 1.2 * errors[0] + 0.01


def test_a_vertex_keeps_its_key_when_others_are_replaced():
    room = load_world("room")
    items, slam = drive(120, world=room, tour_speed=0.8, lidar_beams=180), GraphSlam(start=room.start)
    follow(slam, items[:200])
    early = {keyframe.scan.stamp: keyframe.vertex for keyframe in slam.state().keyframes}
    follow(slam, items[200:])
    late = {keyframe.scan.stamp: keyframe.vertex for keyframe in slam.state().keyframes}
    assert 3 < len(both := early.keys() & late.keys()) < len(early)
    assert all(early[stamp] == late[stamp] for stamp in both)


def test_a_short_drive_with_a_sparse_lidar_draws_solid_walls():
    follow(slam := GraphSlam(start=OFFICE.start), drive(12, lidar_beams=120))
    grid = slam.finish().grid
    seen = grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)
    gaps = np.sort(np.linalg.norm(seen[:, None] - seen, axis=2), axis=1)[:, 1]
    assert np.mean(gaps < 1.5 * grid.resolution) > 0.95
    assert np.mean(office_field().clearance(seen) < 0.11) > 0.99


@pytest.mark.slow
def test_a_real_turtlebots_far_walls_are_solid(data):
    from scipy.ndimage import label

    occupied = run(GraphSlam(), Replay(data / "bags" / "turtlebot3_lds02")).grid.occupied
    pieces = np.bincount(label(occupied, np.ones((3, 3)))[0][occupied])
    assert pieces[pieces >= 20].sum() > 0.75 * pieces.sum()  # a metre or longer; from keyframes alone, under half are
