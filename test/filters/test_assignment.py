"""`assign` takes short ways where it can, and must agree with the general solver."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment

from probrob_ros.filters.association import UNMATCHED, assign


@pytest.mark.parametrize(("shape", "share"), [((3, 0), 1), ((5, 9), 0.1), ((5, 4), 0.4), ((8, 6), 0.8)])
def test_as_many_rows_as_can_be_get_the_likeliest_columns(shape, share, rng):
    for _ in range(30):
        scores, allowed = rng.normal(0, 3, shape), rng.random(shape) < share
        rows, columns = linear_sum_assignment(np.where(allowed, scores, -1e6), maximize=True)
        best = scores[rows, columns][allowed[rows, columns]]
        matches = assign(scores, allowed)
        pairs = np.flatnonzero(matches != UNMATCHED), matches[matches != UNMATCHED]
        assert allowed[pairs].all()
        assert len(set(pairs[1])) == len(pairs[1]) == len(best)
        assert scores[pairs].sum() == approx(best.sum())
