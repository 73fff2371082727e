import matplotlib.pyplot as plt
import pytest

import pyfoodchain as fc

MODEL = fc.Model({"x": "r*x*(1 - x/K) - p*x*y", "y": "(1 - p)*x*y - y"}, {"r": 1, "K": 3, "p": 0.6}, start=[1, 1])


def test_the_picture_follows_a_slider_and_comes_back():
    figures = plt.get_fignums()
    box = fc.plot.sliders(MODEL, t=50)
    assert {name: (s.min, s.max) for name, s in box.sliders.items() if name != "p"} == {"r": (0.5, 2), "K": (1.5, 6)}
    assert box.sliders["p"].max < 1
    picture = box.children[1]
    first = bytes(picture.value)
    box.sliders["K"].value = 5
    assert box.model == MODEL.with_parameters(K=5) and bytes(picture.value) != first
    box.sliders["K"].value = 3
    assert bytes(picture.value) == first and plt.get_fignums() == figures


def test_a_failed_run_is_reported_under_the_picture():
    box = fc.plot.sliders(fc.Model({"x": "a*x^2"}, {"a": -1}), {"a": (-1, 1)}, start=[1], t=10)
    assert not box.children[2].value
    box.sliders["a"].value = 1
    assert "t = 1" in box.children[2].value


@pytest.mark.parametrize(("vary", "cause"), [("k", "Did you mean 'K'"), ({"K": (3, 1)}, "K"), (3, "vary must be")])
def test_bad_ranges_are_refused(vary, cause):
    with pytest.raises(fc.ModelError, match=cause):
        fc.plot.sliders(MODEL, vary)
