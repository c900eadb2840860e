"""Graph SLAM on a robot that goes upstairs, where the floor looks just the same."""

import functools
import itertools

import pytest
from storeys import RIDE, START, ride

from helpers import OFFICE, drive, follow, metres
from probrob_ros.api import GraphSlam, GraphSlamParameters, InputError, Status, load_floors
from probrob_ros.core.measurements import Scan
from probrob_ros.formats.graphs.graph_state import Continuing
from probrob_ros.formats.mapped import write_mapped

FLOORS = GraphSlamParameters().with_values({"several_floors": True})


def scans(items):
    return [item for item in items if isinstance(item[0], Scan)]


def story(estimates):
    return [each for each, _ in itertools.groupby((e.status.value, e.floor) for e in estimates)]


@functools.cache
def there_and_back():
    """The tour leaves the lift upstairs, turns, takes it down, and then up once more."""
    return drive(54, uses=("scan", "landmarks"), **RIDE)


def test_a_ride_begins_a_floor_that_is_saved_as_a_map_of_its_own(tmp_path):
    estimates, errors = follow(slam := GraphSlam(FLOORS, start=START), scans(ride()))
    assert story(estimates) == [("tracking", ""), ("tracking", "floor_2")]
    assert metres(errors).max() < 0.15  # the lift's shaft is at the same place in both
    write_mapped(tmp_path, mapped := slam.finish())
    assert len(mapped.track) + len(dict(mapped.floors)["floor_2"].track) == len(estimates)
    assert (mapped.graph.apart, slam.tally.warnings) == ((), {})
    floors = load_floors([tmp_path / "map.yaml", tmp_path / "floor_2" / "map.yaml"])
    assert [(floor.name, floor.grid.occupied.sum() > 200) for floor in floors] == [("floor_1", True), ("floor_2", True)]


@pytest.mark.slow
@pytest.mark.parametrize("told_by", ["nothing", "tags", "user"])
def test_it_goes_on_with_an_earlier_floor_only_if_more_than_the_walls_says_so(told_by):
    items, slam = there_and_back() if told_by == "tags" else scans(there_and_back()), GraphSlam(FLOORS, start=START)
    estimates, names = [], iter(["floor_1", "floor_2"])
    for item, _ in items:
        estimates.append(estimate := slam.update(item))
        if told_by == "user" and estimate.floor == "floor_3":
            slam.set_floor(next(names))
    floors = ["floor_2", "floor_3", "floor_4"] if told_by == "nothing" else ["floor_2"]
    assert story(estimates)[-1] == ("tracking", floors[-1])
    assert estimate.pose.is_near(items[-1][1], 0.15, 0.05)
    assert (list(slam.state().floors), estimate.figures["parts_apart"]) == (floors, 0)


def test_a_ride_that_was_not_announced_folds_no_floors_and_says_what_to_do_if_it_was_a_closet():
    estimates, _ = follow(slam := GraphSlam(start=START), scans(ride()))
    assert story(estimates) == [("tracking", ""), ("tracking", "floor_2")]
    assert "probrob merge" in slam.tally.warnings["shut in"]


def test_a_new_floor_may_be_asked_for_during_the_ride():
    items, slam = scans(ride()), GraphSlam(start=START)
    follow(slam, items[:45])
    slam.set_floor()
    assert story(follow(slam, items[45:])[0]) == [("tracking", ""), ("tracking", "floor_2")]
    assert not slam.tally.warnings


def test_the_floor_may_be_named_during_the_ride():
    items, slam = scans(ride()), GraphSlam(FLOORS, start=START)
    with pytest.raises(InputError, match="no measurement"):
        slam.set_floor()
    follow(slam, items[:45])
    with pytest.raises(InputError, match="no floor 'cellar'; choose one of floor_1"):
        slam.set_floor("cellar")
    slam.set_floor("floor_1")
    assert story(follow(slam, items[45:])[0]) == [("tracking", "")]


@pytest.mark.slow
@pytest.mark.parametrize("several", [False, True])
def test_a_carry_leads_to_a_new_floor_if_there_may_be_one(several):
    parameters = GraphSlamParameters().with_values({"several_floors": several})
    estimates, _ = follow(slam := GraphSlam(parameters, start=OFFICE.start), drive(60, kidnap_time=35))
    assert story(estimates)[-1] == ("tracking", "floor_2" * several)
    assert (len(slam.state().floors), slam.state().apart) == (several, ())


@pytest.mark.slow
def test_a_saved_building_is_continued_on_the_floor_that_the_tags_name(tmp_path):
    items = there_and_back()
    follow(slam := GraphSlam(FLOORS, start=START), ride())
    write_mapped(tmp_path, slam.finish())
    saved, upstairs = Continuing(str(tmp_path)).load(), items[len(ride()) - 50 :][:110]
    for given, floor in (upstairs, "floor_2"), (scans(upstairs), "floor_3"):
        estimates, _ = follow(slam := GraphSlam(saved=saved), given)
        assert (estimates[-1].status, estimates[-1].floor) == (Status.TRACKING, floor)
        assert len(slam.state().keyframes) == len(saved.keyframes)
    assert metres(follow(GraphSlam(saved=saved), upstairs)[1])[-1] < 0.15
