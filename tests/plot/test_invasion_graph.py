import matplotlib.pyplot as plt
import pytest
from matplotlib.colors import to_hex

import pyfoodchain as fc
from pyfoodchain.plot import style
from pyfoodchain.plot.certificates import invasion_graph


def test_may_leonard_shows_its_cycle():
    figure, given = plt.subplots()
    ax = invasion_graph(fc.permanence(fc.catalog.may_leonard()), given)
    figure.canvas.draw()
    arrows = [to_hex(text.arrow_patch.get_edgecolor()).upper() for text in ax.texts if not text.get_text()]
    assert ax is given and ax.get_title() == "Not permanent (proved)"
    assert sorted(arrows) == [style.GREY] * 3 + [style.ORANGE] * 3
    plt.close(figure)


def test_other_results_are_refused():
    with pytest.raises(fc.ModelError, match=r"fc\.permanence"):
        invasion_graph(fc.bounds(fc.catalog.may_leonard()))
