"""Steps a second of the Gymnasium environment, against `ir-sim` with the same beams in a like room."""

import contextlib
import importlib.util
import io
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import yaml
from measuring import median_seconds

ROBOTS, STEPS = 128, 200
SIDE, OBSTACLES = 8.0, 14  # metres and a count, as in the average random world


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if not importlib.util.find_spec("gymnasium"):
        yield "All", "skipped: gymnasium is not installed"
        return
    from probrob_ros.learning.environment import NavigationEnv, NavigationVectorEnv
    from probrob_ros.learning.fleet import BEAMS_PER_SECTOR

    fleet, single, rng = NavigationVectorEnv(ROBOTS), NavigationEnv(), np.random.default_rng(0)
    fleet.reset(seed=0)
    single.reset(seed=0)
    actions = rng.uniform((0, -1), (1, 1), (STEPS, ROBOTS, 2))  # episodes end often, and their restarts are counted

    def step_single() -> None:
        for action in actions[:, 0]:
            if any(single.step(action)[2:4]):
                single.reset()

    beams = fleet.layout.sectors * BEAMS_PER_SECTOR
    peers = [_ir_sim(fleet.layout, beams, rng)] if importlib.util.find_spec("irsim") else []
    many, one, *peer = median_seconds(lambda: [fleet.step(action) for action in actions], step_single, *peers)
    yield f"{ROBOTS} robots at once, {beams} beams", f"{ROBOTS * STEPS / many:,.0f} steps a second"
    yield "One robot", f"{STEPS / one:,.0f} steps a second"
    yield "Vectorized ÷ ir-sim (mark: 20×)", f"{ROBOTS * peer[0] / many:.0f}×" if peer else "skipped: no ir-sim"


def _ir_sim(layout, beams: int, rng: np.random.Generator) -> Callable[[], None]:
    """One robot without a display, which circles in the room's middle, so that it never has to be reset."""
    lidar = {"name": "lidar2d", "range_max": layout.reach, "number": beams, "noise": True, "std": 0.015, "angle_std": 0}
    robot = {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": layout.limits.robot_radius},
        "state": [SIDE / 2, SIDE / 2, 0],
        "sensors": [lidar | {"angle_range": math.radians(layout.field_of_view)}],
    }
    places = rng.uniform(0, SIDE, (10 * OBSTACLES, 2))
    places = places[np.hypot(*(places - SIDE / 2).T) > 1.5][:OBSTACLES].tolist()
    shapes = [{"name": "circle", "radius": 0.2}, {"name": "rectangle", "length": 0.7, "width": 0.7}]
    obstacles = [{"shape": dict(shapes[index % 2]), "state": [*place, 0]} for index, place in enumerate(places)]
    walls = {"name": "linestring", "vertices": [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE], [0, 0]]}
    world = {
        "world": {"width": SIDE, "height": SIDE, "step_time": 0.4},
        "robot": [robot],
        "obstacle": [*obstacles, {"shape": walls, "state": [0, 0, 0]}],
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        import irsim

        (path := Path(folder, "world.yaml")).write_text(yaml.safe_dump(world))
        simulator = irsim.make(str(path), display=False, disable_all_plot=True, log_level="ERROR")

    def step() -> None:
        for _ in range(STEPS):
            simulator.step(np.array([[0.2], [0.8]]))
            ranges = simulator.get_lidar_scan()["ranges"]
        if len(ranges) != beams or ranges.min() >= layout.reach or simulator.robot.collision:
            raise RuntimeError("ir-sim did not do the work that it was meant to")

    return step
