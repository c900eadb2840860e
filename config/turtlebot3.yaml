# TurtleBot3 Burger or Waffle, with an LDS-01, LDS-02 or LDS-03 lidar. Starting values, not a calibration.
# generic.yaml explains each line. Frames and the lidar's mount come from TF.
/**:
  ros__parameters:
    # Its odometry takes the heading from a gyro, so it turns truer than it drives.
    alpha1: 0.03  # rotation from rotation
    alpha2: 0.01  # rotation from translation
    alpha3: 0.02  # translation from translation
    alpha4: 0.01  # translation from rotation
    alpha5: 0.01  # sideways from translation

    z_hit: 0.72  # the mapped wall
    z_short: 0.08  # something in front of it
    z_max: 0.1  # no return: these lidars miss dark and distant walls
    z_rand: 0.1  # anything else
    sigma_hit: 0.07
    laser_max_range: 8.0  # the LDS-02's reach; its header claims 100 m, as does the LDS-03's

    # For deskewing: its driver lists beams against their firing order, and stamps the end of the sweep.
    sweep_order: reverse
    sweep_stamp: end

    # For the navigator: the Waffle's size and the Burger's top speed, so that it is safe for both.
    robot_radius: 0.22
    max_drive_speed: 0.22

    # For the navigator and the watchdog: the base takes Twist on Humble, and TwistStamped from this distribution on.
    stamped_cmd_vel_from: jazzy
