import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain.model.links import links_of
from tests.certificates.models import equations_of, example

BOUNDED = [
    *("logistic", "original_units", "chemostat", "eco_epidemic", "stages", "ratio_dependent", "leslie_gower"),
    *("ivlev", "herd", "theta_logistic", "allee", "mild_mutualists", "liebig", "four_levels", "six_levels"),
]


@pytest.mark.parametrize("name", ["alternative_food", "competing_prey", "pollution", "gilpin", *BOUNDED])
def test_each_step_is_what_it_claims_and_holds_at_random_points(name):
    model = example(name) if name in BOUNDED else getattr(fc.catalog, name)()
    result = fc.bounds(model)
    assert (result.holds, result.proved, result.positive) == (True, True, True)
    state, changes = equations_of(model)
    random = np.random.default_rng(0)
    for step in result.steps:
        change = sum(weight * f for weight, f in zip(step.weights, changes, strict=True))
        excess = change + (step.rate * (step.total - step.bound) if step.rate else 0)
        low, high = np.array([ends[1:] for ends in step.box], dtype=float).T
        spans = np.where(np.isfinite(high), high - low, 50 * np.array(list(result.upper.values())))
        points = low + spans * random.random((2000, len(state))) ** 3
        assert np.all(sp.lambdify(state, excess)(*points.T) < 0)


def test_a_single_logistic_species_is_bounded_by_its_capacity():
    assert 5 < fc.bounds(example("logistic")).upper["x"] < 5.01


def test_the_weighted_sum_holds_on_the_chaotic_attractor():
    model = fc.catalog.alternative_food()
    result, field = fc.bounds(model), sp.lambdify(*equations_of(model))
    states = solve_ivp(lambda _, x: field(*x), (0, 600), [3, 3, 3], rtol=1e-7, atol=1e-30).y[:, -300:]
    assert min(result.weights.values()) > 0
    assert result.bound / 5 < (list(result.weights.values()) @ states).max() < result.bound


@pytest.mark.parametrize(("w10", "strict"), [(0.16, True), (0.15, False)])
def test_alternative_food_has_no_bound_unless_deaths_exceed_the_other_food(w10, strict):
    result = fc.bounds(fc.catalog.alternative_food(w10=w10))
    assert (result.holds, result.proved, result.growth.strict) == (False, True, strict)
    assert str(result.growth.quantity) == "z" and result.upper["z"] == np.inf and result.weights is None


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (fc.catalog.pollution(mu3=2), "Without x and y, z grows"),
        (fc.catalog.cannibalism(a3=0.45), "Without X and Z, Y grows"),
        (example("mutualists"), "grows without bound"),
        (example("closed_epidemic"), "is conserved"),
    ],
)
def test_other_ways_to_have_no_absorbing_region(model, words):
    result = fc.bounds(model)
    assert (result.holds, result.proved) == (False, True) and words in result.reason


def test_the_pole_of_cannibalism_is_named_and_fenced_off():
    result = fc.bounds(fc.catalog.cannibalism())
    assert (result.holds, result.proved) == (None, False)
    assert "denominator" in result.warnings[0] and "can vanish" in repr(result)
    assert result.domain == (("Y", sp.Rational(5, 2)),) and result.bound is not None
    # Y ≤ 1/c is invariant exactly when a3 - d2 ≤ e n/(c K2 + n), which here is a3 ≤ 0.2389.
    assert fc.bounds(fc.catalog.cannibalism(a3=0.238)).domain == result.domain
    assert fc.bounds(fc.catalog.cannibalism(a3=0.24)).domain == ()


def test_blow_up_before_the_first_bound_takes_hold_is_not_overlooked():
    model = example("early_blow_up")
    field = sp.lambdify(*equations_of(model))
    assert solve_ivp(lambda _, x: field(*x), (0, 5), [10, 10]).status == -1
    result = fc.bounds(model)
    assert result.holds is None and "blow up" in result.reason


@pytest.mark.parametrize("name", ["lorenz", "harvest"])
def test_leaving_the_orthant_is_reported(name):
    result = fc.bounds(example(name))
    assert result.positive is False and result.holds is None and "can become negative" in result.reason


def test_a_denominator_that_vanishes_on_the_boundary_gives_a_warning():
    assert "is zero on the boundary" in fc.bounds(example("ratio_dependent")).warnings[0]


def test_the_result_pickles_prints_and_is_no_boolean():
    result = fc.bounds(fc.catalog.hastings_powell())
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "&lt; 0" in result._repr_html_()
    with pytest.raises(TypeError, match=r"\.holds"):
        bool(result)


def test_an_outflow_at_a_pole_does_not_refute_positivity():
    """With x = P/H this is a Lotka-Volterra system with a globally stable interior equilibrium."""
    parasites = fc.Model.parse("H' = H (1 - H) - P/2; P' = P (1/2 - 2 P/H)")
    assert fc.bounds(parasites).positive is None
    assert fc.permanence(parasites).holds is not False
    quota = fc.bounds(fc.Model.parse("x' = x (1 - x) - x y - 0.1; y' = y (0.5 - y/x)"))
    assert quota.positive is False and "cannot stay positive" in quota.reason


def test_a_host_grows_for_ever_without_all_stages_of_its_pathogen():
    model = fc.Model.parse("X' = X + 4 Y - W X; Y' = W X - 17 Y; W' = 9 Y - (3 + X + Y) W")
    growth = fc.bounds(model).growth
    assert (growth.quantity, growth.absent, growth.strict) == (sp.Symbol("X"), ("Y", "W"), True)


def test_many_competitors_under_liebigs_law():
    """W = R + N/10 loses at least as fast as the flow, so N ends at or below 10 times the supply of 6."""
    growth = [f"min(R/({k} + R), S/({7 - k} + S), T/(1/{k} + T))" for k in range(1, 7)]
    uptake = " + ".join(f"{g} N{k}" for k, g in enumerate(growth))
    equations = {f"N{k}": f"N{k} ({g} - 1/4)" for k, g in enumerate(growth)}
    result = fc.bounds(fc.Model(equations | {x: f"(6 - {x})/4 - ({uptake})/10" for x in "RST"}))
    assert result.holds and 60 <= result.upper["N0"] < 64


def test_a_fixed_total_bounds_every_variable_and_keeps_the_food_web():
    typed = fc.Model.parse("""
        R' = 0.0015 Z + 0.0004 (P + Q) Z - 0.04 R P - 0.08 R Q; Z' = 0.0001 (P + Q) Z - 0.0015 Z
        P' = 0.04 R P - 0.0005 P Z; Q' = 0.08 R Q - 0.0005 Q Z
    """)
    result = fc.bounds(typed.with_total(200))
    assert result.holds and result.upper["R"] >= 200 and max(result.upper.values()) < 205
    assert {("feeding", "R", "P"), ("feeding", "P", "Z")} <= set(links_of(typed.with_total(200)))
