"""The same scans, drawn at the true poses and at odometry's."""

from drawing import panels, save, show_map

from probrob_ros.api import OccupancyMapper, Pose, Replay, read_tum

truth, by_truth, by_odometry = read_tum("sim/reference.tum"), OccupancyMapper(), OccupancyMapper()
for scan in Replay("sim/recording", ["scan"]):
    by_truth.add(scan, Pose(*truth[abs(truth[:, 0] - scan.time).argmin(), 1:]))
    by_odometry.add(scan, scan.odom)

left, right = panels(2, 3.4)
show_map(left, by_truth.grid(), "True poses")
show_map(right, by_odometry.grid(), "Odometry alone")
save(left)
