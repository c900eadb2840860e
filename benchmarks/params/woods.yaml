# The robot of UTIAS's "Lost in the Woods" data, which travels a little off its heading.
/**:
  ros__parameters:
    motion_noise: per_distance
    alpha1: 0.0036  # rad² per radian turned
    alpha2: 0.0025  # rad² per metre
    alpha3: 0.0049  # m² forward per metre
    alpha4: 0.0001  # m² per radian turned
    alpha5: 0.0121  # m² sideways per metre
    sigma_range: 0.08
    sigma_range_growth: 0.0
    sigma_bearing: 0.05
