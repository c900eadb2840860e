# The noise of a typical wheeled robot with a 2D lidar. These are amcl's defaults, spelled out to copy and change.
# Every value here can also change while a node runs: ros2 param set /amcl alpha1 0.1
/**:
  ros__parameters:
    # Odometry. As in Nav2 the alphas scale variances: 0.1 is a deviation of 32% of the motion.
    robot_model_type: differential  # or omnidirectional
    alpha1: 0.1  # rotation noise from rotation
    alpha2: 0.1  # rotation noise from translation
    alpha3: 0.02  # translation noise from translation
    alpha4: 0.02  # translation noise from rotation
    alpha5: 0.05  # sideways noise from translation, if omnidirectional

    # Lidar. The weights in use are scaled to sum to one.
    laser_model_type: likelihood_field  # or beam
    z_hit: 0.75  # the mapped wall
    z_short: 0.1  # something in front of it (beam model)
    z_max: 0.05  # no return (beam model)
    z_rand: 0.1  # anything else
    sigma_hit: 0.07  # metres: the lidar's noise and the map's error together
    lambda_short: 0.5  # per metre
    laser_max_range: 30.0  # metres; the scan's own limit applies too
