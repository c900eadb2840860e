# The truck of the ACFR's Victoria Park data, with trees as landmarks.
/**:
  ros__parameters:
    motion_noise: per_distance
    alpha1: 0.0009  # rad² per radian turned
    alpha2: 0.000025  # rad² per metre
    alpha3: 0.01  # m² forward per metre
    alpha4: 0.0  # m² per radian turned
    alpha5: 0.01  # m² sideways per metre
    sigma_range: 0.5
    sigma_range_growth: 0.01
    sigma_bearing: 0.02
