# The iRobot Creates of the UTIAS MRCLAM data, whose cameras judge range by a barcode's height.
/**:
  ros__parameters:
    motion_noise: per_distance
    alpha1: 0.02  # rad² per radian turned
    alpha2: 0.0025  # rad² per metre
    alpha3: 0.01  # m² forward per metre
    alpha4: 0.0005  # m² per radian turned
    alpha5: 0.0025  # m² sideways per metre
    sigma_range: 0.03
    sigma_range_growth: 0.03
    sigma_bearing: 0.02
    landmark_range_is_depth: true
    landmark_range_scale: 0.973
    slam_particles: 300  # for FastSLAM, since the robot drives for up to a minute with nothing in view
