# The mower of CMU's Plaza data, among four radio beacons on traffic cones.
/**:
  ros__parameters:
    motion_noise: per_distance
    alpha1: 0.0001  # rad² per radian turned
    alpha2: 0.00002  # rad² per metre
    alpha3: 0.0016  # m² forward per metre
    alpha4: 0.002  # m² per radian turned
    alpha5: 0.0009  # m² sideways per metre
    sigma_range: 0.55
    sigma_range_growth: 0.0
