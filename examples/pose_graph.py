"""One loop closure straightens a drive round a square."""

import numpy as np
from drawing import panels, save

from probrob_ros.api import Pose, PoseGraphBuilder, optimize

rng, builder, deviations = np.random.default_rng(0), PoseGraphBuilder(), np.array([0.02, 0.02, 0.02])
guesses, vertices = [Pose()], [builder.add_pose(Pose())]
for metre in range(1, 41):
    step = Pose(*rng.normal([1, 0, 0.012 + np.pi / 2 * (metre % 10 == 0)], deviations))  # the wheels veer left
    guesses.append(guesses[-1].compose(step))
    vertices.append(builder.add_pose(guesses[-1]))
    builder.add_step(*vertices[-2:], step, np.diag(deviations**2))
builder.add_step(vertices[-1], vertices[0], Pose(), np.diag(deviations**2))  # "I am where I began"

axes = panels(2, 3.6, sharex=True, sharey=True)
paths = {"Odometry, and the closure": np.array(guesses), "Optimized": optimize(builder.graph()).graph.vertices}
for panel, (title, poses) in zip(axes, paths.items(), strict=True):
    panel.plot(*poses[:, :2].T, ".-")
    panel.plot(*poses[[0, -1], :2].T, "C3o-")
    panel.set(title=title, aspect="equal", xlabel="x (m)")
save(axes)
