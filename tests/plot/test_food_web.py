import matplotlib.pyplot as plt
import pytest

import pyfoodchain as fc
from pyfoodchain import FoodWeb
from pyfoodchain.plot import food_web


def drawn(model):
    figure, ax = plt.subplots()
    assert food_web(model, ax) is ax
    figure.canvas.draw()
    plt.close(figure)
    return [text.get_position()[1] for text in ax.texts], {arrow.get_gid() for arrow in ax.patches}


def test_a_chain_stands_on_its_prey():
    levels, arrows = drawn(fc.catalog.hastings_powell())
    assert levels == pytest.approx([1, 2, 3])
    assert arrows == {"feeding x y", "feeding y z"}


def test_mechanisms_show_omnivory_fear_and_cannibalism():
    web = FoodWeb("alga", "flea", "fish").feeding("flea", "alga", attack=1, efficiency=1)
    web.feeding("fish", ["alga", "flea"], attack=1, efficiency=1).fear("flea", of="fish", strength=1)
    levels, arrows = drawn(web.cannibalism("fish", rate=1, half_saturation=1, births=1))
    assert levels == pytest.approx([1, 2, 2.5])
    assert {"fear fish flea", "feeding fish fish", "feeding alga fish"} < arrows


def test_models_that_are_no_chain():
    assert drawn(fc.Model({"x": "-x"}))[1] == set()
    assert drawn(fc.catalog.may_leonard())[1] == {"competition x y", "competition x z", "competition y z"}
    cycle = fc.Model({"x": "x (y - z)", "y": "y (z - x)", "z": "z (x - y)"})
    assert drawn(cycle)[1] == {"feeding y x", "feeding z y", "feeding x z"}
