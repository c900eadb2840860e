"""`probrob plan`."""

import argparse

import numpy as np

from probrob_ros.catalog.programs.navigator import MaskFiles
from probrob_ros.cli.output import results, write_summary
from probrob_ros.cli.values import Values
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import as_pose
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.shortest import length_of, shortest_length
from probrob_ros.planning.value_function import PlannerParameters, Terrain


def run(options: argparse.Namespace) -> None:
    """Solve the value function of a goal, and follow it from a start."""
    values = Values(options, "navigator")
    parameters, limits = values.take(PlannerParameters()), values.take(RobotLimits())
    start, goal = as_pose(options.start, "--start"), as_pose(options.goal, "--goal")
    if not 0 <= options.deviation <= 1:
        raise InputError(f"--deviation is {options.deviation}; it must be from 0 to 1 metre")
    grid, zones = load_map(options.map, keep_grey_unknown=True), values.take(MaskFiles()).zones(options.map)
    terrain = Terrain(grid, parameters, limits, zones.keep_out)
    try:
        terrain.check_trip(start, goal)
    except NoRouteError as error:
        raise InputError(f"there is no route: {error}") from None
    with results(options, values) as scratch:
        shortest = shortest_length(terrain, start, goal)  # first, so that only one table of values is held at a time
        solution = terrain.solve(goal, options.deviation)
        route = solution.route_from(start)
        figures = {
            "length_m": length_of(route),
            "shortest_m": shortest,
            "expected_cost_m": float(solution.at([start[:2]])[0]),
            "least_clearance_m": float(terrain.map_clearances[terrain.cells_of(route)].min()) - limits.robot_radius,
        }
        np.savetxt(scratch / "route.csv", route, "%.3f", ",", header="x,y", comments="")
        np.save(scratch / "value_function.npy", solution.values[1:-1, 1:-1].astype(np.float32))
        write_summary(scratch, "plan", figures, values)
        if not options.no_report:
            from probrob_ros.report.plan_page import write_plan_report

            write_plan_report(f"Route in {options.map.name}", solution, route, figures, scratch / "report.html")
        print("The route is {length_m:.2f} m long; the shortest that fits is {shortest_m:.2f} m.".format(**figures))
