import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import ExtendedInformationFilter, ExtendedKalmanFilter, InputError


def test_it_believes_what_the_ekf_believes(rng):
    ekf, eif = ExtendedKalmanFilter([1, 2], np.eye(2)), ExtendedInformationFilter.from_moments([1, 2], np.eye(2))
    for z in rng.uniform(1, 4, 20):
        for each in (ekf, eif):
            x, y = each.mean
            each.predict([x + 0.1 * np.sin(y), y], [[1, 0.1 * np.cos(y)], [0, 1]], 0.01 * np.eye(2))
            each.update(z, distance := np.hypot(*each.mean), each.mean / distance, 0.25)
    assert eif.mean == approx(ekf.mean)
    assert eif.covariance == approx(ekf.covariance)


def test_it_can_start_from_knowing_nothing():
    eif = ExtendedInformationFilter([0, 0], np.zeros((2, 2)))
    eif.update(3, 0, [1, 0], 1, at=[0, 0])
    with pytest.raises(InputError, match="singular"):
        eif.update(5, 0, [1, 1], 1)
    eif.update(5, 0, [1, 1], 1, at=[0, 0])
    assert eif.mean == approx([3, 2])
