"""Graph SLAM indoors, on a robot whose satellite receiver goes on talking."""

import functools

import numpy as np
import pytest
from outdoors import persisting

from helpers import OFFICE, drive, follow, metres
from probrob_ros.api import Fix, GraphSlam, GraphSlamParameters, load_map
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.sim.worlds import SITE


@functools.cache
def tour():
    return drive(90)


def with_fixes(items, error, stated=1.2):
    """One a second, in a building that is turned by a quarter from east."""
    for index, (scan, truth) in enumerate(items):
        yield scan, truth
        if index % 5 == 0:
            place = SITE.to_earth(*np.add((-truth.y, truth.x), error(scan.time)))
            yield Fix(scan.stamp + 1, scan.odom, *place, SITE.altitude, stated), truth


def test_poor_fixes_tell_where_the_map_lies_and_never_move_it(rng, tmp_path):
    error = persisting(rng, 0.7, rate=1)
    _, errors = follow(slam := GraphSlam(start=OFFICE.start), with_fixes(tour()[:330], error))
    assert metres(errors).max() < 0.1
    write_mapped(tmp_path, slam.finish())
    saved, datum = load_state(tmp_path), load_map(tmp_path / "map.yaml").datum
    assert saved.datum == pytest.approx(datum)
    assert SITE.pose_of(datum).is_near((0, 0, np.pi / 2), 3.0, 0.3)
    assert SITE.pose_of(slam.datum).is_near(SITE.pose_of(datum), 1.0, 0.1)

    _, errors = follow(slam := GraphSlam(saved=saved), with_fixes(tour()[250:], error, stated=0.7))
    assert metres(errors)[-100:].max() < 0.1
    assert SITE.pose_of(slam.finish().grid.datum).is_near((0, 0, np.pi / 2), 3.0, 0.3)


def test_a_datum_that_is_given_sets_the_frame_however_poor_the_fixes_are(rng):
    slam = GraphSlam(GraphSlamParameters().with_values({"datum": SITE}))
    estimates, _ = follow(slam, with_fixes(tour()[:330], persisting(rng, 0.7, rate=1)))
    truth = tour()[329][1]
    assert slam.datum == SITE
    assert estimates[-1].pose.is_near((-truth.y, truth.x, truth.yaw + np.pi / 2), 3.0, 0.3)


def test_junk_gives_no_datum(rng):
    items = with_fixes(tour(), lambda _: rng.normal(0, 500, 2), stated=2.0)
    _, errors = follow(slam := GraphSlam(start=OFFICE.start), items)
    assert metres(errors).max() < 0.1
    assert slam.finish().grid.datum is None


@pytest.mark.slow
def test_maps_whose_poor_fixes_disagree_are_merged_by_their_walls(probrob, rng, tmp_path):
    for name, items, off in ("a", tour()[:330], (0, 0)), ("b", tour()[120:], (12, 5)):
        error, slam = persisting(rng, 0.7, rate=1), GraphSlam(start=items[0][1])
        follow(slam, with_fixes(items, lambda time, error=error, off=off: error(time) + off))
        (tmp_path / name).mkdir()
        write_mapped(tmp_path / name, slam.finish())
        assert load_state(tmp_path / name).datum
    assert probrob("merge", tmp_path / "a", tmp_path / "b", "--no-report", "--out", tmp_path / "both")[0] == 0
    assert np.ptp(load_state(tmp_path / "both").keyframe_poses[:, :2], axis=0) == pytest.approx(
        np.ptp([truth[:2] for _, truth in tour()], axis=0), abs=0.6
    )
