import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain.certificates.slopes import is_negative_definite
from tests.certificates.models import equations_of, example

PROVED = {
    "all three coexist": fc.catalog.competing_prey(),
    "one prey wins": fc.catalog.competing_prey(m4=0.75),
    "zero eigenvalue": fc.catalog.competing_prey(m3=10),
    "producer alone": fc.catalog.pollution(mu7=1),
    "cyclic competition": fc.catalog.may_leonard("stable"),
    "saturating predator": fc.catalog.rosenzweig_macarthur(K=1),
    **{name: example(name) for name in ("logistic", "volterra", "theta_logistic", "six_levels", "mild_mutualists")},
}


@pytest.mark.parametrize("name", PROVED)
def test_the_function_falls_at_random_points_of_its_region(name):
    model = PROVED[name]
    result = fc.global_stability(model)
    assert (result.holds, result.proved) == (True, True)
    assert min(result.weights.values()) > 0
    state, changes = equations_of(model)
    home = {sp.Symbol(f"{x}*"): value for x, value in zip(state, result.equilibrium.state, strict=True)}
    function = result.function.xreplace(home)
    change = sum(function.diff(x) * f for x, f in zip(state, changes, strict=True))
    low, high = np.array([ends[1:] for ends in result.region]).T
    points = np.random.default_rng(0).uniform(low, high, (3000, len(state))).T
    values, falls, stated = sp.lambdify(state, [function, change, result.derivative.xreplace(home)])(*points)
    assert np.all(values > -1e-14) and np.all(falls < 1e-12)
    assert stated == pytest.approx(falls, abs=1e-9)


def test_volterras_own_weights_are_found():
    result = fc.global_stability(example("volterra"), {"x": 2, "y": 0.5})
    assert result.weights["y"] / result.weights["x"] == pytest.approx(2)
    assert "LaSalle" in result.reason


@pytest.mark.parametrize(("capacity", "holds"), [(2, True), (2.3, True), (2.34, False)])
def test_rosenzweig_macarthur_is_globally_stable_up_to_its_hopf_point_at_seven_thirds(capacity, holds):
    result = fc.global_stability(fc.catalog.rosenzweig_macarthur(K=capacity))
    assert (result.holds, result.proved) == (holds, True)


def test_bistability_refutes_and_leaves_a_basin():
    model = fc.catalog.pollution()
    result = fc.global_stability(model, [0.93, 0.09, 0.32])
    assert (result.holds, result.proved) == (False, True)
    assert result.witness.state == pytest.approx([0.21, 0.78, 0], abs=0.01)
    basin, (state, changes) = result.basin, equations_of(model)
    home = {sp.Symbol(f"{x}*"): value for x, value in zip(state, basin.centre, strict=True)}
    change = sum(basin.function.xreplace(home).diff(x) * f for x, f in zip(state, changes, strict=True))
    points = basin.centre + np.random.default_rng(0).uniform(-2, 2, (20_000, 3)) * list(basin.reach.values())
    inside = points[basin.contains(points)]
    assert 100 < len(inside) < len(points)
    assert np.all(sp.lambdify(state, change)(*inside.T) < 0)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (fc.catalog.competing_prey(m6=0.8, m7=1.2, m12=0.25), [1, 0, 0]),
        (fc.catalog.pollution(mu7=1, mu3=2), [1, 0, 0]),
        (fc.catalog.alternative_food(w10=0.15, w2=0.02, w4=0.01), [1, 0, 0.846]),
        (fc.catalog.competing_prey("set2", m1=0, m5=0.2), [0.19, 0, 0.83]),
        (example("neutral_cycles"), [1, 1]),
    ],
    ids=["competing_prey theorem 4", "pollution theorem 5", "alternative_food theorem 5.3", "figure 11c", "centre"],
)
def test_counterexamples_to_published_claims(model, state):
    result = fc.global_stability(model, state)
    assert (result.holds, result.proved) == (False, True)


def test_a_cycle_round_a_stable_point_refutes_numerically():
    model = fc.catalog.pollution(mu3=1.3, mu6=0.3)
    result = fc.global_stability(model)
    assert result.equilibrium.stability == "stable"
    assert (result.holds, result.proved, result.witness.kind) == (False, False, "cycle")
    field = sp.lambdify(*equations_of(model))
    late = solve_ivp(
        lambda _, x: field(*x), (0, 3000), result.witness.state, t_eval=range(2800, 3000), rtol=1e-8, atol=1e-12
    ).y
    assert np.ptp(late[0]) > 0.05


def test_leaving_the_orthant_does_not_refute_a_stable_linear_system():
    result = fc.global_stability(fc.Model.parse("x' = 2 - x - y\ny' = x - y"))
    assert result.bounds.positive is False and result.holds is None


def test_a_pole_keeps_the_claim_within_the_domain():
    result = fc.global_stability(fc.catalog.cannibalism("collapse"), [0, 0, 0])
    assert (result.holds, result.proved, result.proved_within_domain) == (True, False, True)


def test_no_function_and_no_rival_is_undecided_with_a_basin():
    result = fc.global_stability(fc.catalog.alternative_food("stable"))
    assert result.holds is None and result.basin.contains(result.equilibrium.state)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "ellipsoid" in result._repr_html_()


def test_a_point_that_is_no_equilibrium_is_refused():
    model = fc.catalog.rosenzweig_macarthur()
    with pytest.raises(fc.ModelError, match=r"not an equilibrium.*nearest is \(3, 0\)"):
        fc.global_stability(model, [2.5, 0])
    with pytest.raises(fc.ModelError, match="same parameters"):
        fc.global_stability(model, fc.equilibria(model.with_parameters(K=3.01))[-1])


@given(arrays(float, (3, 3), elements=st.floats(-3, 3)), st.floats(0, 0.5))
def test_definiteness_against_eigenvalues(entries, radius):
    middle = entries + entries.T - 4 * np.eye(3)
    proved = is_negative_definite((middle - radius)[None], (middle + radius)[None])[0]
    signs = np.array([[1, a, b] for a in (1, -1) for b in (1, -1)])
    worst = max(np.linalg.eigvalsh(middle + radius * np.outer(s, s)).max() for s in signs)
    assert not proved or worst < 1e-12
    assert proved or worst > -8 * radius - 1e-9
