# TurtleBot 4, with its RPLIDAR A1. Starting values, not a calibration.
# generic.yaml explains each line. Frames and the lidar's mount come from TF.
/**:
  ros__parameters:
    # The Create 3 base fuses wheels, gyro and a floor sensor.
    alpha1: 0.03  # rotation from rotation
    alpha2: 0.01  # rotation from translation
    alpha3: 0.03  # translation from translation
    alpha4: 0.01  # translation from rotation
    alpha5: 0.01  # sideways from translation

    z_hit: 0.65  # the mapped wall
    z_short: 0.05  # something in front of it
    z_max: 0.2  # no return: the driver reports every dropout as +inf
    z_rand: 0.1  # anything else
    sigma_hit: 0.07
    laser_max_range: 12.0

    # For deskewing: its driver lists beams against their firing order, and stamps the start of the sweep.
    sweep_order: reverse
    sweep_stamp: start

    # For the navigator and the watchdog: the base takes Twist on Humble, and TwistStamped from this distribution on.
    stamped_cmd_vel_from: jazzy
