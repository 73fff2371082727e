"""Curves in two parameters, and the points on them, against closed forms."""

import pickle

import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc

parse = fc.Model.parse
DEFENCE = parse("x' = x (1 - x/K) - x y/(1 + x^2)\ny' = y (x/(1 + x^2) - d)\nK = 4; d = 0.4")


@pytest.fixture(scope="module")
def defence():
    return fc.bifurcation_curves(DEFENCE, {"K": (1.2, 8), "d": (0.1, 0.6)})


def points(result):
    return [(event.kind, pytest.approx([*event.values.values()], abs=1e-8)) for event in result.events]


def test_curves_of_group_defence(defence):
    invasion, fold, hopf = defence.curves
    assert (invasion.kind, fold.kind, hopf.kind) == ("transcritical", "saddle-node", "hopf")
    assert invasion.values["d"] == pytest.approx(invasion.values["K"] / (1 + invasion.values["K"] ** 2))
    assert fold.values["d"] == pytest.approx(0.5)
    # The predator's nullcline passes through an extremum of the prey's.
    prey = hopf.states[:, 0]
    assert hopf.values["K"] == pytest.approx((1 + 3 * prey**2) / (2 * prey))
    assert hopf.values["d"] == pytest.approx(prey / (1 + prey**2))


def test_bogdanov_takens_and_bautin_points_of_group_defence(defence):
    # With response p and prey nullcline F, the focal value F‴ + F″ (2p′/p - p″/p′) has the factor 3x⁴ - 6x² + 1.
    prey = (1 - 6**0.5 / 3) ** 0.5
    death = prey / (1 + prey**2)
    assert points(defence) == [("bautin", [(1 + 3 * prey**2) / (2 * prey), death]), ("bogdanov-takens", [2, 0.5])]


@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_budworm_cusp(unit):
    model = parse(f"x' = r x (1 - x/K) - {unit} x^2/({unit}^2 + x^2)\nr = 0.5; K = 10")
    (event,) = fc.bifurcation_curves(model, {"r": (0.1, 1), "K": (2 * unit, 20 * unit)}).events
    assert (event.kind, event.values["r"], event.values["K"]) == pytest.approx(("cusp", 27**0.5 / 8, 27**0.5 * unit))


def test_bautin_normal_form():
    growth = "(a - b^2 + (b - 0.3) ((x - 3)^2 + (y - 3)^2) - ((x - 3)^2 + (y - 3)^2)^2)"
    model = parse(f"x' = {growth} (x - 3) - (y - 3)\ny' = {growth} (y - 3) + (x - 3)\na = 0; b = 0")
    assert points(fc.bifurcation_curves(model, {"a": (-1, 2), "b": (-1, 1)})) == [("bautin", [0.09, 0.3])]


def test_zero_hopf_normal_form():
    growth = "(b + z - 2 - (x - 3)^2 - (y - 3)^2)"
    lines = [f"x' = {growth} (x - 3) - (y - 3)", f"y' = {growth} (y - 3) + (x - 3)", "z' = a - 0.2 - (z - 2)^2"]
    result = fc.bifurcation_curves(parse("\n".join([*lines, "a = 0; b = 0"])), {"a": (-1, 1), "b": (-0.7, 0.6)})
    assert points(result) == [("zero-hopf", [0.2, 0])]


def test_a_top_predator_invades_at_a_hopf_point():
    result = fc.bifurcation_curves(fc.catalog.hastings_powell(), {"b1": (1, 2), "d2": (0.01, 0.02)})
    # The Hopf point has x = d1/(a1 - b1 d1) = (b1 - 1)/(2 b1).
    saturation = np.roots([0.4, -4.6, 5]).min()
    prey = (saturation - 1) / (2 * saturation)
    predator = (1 - prey) * (1 + saturation * prey) / 5
    assert points(result) == [("zero-hopf", [saturation, 0.1 * predator / (1 + 2 * predator)])]


def test_results_convert_and_keep(defence, tmp_path):
    result = pickle.loads(pickle.dumps(defence))
    assert result.to_dataframe()["kind"].tolist() == ["bautin", "bogdanov-takens"]
    result.to_dataset().to_netcdf(tmp_path / "curves.nc")
    assert xr.load_dataset(tmp_path / "curves.nc")["event_value"].values[1] == pytest.approx([2, 0.5])
    assert "bautin" in repr(result) and "bautin" in result._repr_html_()


@pytest.mark.parametrize("ranges", [{"K": (1, 2)}, {"K": (1, 2), "D": (0, 1)}, {"K": (1, 2), "d": (1, 0)}, ["K", "d"]])
def test_bad_ranges(ranges):
    with pytest.raises(fc.ModelError):
        fc.bifurcation_curves(DEFENCE, ranges)
