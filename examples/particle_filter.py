"""Particles that start all over the office gather on the robot."""

from itertools import pairwise

import numpy as np
from drawing import panels, save, show_map

from probrob_ros.api import DistanceField, MclParameters, MonteCarloFilter, Replay, load_map, read_tum

rng, grid, truth = np.random.default_rng(0), load_map("sim/map.yaml"), read_tum("sim/reference.tum")
parameters = MclParameters().with_values({"max_particles": 30_000, "independent_beams": 3.0})
mcl = MonteCarloFilter(DistanceField(grid), parameters, rng=rng, poses=grid.sample_free(30_000, rng))
axes = panels(3, 2.3)
shown = dict(zip((1, 2, 10), axes, strict=True))
for count, (before, scan) in enumerate(pairwise(list(Replay("sim/recording", ["scan"]))[:55:5]), 1):
    mcl.update(before.odom.step_to(scan.odom), scan)
    if panel := shown.get(count):
        show_map(panel, grid, f"After {count} s")
        panel.plot(*rng.choice(mcl.particles.states, 1500, p=mcl.particles.weights)[:, :2].T, "C1.", ms=2)
        panel.plot(*truth[truth[:, 0].searchsorted(scan.time), 1:3], "C0o", mfc="none", ms=12)
save(axes)
