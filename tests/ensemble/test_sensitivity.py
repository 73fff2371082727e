import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pyfoodchain as fc

# With x(0) = 0 and t = 1, the final x is the right-hand side: any function of the parameters.
VALUES = {"a": 1, "b": 1, "c": 1}
ISHIGAMI = fc.Model({"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"}, VALUES, start=[0])
CIRCLE = dict.fromkeys("abc", (-np.pi, np.pi))
SUMS = fc.Model({"x": "3*a - b + c^2/4", "y": "exp(b)", "z": "2"}, VALUES, start=[0, 0, 0])
CUBE = dict.fromkeys("abc", (0, 1))
RUNAWAY = fc.Model({"x": "a*b*x^2"}, VALUES, start=[1])


def ishigami_indices():
    alone, pair = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]), 0.01 * np.pi**8 * 8 / 225
    return alone / (alone.sum() + pair), (alone + np.array([pair, 0, pair])) / (alone.sum() + pair)


@pytest.fixture(scope="module")
def sums():
    return fc.sweep(SUMS, fc.sample(CUBE, 200), t=1)


def test_sobol_indices_of_the_ishigami_function():
    result = fc.sweep(ISHIGAMI, fc.sample(CIRCLE, 4096, design="saltelli"), t=1)
    found = fc.sobol_indices(result).sel(species="x")
    pages = result.final.values.reshape(5, 1, -1)
    peer = stats.sobol_indices(func={"f_A": pages[0], "f_B": pages[1], "f_AB": pages[2:]}, n=4096)
    for name, exact in zip(("first_order", "total_order"), ishigami_indices(), strict=True):
        np.testing.assert_allclose(found[name], exact, atol=0.02)
        np.testing.assert_allclose(found[name], getattr(peer, name), atol=1e-12)
        assert (found[f"{name}_low"] < exact).all() and (exact < found[f"{name}_high"]).all()
        assert (found[f"{name}_high"] - found[f"{name}_low"] < 0.15).all()


def test_prcc_is_the_correlation_of_rank_residuals(sums):
    found = fc.prcc(sums).sel(species="x")
    ranks, response = stats.rankdata([sums.a, sums.b, sums.c], axis=1).T, stats.rankdata(sums.final[:, 0])
    for k in range(3):
        others = np.column_stack([np.ones(200), np.delete(ranks, k, axis=1)])
        rest = [v - others @ np.linalg.lstsq(others, v)[0] for v in (ranks[:, k], response)]
        r = stats.pearsonr(*rest).statistic
        assert found.prcc[k] == pytest.approx(r)
        assert found.p_value[k] == pytest.approx(stats.f.sf(196 * r**2 / (1 - r**2), 1, 196), rel=1e-6, abs=0)
    assert (found.prcc_low < found.prcc).all() and (found.prcc < found.prcc_high).all()
    assert np.sign(found.prcc).values.tolist() == [1, -1, 1]


def test_a_response_to_one_parameter_or_to_none(sums):
    found = fc.prcc(sums)
    np.testing.assert_allclose(found.prcc.sel(species="y"), [0, 1, 0], atol=1e-12)
    assert found.r_squared.sel(species="y") == pytest.approx(1)
    assert found.prcc.sel(species="z").isnull().all()
    sobol = fc.sobol_indices(fc.sweep(SUMS, fc.sample(CUBE, 256, design="saltelli"), t=1))
    np.testing.assert_allclose(sobol.total_order.sel(species="y"), [0, 1, 0], atol=0.01)
    assert sobol.total_order.sel(species="z").isnull().all()


def test_prcc_intervals_cover_as_often_as_they_say(sums):
    """For jointly normal variables, Spearman's coefficient is (6/π) asin(ρ/2)."""
    random, covered = np.random.default_rng(0), []
    spearman = 6 / np.pi * np.arcsin(np.array([2, 1, 0]) / np.sqrt(6) / 2)
    exact = spearman / np.sqrt(1 - (spearman**2).sum() + spearman**2)
    for _ in range(40):
        a, b, c, noise = (xr.DataArray(values, dims="run") for values in random.normal(size=(4, 200)))
        found = fc.prcc(sums.assign_coords(a=a, b=b, c=c), 2 * a + b + noise, confidence=0.8)
        covered += ((found.prcc_low < exact) & (exact < found.prcc_high)).values.tolist()
    assert 0.7 < np.mean(covered) < 0.9


def test_product_grids_starts_and_computed_measures():
    axis = np.linspace(0, 1, 6)
    result = fc.sweep(SUMS, {"a": axis, "c": 1, "b": axis}, np.eye(3), 1, measures=["maximum", "minimum"])
    assert fc.prcc(result).prcc.dims == ("parameter", "start", "species")
    swing = fc.prcc(result, (result.maximum - result.minimum).sel(species="y"))
    assert swing.parameter.values.tolist() == ["a", "b"]
    np.testing.assert_allclose(swing.prcc.sel(parameter="b"), 1, atol=0.02)


