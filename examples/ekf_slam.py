"""Seeing the first landmark again makes every other one surer."""

import numpy as np
from drawing import panels, save, show_ellipse

from probrob_ros.api import EkfSlam, Pose, make_sightings, observe

angles = np.linspace(0, 2 * np.pi, 10, endpoint=False)
tags = 6 * np.column_stack([np.sin(angles), -np.cos(angles)]) + (0, 5)
slam, pose, path, axes = EkfSlam(), Pose(), [], panels(2, 4, sharex=True, sharey=True)
shown = {142: (axes[0], "Before the loop closes"), 160: (axes[1], "After")}
for step in range(161):
    readings = observe(pose, tags).value
    seen = np.flatnonzero(readings[:, 0] < 2.2)
    path.append(slam.update(make_sightings(step / 2, pose, readings[seen], ids=seen)).pose)
    pose = pose.compose(Pose(0.2, 0.004, 0.04))
    if step in shown:
        (panel, title), landmarks = shown[step], slam.landmarks()
        panel.plot(*np.transpose(path)[:2])
        panel.plot(*landmarks.positions.T, "C4+")
        for position, covariance in zip(landmarks.positions, landmarks.covariances, strict=True):
            show_ellipse(panel, position, covariance, "C4")
        panel.set(title=title, aspect="equal", xlabel="x (m)")
save(axes)
