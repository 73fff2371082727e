"""Figures of attractors, basins, regimes and chaos show the right numbers under the right words."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RIVALS = fc.Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, parameters={"a": 2, "b": 2})
SPIRAL = fc.Model({"x": "-x/100 - y", "y": "x - y/100"})


@pytest.fixture(autouse=True)
def drawn_and_closed():
    yield
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours(ax):
    return {
        words: patch.get_facecolor() for words, patch in zip(legend(ax), ax.get_legend().get_patches(), strict=True)
    }


def test_a_regime_map_is_hatched_where_the_start_decides():
    ax = fc.plot.regimes(fc.regimes(RIVALS, {"a": [0.5, 2], "b": [0.4, 3]}, [0.5, 0.5]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$a$", "$b$")
    assert set(legend(ax)) == {"several attractors", *(f"equilibrium of {who}" for who in ("$x$", "$y$", "$x$, $y$"))}
    (hatched,) = (patch.get_path() for patch in ax.patches)
    assert hatched.contains_points([(2, 3), (2, 0.4), (0.5, 3)]).tolist() == [True, False, False]


def test_a_regime_keeps_its_colour_from_figure_to_figure():
    swept = colours(fc.plot.regimes(fc.sweep(RIVALS, {"a": [0.5, 2], "b": [0.4, 3]}, [1, 1], measures="outcome")))
    ax = fc.plot.basins(fc.basins(RIVALS, {"x": [0.1, 0.5], "y": [0.2, 0.5]}))
    assert ax.get_xlabel() == "$x$ at the start"
    assert legend(ax) == ["equilibrium of $y$", "equilibrium of $x$", "undecided"]
    assert [colours(ax)[words] for words in legend(ax)[:2]] == [swept[words] for words in legend(ax)[:2]]
    assert len(set(swept.values())) == 3


def test_regimes_along_one_parameter_have_a_row_each():
    ax = fc.plot.regimes(fc.regimes(RIVALS, {"a": [0.5, 1.5, 3]}, [0.5, 0.5]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["equilibrium of $x$", "equilibrium of $y$"]
    assert legend(ax) == ["a further attractor, reached from other starts"]


def test_attractors_are_drawn_with_their_shares():
    _, given = plt.subplots()
    ax = fc.plot.attractors(fc.attractors(RIVALS, [[2, 1], [3, 1], [4, 1], [1, 2]]), given)
    assert ax is given
    assert legend(ax) == ["equilibrium of $x$\n(75% of starts)", "equilibrium of $y$\n(25% of starts)"]
    np.testing.assert_allclose([line.get_xydata()[0] for line in ax.lines], np.eye(2), atol=1e-9)


def test_a_cycle_in_three_species_is_closed():
    ax = fc.plot.attractors(fc.outcome(fc.catalog.alternative_food(w2=0.73)))
    path = np.array(ax.lines[0].get_data_3d())
    assert ax.get_zlabel() == "$z$"
    np.testing.assert_allclose(path[:, 0], path[:, -1], rtol=1e-5)


def test_an_orbit_diagram_stands_above_its_exponent():
    result = fc.orbit_diagram(RIVALS, "a", [0.5, 1.5, 40], [0.5, 0.5], follow="both")
    top = fc.plot.orbit_diagram(result, species="x")
    bottom = top.figure.axes[1]
    assert (top.get_ylabel(), bottom.get_xlabel(), legend(top)) == (
        "peaks of $x$",
        "$a$",
        ["$a$ rising", "$a$ falling"],
    )
    np.testing.assert_allclose(top.lines[0].get_ydata(), 1)
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), -1)


def test_exponents_are_labelled_with_their_values():
    ax = fc.plot.lyapunov(fc.lyapunov(RIVALS.with_parameters(b=1.01), [1, 0], 400, 200))
    values = [float(words.split()[2].replace("−", "-")) for words in legend(ax)]
    assert values == pytest.approx([-0.01, -1], rel=1e-4)


def test_sections_maps_and_spectra():
    section = fc.plot.poincare_section(fc.poincare_section(SPIRAL, {"x": 0}, [1, 0], 15))
    assert (section.get_title(), section.get_ylabel()) == ("$x$ = 0", "$y$")
    np.testing.assert_allclose(section.lines[0].get_xdata(), [1.5 * np.pi, 3.5 * np.pi], rtol=1e-6)
    peaks, following = fc.plot.return_map(fc.return_map(SPIRAL, "y", [1, 0], 30)).lines[0].get_data()
    np.testing.assert_allclose(following / peaks, np.exp(-np.pi / 50), rtol=1e-6)
    frequency, power = fc.plot.power_spectrum(fc.power_spectrum(SPIRAL, [1, 0], 500)).lines[0].get_data()
    assert frequency[np.argmax(power)] == pytest.approx(1 / (2 * np.pi), abs=0.01)


@pytest.mark.parametrize(
    "name", ["attractors", "basins", "regimes", "orbit_diagram", "lyapunov", "return_map", "power_spectrum"]
)
def test_the_wrong_result_is_refused(name):
    with pytest.raises(fc.ModelError, match=r"no variable|needs the result"):
        getattr(fc.plot, name)(xr.Dataset())


def test_two_attractors_of_one_regime_are_hatched():
    switch = fc.Model({"x": "h - (x - 1)*(x - 2)*(x - 3)"}, {"h": 0})
    ax = fc.plot.regimes(fc.regimes(switch, {"h": [-1, 0, 1]}, [3]))
    (hatched,) = [bars for bars in ax.collections if bars.get_hatch()]
    assert [tuple(path.get_extents().intervalx) for path in hatched.get_paths()] == [(-0.5, 0.5)]
