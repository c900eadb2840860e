"""Gazebo's worlds: any occupancy grid with its walls pulled up, and things that the map lacks."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from probrob_ros.api import Pose
from probrob_ros.sim.worlds import Plan

_WALL_HEIGHT = 1.0  # metres
_BURGER = Path(__file__).with_name("burger.sdf").read_text().partition("?>")[2]


class Thing(NamedTuple):
    """A rigid model that stands where it is put. Each part is its pose (x, y, z) and its shape in SDF."""

    pose: Pose
    parts: list


def box(pose, length, width, height):
    return Thing(pose, [_block(0, 0, length, width, height)])


def person(pose):
    """Two legs, which the lidar sees and the robot can hit."""
    leg = "<cylinder><radius>0.06</radius><length>0.9</length></cylinder>"
    return Thing(pose, [((0.08 * side, 0.1 * side, 0.45), leg) for side in (-1, 1)])


def flat():
    """Three rooms in 6 × 4.5 m, joined in a ring by three doors. The lidar does not reach across."""
    plan = Plan(6, 4.5)
    for wall in [
        (3.4, 0, 3.4, 0.7),
        (3.4, 1.6, 3.4, 2.8),
        (3.4, 3.7, 3.4, 4.5),
        (3.4, 2.2, 4, 2.2),
        (4.9, 2.2, 6, 2.2),
    ]:
        plan.wall(*wall)
    for furniture in [(0, 3.6, 1.4, 4.5), (0, 0, 0.5, 1.1), (5.4, 0, 6, 0.5), (5.6, 2.9, 6, 4.1), (2.2, 4.2, 2.7, 4.5)]:
        plan.box(*furniture)
    return plan


def hall():
    """12 × 9 m, in whose middle the lidar sees nothing at all."""
    plan = Plan(12, 9)
    for furniture in [(11, 5, 12, 6.2), (10.4, 2.4, 10.8, 2.8), (0, 0, 1.5, 1)]:
        plan.box(*furniture)
    return plan


def rectangles(cells):
    """Cover the true cells: (first column, first row, columns, rows) for each run in a row and the like ones above."""
    began = {}
    for row, line in enumerate(np.pad(cells, ((0, 1), (1, 1)))):
        runs = set(map(tuple, np.flatnonzero(np.diff(line)).reshape(-1, 2).tolist()))
        for left, right in sorted(began.keys() - runs):
            bottom = began.pop((left, right))
            yield left, bottom, right - left, row - bottom
        began |= dict.fromkeys(runs - began.keys(), row)


def extruded(grid):
    """The occupied cells as walls."""
    sizes = np.array(list(rectangles(grid.occupied))).reshape(-1, 4) * grid.resolution
    return Thing(grid.origin, [_block(x + dx / 2, y + dy / 2, dx, dy, _WALL_HEIGHT) for x, y, dx, dy in sizes])


def world_file(start, things, step):
    """The SDF of a floor with a Burger at a pose and things by name, whose physics takes steps of so many seconds."""
    return f"""<?xml version="1.0"?>
<sdf version="1.6"><world name="default">
  <physics type="ode">
    <max_step_size>{step}</max_step_size><real_time_update_rate>0</real_time_update_rate>
    <ode><solver><iters>50</iters><sor>1.3</sor></solver></ode>
  </physics>
  <plugin name="stepper" filename="libstepper.so"/>
  <model name="floor"><static>true</static><link name="floor"><collision name="floor">
    <geometry><plane><normal>0 0 1</normal></plane></geometry>
    <surface><friction><ode><mu>100</mu><mu2>100</mu2></ode></friction></surface>
  </collision></link></model>
  {"".join(_model(name, thing) for name, thing in things.items())}
  {_BURGER.replace("<link ", f"{_pose(start)}<link ", 1)}
</world></sdf>"""


def _pose(pose):
    return "<pose>{} {} 0 0 0 {}</pose>".format(*pose)


def _block(x, y, length, width, height):
    return (x, y, height / 2), f"<box><size>{length} {width} {height}</size></box>"


def _model(name, thing):
    parts = "".join(
        f'<collision name="{index}"><pose>{x} {y} {z} 0 0 0</pose><geometry>{shape}</geometry></collision>\n'
        for index, ((x, y, z), shape) in enumerate(thing.parts)
    )
    return f'<model name="{name}"><static>true</static>{_pose(thing.pose)}<link name="all">{parts}</link></model>\n'
