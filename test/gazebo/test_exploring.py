"""A Burger maps a house by itself."""

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_srvs.srv import Trigger

from gazebo.worlds import flat
from harness import values_of
from probrob_ros.api import Pose, load_map
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.sim.random_worlds import Places

HOME = Pose(1.0, 2.4, 0.5)


def test_a_burger_maps_a_house_unaided_and_comes_home(gazebo, ros, tmp_path):
    trial, told = gazebo(flat(), HOME), ros.statuses("explore")
    trial.referee.frame = HOME
    trial.launch("explore", save_directory=tmp_path / "maps")
    maps = ros.listen(GridMessage, "map", LATCHED)
    trial.wait(1)
    ros.until(lambda: maps)
    ros.until(lambda: ros.call(Trigger, "explore/start").success)  # once the navigator has found graph_slam
    ros.until(lambda: told and told[-1].message == "exploring")
    while told[-1].message == "exploring":
        assert trial.seconds < 240, trial
        trial.tick()
    ros.until(lambda: told[-1].message != "saving")
    assert told[-1].message == "finished", trial
    assert trial.pose.is_near(HOME, 0.15, 0.25), trial

    grid = load_map(f"{values_of(told[-1])['saved to']}/map.yaml")
    floor = HOME.inverse().transform(Places(flat().grid(), 0.0).points)  # all that is 0.2 m from walls
    columns, rows = grid.to_cells(floor[~grid.is_unknown(floor)]).astype(int).T
    trial.figures["floor mapped"] = mapped = np.count_nonzero(grid.free[rows, columns]) / len(floor)
    assert mapped >= 0.95, trial
    trial.expect_accuracy()
    trial.expect_no_harm()
