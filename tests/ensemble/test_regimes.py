"""Regime maps and orbit diagrams."""

import json

import numpy as np
import pytest
import xarray as xr

import pyfoodchain as fc
from pyfoodchain.cli import main

ALTERNATIVE_FOOD = fc.catalog.alternative_food()
PREDATION = fc.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, parameters={"K": 4, "d": 0.5})
SWITCH = fc.Model({"x": "h + x - x^3"}, parameters={"h": 0})
FOLD = 2 / np.sqrt(27)
CYCLE, P5, P4 = "cycle of X, Y, Z", "equilibrium of X, Y, Z", "equilibrium of X, Y"


def test_a_map_has_the_transcritical_and_hopf_curves():
    found = fc.regimes(PREDATION, {"K": np.linspace(0.33, 6, 12), "d": np.linspace(0.21, 0.8, 9)}, [1, 1])
    prey, capacity = found.d.values / (1 - found.d.values), found.K.values[:, None]
    expected = np.select(
        [prey > capacity, 1 + 2 * prey > capacity], ["equilibrium of x", "equilibrium of x, y"], "cycle of x, y"
    )
    np.testing.assert_array_equal(found.label.values[found.regime], expected)
    assert not found.multistable.any()


def test_cells_between_the_folds_are_multistable():
    found = fc.regimes(SWITCH, {"h": np.linspace(-1, 1, 400)}, [2])
    np.testing.assert_array_equal(found.multistable, abs(found.h) < FOLD)


@pytest.mark.parametrize(
    ("name", "low", "high", "sequence", "changes"),
    [
        ("K3", 0.5, 4, [CYCLE, P5, P4], [0.81, 3.42]),
        ("d3", 0.03, 0.3, [CYCLE, P5, P4], [0.06, 0.21]),
        ("m", 0.2, 0.89, [CYCLE, P5, P4], [0.32, 0.86]),
        ("c", 0.1, 0.5, [CYCLE, P5], [0.17]),
    ],
)
def test_table_2_of_cannibalism(name, low, high, sequence, changes):
    table = fc.regime_table(fc.regimes(fc.catalog.cannibalism(), {name: np.linspace(low, high, 68)}, samples=0))
    assert table.regime.tolist() == sequence
    for before, printed, after in zip(table.high, changes, table.low[1:], strict=False):
        assert before - 0.01 <= printed <= after + 0.01


def test_the_table_names_the_attractors_that_the_start_misses():
    model, values = fc.catalog.cannibalism(), [1.5, 1.7, 2.05, 2.2]
    table = fc.regime_table(fc.regimes(model, {"a1": values}))
    for value, row in zip(values, table.itertuples(), strict=True):
        stable = [item for item in fc.equilibria(model.with_parameters(a1=value)) if item.unstable_dimension == 0]
        assert {row.regime, row.also} - {""} == {f"equilibrium of {', '.join(item.present)}" for item in stable}


def test_following_shows_hysteresis():
    values = np.linspace(-1, 1, 20)
    found = fc.orbit_diagram(SWITCH, "h", values, [-2], follow="both")
    roots = [sorted(root.real for root in np.roots([-1, 0, 1, h]) if abs(root.imag) < 1e-9) for h in values]
    expected = np.array([(own[0], own[-1]) for own in roots])
    assert found.direction.values.tolist() == ["up", "down"]
    np.testing.assert_allclose(found.peaks.isel(species=0, peak=0), expected, rtol=1e-7)
    np.testing.assert_allclose(found.lyapunov, 1 - 3 * expected**2, rtol=1e-6)


def test_a_lost_species_comes_back_when_followed():
    found = fc.orbit_diagram(PREDATION, "K", [0.2, 0.5, 2], [1, 1], follow="up")
    np.testing.assert_allclose(found.peaks.sel(species="y", peak=0).squeeze(), [0, 0, 1], atol=1e-8)


