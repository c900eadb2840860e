"""The kernels for a sensor's readings: C against NumPy, and on bad input."""

import numpy as np
import pytest
from pytest import approx

from probrob_ros.core.measurements import HIT, INVALID, NO_RETURN, TOO_CLOSE
from probrob_ros.kernels import numpy_kernels

native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
pytestmark = pytest.mark.parametrize("module", [native, numpy_kernels], ids=["c", "numpy"])


def test_decimals_are_read_exactly(module, rng):
    words = [f"{value:.{rng.integers(13)}f}" for value in rng.uniform(0, 99, 500)] + [".5", "7.", "007", "9" * 15]
    assert module.read_decimals(" " + "  ".join(words) + " ", out := np.empty(len(words)))
    assert out.tolist() == list(map(float, words))


@pytest.mark.parametrize(
    "text", ["", "1", "1 2 3", "1 .", "1 1.2.3", "1 -2", "1 nan", "1 1e3", "1\t2", "1 2\n", "1 ٢", "1 0." + "1" * 15]
)
def test_other_text_is_left_to_the_caller(module, text):
    assert not module.read_decimals(text, np.empty(2))


def test_each_reading_gets_its_kind_and_each_hit_its_point(module):
    ranges = np.array([-np.inf, -1, 0, np.nan, 0.1, 0.2, 3, 10, np.inf])
    directions, kinds, ends = np.tile([0.6, 0.8], (9, 1)), np.empty(9, np.uint8), np.empty((9, 2))
    assert module.trace_beams(ranges, directions, (1.0, 2.0), (0.2, 10.0), kinds, ends) == 2
    assert kinds.tolist() == [TOO_CLOSE, INVALID, INVALID, INVALID, TOO_CLOSE, HIT, HIT, NO_RETURN, NO_RETURN]
    assert ends[:2] == approx(np.array([[1.12, 2.16], [2.8, 4.4]]))
    with pytest.raises((ValueError, IndexError)):
        module.trace_beams(ranges, directions[:4], (1.0, 2.0), (0.2, 10.0), kinds, ends)
