"""Keep-out and speed zones, from `probrob edit` to the wheels."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loops import loop, room

from probrob_ros.api import OccupancyGrid, Pose, load_map, save_map
from probrob_ros.formats.maps.masks import load_masks
from probrob_ros.mapping.editing import zoned
from probrob_ros.maps.masks import values_at
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.manoeuvres import Manoeuvre
from probrob_ros.planning.policy import RobotLimits, StraightPolicy
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.planning.zones import SpeedMask, Zones


def mask(rectangle, value=100, resolution=0.1, origin=Pose(-1, -1)):
    size = round(12 / resolution)
    return zoned(OccupancyGrid(np.zeros((size, size), np.int8), resolution, origin), rectangle, value)


def terrain(*masks):
    return Terrain(room().grid, PlannerParameters(), RobotLimits(), masks)


@pytest.mark.parametrize("options", [{}, {"resolution": 0.01}, {"origin": Pose(3, -6, 0.8)}], ids=str)
def test_a_line_across_the_room_bars_the_way_whatever_the_cells_of_its_mask(options):
    with pytest.raises(NoRouteError, match="keep-out zones or unknown space lie between"):
        terrain(mask((3, -0.5, 3, 4.5), **options)).check_trip(Pose(1, 1), Pose(5, 1))


def test_a_goal_in_a_zone_is_refused_and_a_shade_is_a_cost():
    with pytest.raises(NoRouteError, match="the goal is in a keep-out zone"):
        terrain(mask((2, 0, 4, 2))).check_place(Pose(3, 1), "goal")
    for rectangle, detour in (((2, 0, 4, 2), True), ((2, 0, 4, 4), False)):
        route = terrain(mask(rectangle, 30)).solve(Pose(5, 1)).route_from(Pose(1, 1))
        assert (route[:, 1].max() > 1.9, len(route) > 50) == (detour, True)


@pytest.mark.parametrize("policy", [None, StraightPolicy()], ids=["planner", "policy"])
def test_the_robot_drives_round_a_zone(policy):
    trial = loop(room(), policy, Zones((mask((2, 0, 3, 2)),)), waypoint_distance=0.4).drive(Pose(4, 1))
    assert trial.outcome == "reached"
    assert np.hypot(*(trial.track - trial.track.clip((2, 0), (3, 2))).T).min() > 0.15


def test_from_inside_a_zone_it_takes_the_shortest_way_out_and_never_crosses_to_the_goal():
    zones = Zones((mask((2, 0, 4, 4)),))
    trial = loop(replace(room(), start=Pose(2.6, 2)), zones=zones).drive(Pose(5, 2))
    assert (trial.outcome, trial.track[:, 0].max() < 2.65, trial.track[-1, 0] < 1.85) == ("unreachable", True, True)
    assert loop(replace(room(), start=Pose(2.6, 2)), zones=zones).drive(Pose(1, 1)).outcome == "reached"


@pytest.mark.parametrize("start", [Pose(3.21, 0.21, -2.4), Pose(4.5, 1.1)], ids=["a corner", "a nook of zones"])
def test_it_drives_out_of_a_place_that_is_too_tight_to_be_entered(start):
    zones = Zones((mask((3.8, 0, 6, 0.9)), mask((3.8, 1.3, 6, 2))))
    assert loop(replace(room((3, 0, 3, 1)), start=start), zones=zones).drive(Pose(3, 3)).outcome == "reached"


def test_a_manoeuvre_stops_short_of_a_zone():
    closed = loop(room(), zones=Zones((mask((2, 0, 3, 2)),)))
    closed.navigator.perform(Manoeuvre(2, 0.3))
    while closed.navigator.busy:
        closed.step()
    assert ("keep-out" in closed.navigator.reason, closed.simulator.pose.x < 1.9) == (True, True)


def test_it_has_slowed_when_it_enters_a_speed_zone_and_speeds_up_after_it():
    closed, speeds = loop(room(), zones=Zones(speed=(SpeedMask(mask((2, 0, 3, 4), 70)),))), {}
    closed.navigator.go_to(Pose(5, 1))
    while closed.navigator.busy:
        speeds[closed.simulator.pose.x] = closed.step().speed
    assert max(speed for x, speed in speeds.items() if 1.9 < x < 2.97) == pytest.approx(0.09)
    assert max(speed for x, speed in speeds.items() if x > 3.5) > 0.28


@pytest.mark.parametrize(
    ("value", "meaning", "limit"),
    [
        (0, (), math.inf),
        (-1, (), 0.123),
        (40, (), 0.3),
        (100, (), 0.03),
        (20, (0, 0.01, False), 0.2),
        (5, (0, -1), math.inf),
    ],
)
def test_a_speed_mask_means_what_it_does_to_nav2_but_that_black_is_a_crawl(value, meaning, limit):
    assert SpeedMask(mask((0, 0, 2, 2), value), *meaning).limit(np.ones((1, 2)), 0.5, 0.123) == pytest.approx(limit)


def test_zones_are_drawn_follow_their_map_and_are_planned_round(probrob, tmp_path):
    save_map(room().grid, tmp_path / "room.yaml")
    first, turned, lifted = (tmp_path / name for name in ("first", "turned", "lifted"))
    assert (
        probrob("edit", tmp_path / "room.yaml", "--keep-out", 2, 0, 3, 2, "--slow", 4, 0, 5, 4, 30, "--out", first)[0]
        == 0
    )
    assert load_map(first / "map.yaml").identity == load_map(tmp_path / "room.yaml").identity
    assert probrob("edit", first, "--origin", 1, 1, 0.5, "--no-report", "--out", turned)[0] == 0
    places = Pose(1, 1, 0.5).inverse().transform([(2.5, 1), (4.5, 1), (1, 1)])
    found = {kind: values_at(grid, places).tolist() for kind, grid in load_masks(turned / "map.yaml").items()}
    assert found == {"keepout": [100, 0, 0], "speed": [0, 70, 0]}
    assert probrob("edit", first, "--allow", 0, -1, 3.5, 4, "--no-report", "--out", lifted)[0] == 0

    def length(file, *words):
        assert (
            probrob("plan", "--map", file, "--start", 1, 1, 0, "--goal", 4, 1, 0, *words, "--out", tmp_path / "p")[0]
            == 0
        )
        return json.loads((tmp_path / "p" / "summary.json").read_text())["length_m"]

    assert length(lifted / "map.yaml", "--no-report") < 3.1 < 4 < length(first / "map.yaml")
    assert length(tmp_path / "room.yaml", "--no-report", "--set", f"keepout_mask={first}/map_keepout.yaml") > 4
    assert "1 to 100 per cent" in probrob("edit", first, "--slow", 4, 0, 5, 4, 0, "--out", lifted)[2]


def test_stairs_that_were_drawn_as_a_wall_stay_barred_after_update_map_has_erased_them(probrob, tmp_path):
    assert probrob("simulate", "--duration", 25, "--set", "world=room", "--out", tmp_path / "sim")[0] == 0
    grid, start = load_map(tmp_path / "sim" / "map.yaml"), np.loadtxt(tmp_path / "sim" / "reference.tum")[0, 1:3]
    stairs = np.add(start, (0, 1))
    save_map(zoned(grid, [*stairs, *(stairs + 0.1)], 100), tmp_path / "drawn.yaml")
    words = (
        "--map",
        tmp_path / "drawn.yaml",
        "--initial-pose",
        *start,
        0,
        "--set",
        "update_map=true",
        "--no-report",
        "--out",
        tmp_path / "new",
    )
    status, out, errors = probrob("localize", tmp_path / "sim" / "recording", *words)
    assert (status, "drawn in on purpose" in out + errors) == (0, True)
    assert values_at(load_map(tmp_path / "new" / "map.yaml"), stairs + 0.05) == 0
    trip = "--start", *start, 0, "--goal", *(stairs + 0.05), 0
    assert "keep-out zone" in probrob("plan", "--map", tmp_path / "new" / "map.yaml", *trip, "--out", tmp_path / "p")[2]
