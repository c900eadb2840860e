"""Where the robot may be after each metre of odometry, and what a beam may read when the wall is 3 m away."""

import numpy as np
from drawing import panels, save

from probrob_ros.api import LaserParameters, OdometryModel, OdometryParameters, Pose, beam_density

left, right = panels(2)
rng, poses = np.random.default_rng(0), np.zeros((500, 3))
motion = OdometryModel(OdometryParameters(alpha2=0.005, alpha3=0.001))
for _ in range(4):
    poses = motion.sample(poses, Pose(1, 0, 0), rng)
    left.plot(*poses[:, :2].T, ".", ms=2)
left.set(title="Motion model", xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=(0, 4.5))

readings = np.linspace(0, 5, 501)
laser = LaserParameters(z_hit=0.6, z_short=0.2, z_max=0.05, z_rand=0.15, sigma_hit=0.15, lambda_short=0.8)
right.plot(readings, beam_density(readings, 3, 5, laser))
for name, place in {
    "a person": (0.2, 0.3),
    "the wall": (1.9, 1.3),
    "noise": (3.7, 0.12),
    "no return": (4.1, 1.1),
}.items():
    right.annotate(name, place)
right.set(title="Beam model", xlabel="reading (m)", ylabel="density")
save(left)
