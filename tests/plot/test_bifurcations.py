"""The bifurcation diagram, the curves in two parameters and the phase plane."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.contour import ContourSet

import pyfoodchain as fc

MODEL = fc.Model.parse("x' = x (1 - x/K) - x y/(1 + x)\ny' = x y/(1 + x)/2 - d y\nK = 3; d = 0.2")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def vertices(ax):
    return [np.vstack([p.vertices for p in c.get_paths()]) for c in ax.collections if isinstance(c, ContourSet)]


def test_stable_parts_are_solid_and_events_are_labelled():
    ax = fc.plot.bifurcations(fc.bifurcations(MODEL, "K", (0.1, 4), cycles=True), species="x")
    level = {
        line.get_linestyle(): (min(line.get_xdata()), max(line.get_xdata()))
        for line in ax.lines
        if len(line.get_xdata()) > 1 and np.allclose(line.get_ydata(), 2 / 3)
    }
    assert level == {"-": pytest.approx((2 / 3, 7 / 3)), "--": pytest.approx((7 / 3, 4))}
    assert [text.get_text() for text in ax.texts] == ["TC", "H"]
    assert "stable cycle" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_take_the_orientation_of_a_regime_map():
    grid = {"d": np.linspace(0.1, 0.3, 3), "K": np.linspace(1, 4, 3)}
    ax = fc.plot.regimes(fc.regimes(MODEL, grid, [1, 1], samples=0))
    limits, known = (ax.get_xlim(), ax.get_ylim()), len(ax.lines)
    fc.plot.bifurcation_curves(fc.bifurcation_curves(MODEL, {"K": (1, 4), "d": (0.1, 0.3)}), ax)
    death, capacity = ax.lines[known + 1].get_data()
    assert capacity == pytest.approx(1 + 2 * death / (0.5 - death))
    assert (ax.get_xlim(), ax.get_ylim()) == limits


def test_nullclines_and_equilibria_of_the_phase_plane():
    ax = fc.plot.phase_plane(MODEL, start=[1, 1], t=20)
    prey, predator = vertices(ax)
    assert prey[:, 1] == pytest.approx((1 - prey[:, 0] / 3) * (1 + prey[:, 0]), abs=0.02)
    assert predator[:, 0] == pytest.approx(2 / 3, abs=1e-3)
    marked = [line.get_xydata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert np.array(marked) == pytest.approx(np.array([[0, 0], [3, 0], [2 / 3, 35 / 27]]))


def test_a_pole_is_no_nullcline():
    model = fc.Model({"x": "(2 - x)/(x - 1.003)", "y": "1 - y"}, {})
    assert vertices(fc.plot.phase_plane(model, limits={"x": (0, 3)}))[0][:, 0] == pytest.approx(2, abs=1e-3)


def test_other_species_are_held_fixed():
    model = fc.Model({"x": "x*(3 - x - z)", "y": "y*(1 - y)", "z": "z*(x - 1)"}, {})
    assert vertices(fc.plot.phase_plane(model, fixed={"z": 1}))[0][:, 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{"species": "x"}, {"species": ["x", "q"]}, {"fixed": {"x": 1}}, {"limits": {"x": (1, 0)}}, {"fixed": 1}]
)
def test_bad_planes(options):
    with pytest.raises(fc.ModelError):
        fc.plot.phase_plane(MODEL, **options)


@pytest.mark.parametrize("figure", ["bifurcations", "bifurcation_curves"])
def test_other_results_are_refused(figure):
    with pytest.raises(fc.ModelError, match="Expected the result"):
        getattr(fc.plot, figure)(MODEL)