@pytest.mark.parametrize("times", [{}, {"t": 400}])
def test_peaks_grow_as_a_square_root_past_a_hopf_point(times):
    model = fc.Model({"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}, parameters={"m": 1})
    found = fc.orbit_diagram(model, "m", [-0.5, 0.25, 1], [1, 0], **times)
    for reduced in (found.peaks.min("peak"), found.peaks.max("peak")):
        np.testing.assert_allclose(reduced.sel(species="x"), [0, 0.5, 1], atol=1e-6)
    np.testing.assert_allclose(found.lyapunov, [-0.5, 0, 0], atol=2e-3)


def test_figure_16_of_alternative_food():
    found = fc.orbit_diagram(ALTERNATIVE_FOOD, "w2", [0.73, 0.85])
    periodic, chaotic = (len(np.unique(row[np.isfinite(row)].round(4))) for row in found.peaks[:, 2].values)
    assert (periodic, chaotic > 30) == (3, True)
    assert found.lyapunov[0] == 0
    assert found.lyapunov[1] > 3 * found.lyapunov_error[1]


def test_a_value_that_blows_up_leaves_the_others():
    with pytest.warns(fc.FailedRunsWarning):
        found = fc.orbit_diagram(fc.Model({"x": "x*(1 - a*x)"}, parameters={"a": 1}), "a", [-1, 2], [1])
    np.testing.assert_allclose(found.peaks[:, 0, 0], [np.nan, 0.5])
    assert (found.status != 0).values.tolist() == [True, False]


def test_outcomes_do_not_depend_on_threads_or_neighbours():
    values = np.linspace(0.3, 1.1, 21)
    together = fc.sweep(ALTERNATIVE_FOOD, {"w2": values}, measures="outcome", threads=2)
    backwards = fc.sweep(ALTERNATIVE_FOOD, {"w2": values[::-2]}, measures="outcome", threads=1)
    xr.testing.assert_equal(together.sel(w2=backwards.w2), backwards)
    alone = fc.outcome(ALTERNATIVE_FOOD.with_parameters(w2=values[5]))
    assert alone.kind == "chaos"
    np.testing.assert_array_equal(alone.state, together.outcome_state[5])


@pytest.mark.parametrize(
    "call",
    [
        lambda: fc.regimes(SWITCH, {"h": [-1, 0.1, 1]}, [2], seed=3),
        lambda: fc.basins(SWITCH, {"x": [-1, 0, 2]}),
        lambda: fc.orbit_diagram(SWITCH, "h", [-1, 0.1, 1], [2], follow="both"),
    ],
    ids=["regimes", "basins", "orbit_diagram"],
)
def test_results_can_be_stored_and_made_again(call, tmp_path):
    result = call()
    result.to_netcdf(tmp_path / "a.nc")
    result.to_zarr(tmp_path / "a.zarr", consolidated=False)
    for stored in (xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr", consolidated=False)):
        xr.testing.assert_equal(stored, result)
        xr.testing.assert_equal(fc.rerun(stored), result)


def test_the_command_line_asks_for_these_measures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.txt").write_text("x' = r x (1 - x)\nr = 1\nx(0) = 0.5\n")
    words = "sweep m.txt --vary r=-1,2 -t 200 --transient 100 --measure outcome --measure lyapunov --json"
    assert main(words.split()) == 0
    found = xr.load_dataset(json.loads(capsys.readouterr().out)["files"][0])
    assert found.survivors.values.tolist() == [[0], [1]]
    np.testing.assert_allclose(found.lyapunov[:, 0], [-1, -2], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fc.regimes(SWITCH, {}, [1]), "grid"),
        (lambda: fc.regimes(SWITCH, {"k": [1, 2]}, [1]), "k"),
        (lambda: fc.regimes(SWITCH, {"h": [1, np.nan]}, [1]), "finite"),
        (lambda: fc.regimes(SWITCH, {"h": [1, 2]}, [1], samples=-1), "samples"),
        (lambda: fc.regime_table(xr.Dataset()), "regimes"),
        (lambda: fc.orbit_diagram(SWITCH, "h", [1, 2], [1], follow="sideways"), "follow"),
        (lambda: fc.orbit_diagram(SWITCH, "h", [1, 2], [[1], [2]], follow="up"), "one start"),
        (lambda: fc.orbit_diagram(SWITCH, "h", [1, 2], [1], transient=5), "needs t"),
        (lambda: fc.orbit_diagram(SWITCH, "h", [], [1]), "h"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fc.ModelError, match=cause):
        call()


def test_a_run_that_slowly_leaves_a_focus_is_not_given_a_positive_exponent():
    hopf = fc.Model({"u": "m*u - v - u*(u^2 + v^2)", "v": "u + m*v - v*(u^2 + v^2)"}, parameters={"m": 1})
    values = np.geomspace(2e-4, 2e-2, 25)
    found = fc.orbit_diagram(hopf, "m", values, [1e-4, 0])
    assert not (found.lyapunov > 3 * found.lyapunov_error).any()
    np.testing.assert_allclose(found.peaks.sel(species="u").max("peak"), np.sqrt(values), rtol=1e-3)


def test_extinction_in_finite_time_is_found_in_every_cell():
    # With √x, prey that is rare enough is eaten to zero, whatever s is.
    herd = fc.Model({"x": "x*(1 - x) - sqrt(x)*y", "y": "0.8*sqrt(x)*y - s*y"}, {"s": 0.5})
    found = fc.regimes(herd, {"s": np.linspace(0.5, 0.78, 150)}, [0.5, 0.3])
    assert (found["attractors"].sel(label="extinction") == 1).all() and found["multistable"].all()


RABIES = fc.Model.parse("""
    X' = r X - r X N/K - β X Y
    I' = β X Y - (σ + b + r N/K) I
    Y' = σ I - (α + b + r N/K) Y
    N = X + I + Y
    r = 0.5; b = 0.5; σ = 13; α = 73; β = 79.69; K = 2
    X(0) = 2; I(0) = 0; Y(0) = 0.01
""")


def test_an_orbit_diagram_outlasts_a_slow_approach():
    # From SciPy's LSODA in logarithms: an equilibrium, and two cycles with one peak.
    peaks = fc.orbit_diagram(RABIES, "K", [7, 12, 15])["peaks"].sel(species="X")
    for extreme in (peaks.min("peak"), peaks.max("peak")):
        assert extreme.values == pytest.approx([0.9638, 5.5239, 8.7221], abs=1e-4)


def test_stages_that_sink_into_noise_are_not_called_chaos():
    # The true orbit is a cycle on which I falls to 1e-126.
    crowded = RABIES.with_parameters(K=20)
    end = fc.outcome(crowded)
    assert end.kind == "undecided" and "1e-100" in end.reason
    with pytest.warns(fc.FailedRunsWarning, match="stages that came back"):
        assert fc.simulate(crowded, t=1000)["status"] == 5


BIOMASS = """
    R' = 0.1 (K - R) - 10 R (J + 0.85 A)/(1 + R)
    J' = b A + v J - g J - 0.1 J; A' = g J - 0.1 A + loss A
    v = 5 R/(1 + R) - 1; w = 4.25 R/(1 + R) - 1; g = (u - 0.1)/(1 - 0.01^(1 - 0.1/u))
    K = 0.1; R(0) = 1; J(0) = 0.01; A(0) = 0.01
"""


def test_an_orbit_diagram_stops_where_a_run_diverges():
    # Starving adults have a negative number of young. SciPy's Radau has A = -3e5 at t = 25.
    with pytest.warns(fc.FailedRunsWarning, match="blew up"):
        fc.orbit_diagram(fc.Model.parse(BIOMASS + "b = w; u = v; loss = 0 A"), "K", [0.1])


def test_more_steps_are_not_advised_where_they_were_not_the_limit():
    # Once the consumer starves, g holds 0.1/0.
    end = fc.outcome(fc.Model.parse(BIOMASS + "b = max(w, 0); u = max(v, 0); loss = w - b").with_parameters(K=0.2))
    assert "max_steps" not in end.reason and end.state == pytest.approx([0.2, 0, 0])
