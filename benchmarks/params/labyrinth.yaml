# The small robot of TU Chemnitz's labyrinth data, among four UWB anchors.
/**:
  ros__parameters:
    motion_noise: per_distance
    alpha1: 0.001  # rad² per radian turned
    alpha2: 0.001  # rad² per metre
    alpha3: 0.0009  # m² forward per metre
    alpha4: 0.0001  # m² per radian turned
    alpha5: 0.0009  # m² sideways per metre
    sigma_range: 0.12
    sigma_range_growth: 0.0
