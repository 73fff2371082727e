import pytest

import pyfoodchain as fc
from pyfoodchain.continuation.ranges import parameter_ranges

MODEL = fc.Model({"x": "x*(r*(1 - m) - x) + c"}, {"r": 2, "m": 0.8, "c": 0})


def test_usual_ranges_keep_a_share_below_one():
    assert parameter_ranges(MODEL, "all") == {"r": (1, 4), "m": pytest.approx((0.4, 0.98)), "c": (0, 1)}


def test_given_ranges_stand():
    assert parameter_ranges(MODEL, {"m": (0, 3), "r": None}) == {"m": (0, 3), "r": (1, 4)}


@pytest.mark.parametrize("vary", ["q", 3, {"r": (2, 1)}])
def test_bad_requests(vary):
    with pytest.raises(fc.ModelError):
        parameter_ranges(MODEL, vary)