def test_failed_runs_are_counted():
    ranges = {"a": (0, 1.5), "b": (0, 1)}
    for design, analysis in ("latin_hypercube", fc.prcc), ("saltelli", fc.sobol_indices):
        table = fc.sample(ranges, 128, design=design)
        fails = (table.a * table.b > 1).values
        with pytest.warns(fc.FailedRunsWarning):
            result = fc.sweep(RUNAWAY, table, t=1)
        with pytest.warns(fc.FailedRunsWarning, match=f"Of {len(table)} runs, {fails.sum()} failed"):
            found = analysis(result).sel(species="x")
        assert found.runs_failed == fails.sum() > 0
        assert found.runs_used == len(table) / 128 * (~fails.reshape(-1, 128).any(axis=0)).sum()
        assert found.notnull().all().to_dataarray().all()


def test_runs_without_a_value_are_counted(sums):
    with pytest.warns(RuntimeWarning, match="50 have no value"):
        assert fc.prcc(sums, sums.final.where(sums.a > 0.25)).runs_used.values.tolist() == [150] * 3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: fc.prcc(r.final), "Dataset that sweep returns"),
        (lambda r: fc.prcc(r, "finale"), "Did you mean 'final'"),
        (lambda r: fc.prcc(r, "status"), "holds codes"),
        (lambda r: fc.prcc(r, r.final.values), "DataArray of numbers"),
        (lambda r: fc.prcc(r, r.final[:9]), "each of the 200"),
        (lambda r: fc.prcc(r, r.final[::-1]), "other runs"),
        (lambda r: fc.prcc(r, confidence=95), "between 0 and 1"),
        (lambda r: fc.prcc(r.isel(run=slice(5))), "at least 11 runs"),
        (lambda r: fc.prcc(r.isel(run=0)), "No parameter varies"),
        (lambda r: fc.prcc(r.assign_coords(b=r.a**2)), "cannot be told apart"),
        (fc.sobol_indices, "saltelli"),
        (lambda _: fc.sobol_indices(fc.sweep(SUMS, fc.sample(CUBE, 8, design="saltelli")[::-1], t=1)), "saltelli"),
    ],
)
def test_bad_input_is_named(call, words, sums):
    with pytest.raises(fc.ModelError, match=words):
        call(sums)


PREDATION = fc.Model({"x": "r*x*(1 - x/K) - a*x*y", "y": "a*x*y - d*y"}, {"r": 2, "K": 4, "a": 0.5, "d": 0.25})


def test_local_sensitivities_match_the_closed_form():
    """x = d/a and y = (r/a)(1 - d/(a K))."""
    found = fc.local_sensitivity(PREDATION)
    assert found.state.values.tolist() == [0.5, 3.5]
    assert found.sensitivity.values.T.tolist() == [[0, 0, -1, 2], [1.75, 0.125, -6, -2]]
    np.testing.assert_allclose(found.elasticity.T, [[0, 0, -1, 1], [1, 1 / 7, -6 / 7, -1 / 7]], rtol=1e-15)
    xr.testing.assert_identical(fc.local_sensitivity(PREDATION, {"x": 0.5001, "y": 3.5}), found)


def test_an_absent_population_stays_absent_even_at_its_threshold():
    found = fc.local_sensitivity(PREDATION.with_parameters(d=2), [4, 0])
    assert found.sensitivity.values.T.tolist() == [[0, 1, 0, 0], [0] * 4]
    assert found.elasticity.sel(species="y").isnull().all()
    hill = fc.Model({"x": "x*(K - x) - x*y^m", "y": "-y"}, {"K": 3, "m": 1.5})
    assert fc.local_sensitivity(hill, [3, 0]).sensitivity.values.tolist() == [[1, 0], [0, 0]]


def test_transcendental_equations_and_variables_that_leave_zero():
    model = fc.Model({"x": "x*(r*exp(-x) - d)", "s": "u - d*s"}, {"r": 3, "d": 0.5, "u": 0})
    expected = [[1 / 3, 0], [-2, 0], [0, 2]]  # x = log(r/d), s = u/d
    np.testing.assert_allclose(fc.local_sensitivity(model).sensitivity, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "equilibrium", "words"),
    [
        (fc.Model({"x": "x*(1 - x) - h"}, {"h": 0.25}), [0.5], "singular"),
        (fc.Model({"x": "x*(1 - x)*(x - a)"}, {"a": 0.5}), None, "2 equilibria attract"),
        (fc.Model({"x": "min(a, 1) - x"}, {"a": 1}), None, "no derivative"),
        (fc.Model({"x": "a*cos(t) - x"}, {"a": 1}), None, "time"),
        (PREDATION, [1, 1], "not close"),
        (PREDATION, lambda: fc.equilibria(PREDATION.with_parameters(K=4.001))[-1], "no equilibrium of this model"),
        (PREDATION, lambda: fc.equilibria(fc.Model({"n": "-n"}))[0], "another model"),
    ],
)
def test_equilibria_without_sensitivities_are_refused(model, equilibrium, words):
    with pytest.raises(fc.ModelError, match=words):
        fc.local_sensitivity(model, equilibrium() if callable(equilibrium) else equilibrium)
