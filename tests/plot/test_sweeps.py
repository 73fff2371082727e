import matplotlib.pyplot as plt
import numpy as np
import pytest

import pyfoodchain as fc
from pyfoodchain.plot import sweeps

MODEL = fc.Model({"x": "-a*x", "y": "-a*b^2*y"}, {"a": 1, "b": 1}, start=[1, 1])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_one_dimension_gives_sorted_lines_on_the_grids_scale():
    ax = fc.plot.sweep(fc.sweep(MODEL, {"a": [1, 0.001, 0.1, 0.01]}, t=1))
    across, up = ax.lines[0].get_data()
    assert (across.tolist(), ax.get_xscale()) == ([0.001, 0.01, 0.1, 1], "log")
    np.testing.assert_allclose(up, np.exp(-across), rtol=1e-7)


def test_two_dimensions_give_a_heat_map_with_the_first_across():
    _, given = plt.subplots()
    ax = fc.plot.sweep(fc.sweep(MODEL, {"a": [1, 2, 3], "y": [1, 2]}, t=1), given, species="y")
    assert (ax, ax.get_xlabel(), ax.get_ylabel()) == (given, "$a$", "$y$(0)")
    np.testing.assert_allclose(ax.collections[0].get_array(), np.outer([1, 2], np.exp([-1, -2, -3])), rtol=1e-7)


def test_codes_are_drawn_with_their_meanings():
    with pytest.warns(fc.FailedRunsWarning):
        result = fc.sweep(fc.Model({"x": "a*x^2"}, {"a": 1}), {"a": [-1, 2], "x": [1, 2]}, t=1)
    bar = fc.plot.sweep(result, measure="status").collections[0].colorbar
    assert [text.get_text() for text in bar.ax.get_yticklabels()] == ["success", "blow up"]


def test_an_overview_thins_a_large_sweep_and_holds_further_dimensions(monkeypatch):
    monkeypatch.setattr(sweeps, "_MOST_VALUES", 50)
    result = fc.sweep(MODEL, {"a": range(20), "b": range(10), "x": [1, 2, 3]}, t=0.01)
    figure = sweeps.overview(result, ["final"])
    assert figure.axes[0].collections[0].get_array().shape == (5, 5)
    assert figure.get_suptitle() == "$x$ = 2"
    with pytest.raises(fc.ModelError, match="one or two dimensions"):
        fc.plot.sweep(result)


def test_sensitivity_bars_are_sorted_and_carry_their_intervals():
    result = fc.sweep(MODEL, fc.sample({"a": (1, 2), "b": (1, 3)}, 40), t=[0, 0.5, 1], measures=["final", "trajectory"])
    found = fc.prcc(result)
    ax, expected = fc.plot.sensitivity(found, species="y"), found.sel(species="y", parameter=["b", "a"])
    assert [text.get_text() for text in ax.get_yticklabels()] == ["$b$", "$a$"]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], expected.prcc)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends.T, [expected.prcc_low, expected.prcc_high])
    curve = fc.plot.sensitivity(fc.prcc(result, "trajectory")).lines[0]
    np.testing.assert_allclose(curve.get_ydata(), [np.nan, -1, -1])
    with pytest.raises(fc.ModelError, match="no variable 'prcc'"):
        fc.plot.sensitivity(result)
