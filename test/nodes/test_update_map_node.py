import signal
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_srvs.srv import Trigger

from helpers import OFFICE
from probrob_ros.api import OccupancyGrid, load_map, save_map
from probrob_ros.ingest.fields import grid_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED

SCREEN = np.s_[36, 150:180]  # on the map, but gone
OLD = OccupancyGrid(OFFICE.grid.cells.copy(), 0.05, OFFICE.grid.origin)
OLD.cells[SCREEN] = 100


def start(ros, **values):
    return ros.start("amcl", **{"update_map": True, "save_directory": str(ros.folder / "maps")} | values)


def is_current(grid):
    return np.array_equal(grid.occupied, OFFICE.grid.occupied)


def hurry(robot):
    """Five steps of a standing robot."""
    for _ in range(5):
        robot.step()
        robot.ros.wait(0.005)


@pytest.mark.slow
def test_the_current_map_is_published_beside_map_servers_and_saved_on_request(ros, puppet):
    save_map(OLD, given := ros.folder / "given.yaml")
    ros.start("map_server", yaml_filename=str(given))
    amcl = start(ros, **start_at(OFFICE.start))
    served, current = ros.listen(GridMessage, "map", LATCHED), ros.listen(GridMessage, "amcl/map", LATCHED)
    robot = puppet(with_map=False)
    ros.until(lambda: current and served)
    assert (current[0].header.frame_id, grid_of(current[0]).identity) == ("map", OLD.identity)
    ros.until(lambda: is_current(grid_of(current[-1])), lambda: hurry(robot))
    assert [grid_of(message).identity for message in served] == [OLD.identity]

    answer = ros.call(Trigger, "amcl/save")
    assert answer.success
    assert is_current(load_map(Path(answer.message, "map.yaml")))
    assert load_map(given).identity == OLD.identity

    count = len(current)
    robot.send_map(grid_of(current[-1]))  # as a relay would
    ros.until(lambda: amcl.log.count("Received a map") == 2)
    robot.send_map(OLD)
    ros.until(lambda: amcl.log.count("Received a map") == 3)
    ros.wait(1.2)
    assert all(is_current(grid_of(message)) for message in current[count - 1 :])
    assert "Going on from" not in amcl.log


@pytest.mark.slow
def test_the_next_run_goes_on_from_the_map_and_pose_that_were_left_on_exit(ros, puppet):
    first = start(ros, **start_at(OFFICE.start))
    robot, current = puppet(with_map=False), ros.listen(GridMessage, "amcl/map", LATCHED)
    robot.send_map(OLD)
    ros.until(lambda: current and is_current(grid_of(current[-1])), lambda: hurry(robot))
    robot.time -= 50  # the clock jumps back, which must not cost the map
    ros.until(lambda: "jumped back" in first.log, robot.step)
    assert first.stop(signal.SIGTERM) == 0
    (folder,) = (ros.folder / "maps").iterdir()
    assert is_current(load_map(folder / "map.yaml"))

    current.clear()
    second, poses = start(ros, wait_for_initial_pose=True), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    robot.until(lambda: current and poses)
    assert is_current(grid_of(current[0]))
    assert f"Going on from its update in {folder}" in second.log

    robot.send_map(other := OccupancyGrid(OLD.cells[:, :-3], 0.05, OLD.origin))
    ros.until(lambda: grid_of(current[-1]).identity == other.identity)


def test_publishing_on_the_topic_that_it_reads_is_refused(ros):
    amcl = start(ros, map_topic="amcl/map")
    assert amcl.popen.wait(60) != 0
    assert "from which the map is read" in amcl.log
    ros.processes.remove(amcl)
