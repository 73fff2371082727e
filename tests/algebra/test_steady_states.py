"""The list of equilibria against linear algebra, the papers, closed forms and an independent search."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import pyfoodchain as fc
from pyfoodchain import catalog
from pyfoodchain.algebra.steady_states import face_equilibria
from pyfoodchain.model.core import parameter_array, system_of

PAPERS = ["alternative_food", "cannibalism", "competing_prey", "pollution"]


def on_face(found, *present):
    return [item for item in found if item.present == present]


def lotka_volterra(growth, matrix):
    names = [f"x{k}" for k in range(len(growth))]
    rows = [" + ".join(f"({a})*{name}" for a, name in zip(row, names, strict=True)) for row in matrix.tolist()]
    return fc.Model({x: f"{x}*({r} + {row})" for x, r, row in zip(names, growth.tolist(), rows, strict=True)})


def multi_start(model, starts=60, seed=0):
    """Plain damped Newton on the model's own field, with numpy alone, on every face."""
    system, values, size = system_of(model), parameter_array(model), len(model.species)
    random, found = np.random.default_rng(seed), []
    for mask in map(np.array, itertools.product([False, True], repeat=size)):
        x = mask * 10 ** random.uniform(-2.5, 1.5, (starts, size))
        for _ in range(60 if mask.any() else 0):
            inside = x[:, mask]
            rate = system.field_at(x, values)[:, mask] / inside
            slope = system.jacobian_at(x, values)[:, mask][:, :, mask] / inside[..., None]
            slope -= np.eye(mask.sum()) * (rate / inside)[..., None]
            step = (np.linalg.pinv(np.nan_to_num(slope, posinf=0, neginf=0)) @ np.nan_to_num(rate)[..., None])[..., 0]
            x[:, mask] = np.clip(np.clip(inside - step, inside / 3, inside * 3), 1e-9, 1e9)
        residual = np.abs(system.field_at(x, values) / np.where(mask, x, 1)).max(axis=1)
        found += list(x[(residual < 1e-12) & ((x > 1e-7) == mask).all(axis=1) & (x < 1e6).all(axis=1)])
    return found


def assert_matches_search(model, **search):
    found, system, values = fc.equilibria(model), system_of(model), parameter_array(model)
    states = np.array([item.state for item in found])
    for state in multi_start(model, **search):
        assert np.isclose(states, state, rtol=1e-6, atol=0).all(axis=1).any(), (model, state)
    assert len(np.unique(states.round(9), axis=0)) == len(states)
    for item in found:
        assert np.abs(np.nan_to_num(system.field_at(item.state, values))).max() < 1e-9 * (1 + item.state.max() ** 2)
        if np.isfinite(jacobian := system.jacobian_at(item.state, values)).all():
            np.testing.assert_allclose(item.jacobian, jacobian, rtol=1e-6, atol=1e-9)
            assert item.unstable_dimension == (np.linalg.eigvals(jacobian).real > 1e-12).sum()
            assert (item.shape == "focus") == (np.abs(np.linalg.eigvals(jacobian).imag) > 1e-9).any()
    return found


@given(st.integers(1, 5), st.integers(0, 10**6))
def test_lotka_volterra_agrees_with_linear_algebra(size, seed):
    random = np.random.default_rng(seed)
    growth, matrix = random.uniform(-0.3, 1, size), random.normal(0, 0.5, (size, size)) - np.eye(size)
    expected = []
    for count in range(size + 1):
        for face in map(list, itertools.combinations(range(size), count)):
            state = np.zeros(size)
            state[face] = np.linalg.solve(matrix[np.ix_(face, face)], -growth[face])
            expected += [state] if (state[face] > 0).all() else []
    found = fc.equilibria(lotka_volterra(growth, matrix))
    assert found.complete
    np.testing.assert_allclose([item.state for item in found], expected, rtol=1e-9)
    for item, state in zip(found, expected, strict=True):
        rates = growth + matrix @ state
        jacobian = np.diag(rates) + state[:, None] * matrix
        eigenvalues = np.linalg.eigvals(jacobian)
        np.testing.assert_allclose(np.poly(item.eigenvalues).real, np.poly(jacobian), rtol=1e-7, atol=1e-10)
        np.testing.assert_allclose(item.characteristic, np.poly(jacobian)[1:], rtol=1e-7, atol=1e-10)
        assert item.unstable_dimension == (eigenvalues.real > 0).sum()
        assert (item.stability == "stable") == (item.hurwitz > 0).all() == (eigenvalues.real < 0).all()
        assert dict(item.invasion_rates) == pytest.approx({f"x{k}": rates[k] for k in np.flatnonzero(state == 0)})


def test_eight_weak_competitors_coexist_in_every_combination():
    found = fc.equilibria(lotka_volterra(np.ones(8), -0.75 * np.eye(8) - 0.25))
    assert found.complete and len(found) == 256
    assert [item.exact_state for item in found if item.attracting] == [(sp.Rational(4, 11),) * 8]


@pytest.mark.parametrize("name", [*PAPERS, "hastings_powell"])
@pytest.mark.parametrize("seed", range(4))
def test_random_parameters_agree_with_a_dense_search(name, seed):
    model, random = getattr(catalog, name)(), np.random.default_rng(seed)
    values = {key: value * random.lognormal(0, 0.6) for key, value in model.parameters.items()}
    assert assert_matches_search(model.with_parameters(**values)).complete


OTHER_MODELS = {
    "ivlev chain": {
        "x": "x*(1 - x) - y*(1 - exp(-2*x))",
        "y": "y*(0.7 - exp(-2*x) - 0.1*y) - z*(1 - exp(-y))",
        "z": "z*(0.9 - exp(-y) - 0.05*z)",
    },
    "eco-epidemic": {
        "S": "S*(1 - S - I) - 3*S*I/(1 + I) - 0.3*S*P/(1 + S + 2*I)",
        "I": "3*S*I/(1 + I) - 0.2*I - I*P/(1 + S + 2*I)",
        "P": "P*((0.1*S + 0.6*I)/(1 + S + 2*I) - 0.08 - 0.02*P)",
    },
    "stages": {"J": "5*A*exp(-A) - 2*J - J*P", "A": "J - A", "P": "P*(J - 0.4)"},
    "chemostat": {"N": "1 - N - 2*N*P/(0.2 + N)", "P": "P*(2*N/(0.2 + N) - 1 - Z)", "Z": "Z*(3*P - 1)"},
    "two resources": {
        "R": "1 - R - P*min(2*R/(1 + R), 3*S/(1 + S))",
        "S": "0.5 - S - 0.8*P*min(2*R/(1 + R), 3*S/(1 + S))",
        "P": "P*(min(2*R/(1 + R), 3*S/(1 + S)) - 0.5)",
    },
    "allee with harvest": {"x": "x*(x - 0.2)*(1 - x) - x*y - 0.01*x/(0.1 + x)", "y": "y*(x - 0.3 - 9*y)"},
    "theta-logistic": {"x": "x*(1 - (x/12)^0.37) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.6 - 0.1*y)"},
    "tanh": {"x": "x*(1 - x/9) - y*tanh(x)", "y": "y*(tanh(x) - 0.1 - 0.4*y)"},
    "survival through a delay": {"x": "x*(1 - x) - x*y/(0.3 + x)", "y": "y*(exp(-0.4)*x/(0.3 + x) - 0.2 - y/pi)"},
    "two prey, two predators": {
        "x": "x*(1 - x - 0.2*y - 0.8*u/(1 + x + 0.3*y) - 0.3*v/(1 + 0.5*x + y))",
        "y": "y*(1 - 0.1*x - y - 0.2*u/(1 + x + 0.3*y) - 0.9*v/(1 + 0.5*x + y))",
        "u": "u*((0.8*x + 0.2*y)/(1 + x + 0.3*y) - 0.1 - 0.3*u)",
        "v": "v*((0.3*x + 0.9*y)/(1 + 0.5*x + y) - 0.1 - 0.2*v)",
    },
}


@pytest.mark.parametrize("name", OTHER_MODELS)
def test_other_kinds_of_model_agree_with_a_dense_search(name):
    found = assert_matches_search(fc.Model(OTHER_MODELS[name]), starts=30)
    assert found.complete
    assert found[-1].present == tuple(OTHER_MODELS[name])


@pytest.mark.parametrize(
    ("model", "state", "stability"),
    [
        (catalog.cannibalism(), (3.38, 0.66, 1.83), "stable"),
        (catalog.cannibalism(a5=0.1), (2.31, 2.28, 0), "stable"),
        (catalog.cannibalism(r=0.51), (0.03, 0.63, 0), "stable"),
        (catalog.cannibalism(a1=0.8, c=0.1, K1=0.2, e=1.6, a5=0.1), (0.779, 0.762, 0), "saddle"),
        (catalog.competing_prey(), (0.197, 0.68, 0.192), "stable"),
        (catalog.competing_prey(m9=2), (0.33, 0, 0.92), "stable"),
        (catalog.competing_prey("set2"), (0, 0.18, 0.74), "stable"),
        (catalog.competing_prey("set2"), (0.15, 0, 0.62), "stable"),
        (catalog.competing_prey(m1=0, m5=0), (0.08, 0.83, 0.32), "stable"),
        (catalog.pollution(), (0.93, 0.09, 0.32), "stable"),
        (catalog.pollution(), (0.21, 0.78, 0), "stable"),
        (catalog.pollution(), (0.24, 0.79, 0.04), "saddle"),
        (catalog.pollution(mu3=2), (1, 0, 0.6), "saddle"),
        (catalog.alternative_food("stable"), (0.85, 0.43, 0.25), "stable"),
    ],
)
def test_published_equilibria(model, state, stability):
    (item,) = [item for item in fc.equilibria(model) if np.abs(item.state - state).max() < 0.01]
    assert (item.stability, item.proved) == (stability, True)


def test_faces_with_several_equilibria():
    assert len(fc.equilibria(catalog.pollution(mu2=0.4))) == 7
    assert len(fc.equilibria(catalog.pollution(mu2=0.4, mu13=0.15))) == 8
    assert len(fc.equilibria(catalog.competing_prey(m6=0.902, m7=0.656, m9=2))) == 8
    assert len(on_face(fc.equilibria(catalog.cannibalism(K1=0.5)), "X", "Y")) == 3
    interior = on_face(fc.equilibria(catalog.alternative_food(w11=0.21)), "x", "y", "z")
    assert [item.state[0] for item in interior] == pytest.approx([0.269, 0.531], abs=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "threshold", "present"),
    [
        (catalog.alternative_food(), "w8", Fraction(1, 3), ("x",)),
        (catalog.cannibalism(), "r", Fraction(44, 100), ("Y",)),
        (catalog.cannibalism(), "f", Fraction(3), ("Y",)),
        (catalog.cannibalism(), "d2", Fraction(15, 100) + Fraction(45, 110), ("X",)),
        (catalog.competing_prey(m4=0.75), "m12", Fraction(1, 50), ("x",)),
        (catalog.pollution(), "mu1", Fraction(1, 10), ("x",)),
        (catalog.rosenzweig_macarthur(), "K", Fraction(7, 3), ("x", "y")),
    ],
)
def test_thresholds_are_resolved_far_below_rounding_error(model, name, threshold, present):
    def stability(offset):
        (item,) = face_equilibria(model.with_parameters(**{name: threshold + Fraction(offset, 10**30)}), present)
        return item.stability

    assert stability(0) == "non-hyperbolic"
    assert {stability(-1), stability(1)} in ({"stable", "saddle"}, {"stable", "unstable"})


def test_a_fold_is_one_point_and_its_neighbours_are_two_or_none():
    model = fc.Model({"x": "x*(1 - x) - h"}, {"h": 0.25})
    tiny = Fraction(1, 10**40)
    assert [len(fc.equilibria(model.with_parameters(h=Fraction(1, 4) + k * tiny))) for k in (-1, 0, 1)] == [2, 1, 0]


def test_enclosures_hold_an_irrational_state():
    item = fc.equilibria(fc.Model({"x": "x*(2 - x^2)", "y": "y*(3 + x - y^2)"}))[-1]
    (low, high), (least, most) = item.enclosure
    assert item.exact_state is None
    assert low**2 < 2 < high**2 and (least**2 - 3) ** 2 < 2 < (most**2 - 3) ** 2
    assert high - low < 1e-40


@pytest.mark.parametrize("response", ["x/(1 + x)", "(1 - exp(-x))", "x^0.77/(1 + x^0.77)", "min(x, 1)"])
@pytest.mark.parametrize(("prey", "predator", "rate"), [(10**6, 10**-3, 1e-4), (1e-9, 10**12, 10**5)])
def test_units_do_not_matter(response, prey, predator, rate):
    def found(**units):
        eaten = response.replace("exp", "EXP").replace("x", "(x/X)").replace("EXP", "exp")
        equations = {"x": f"T*(x*(1 - x/X/4) - X*{eaten}*y/Y)", "y": f"T*y*({eaten} - 0.3 - 0.1*y/Y)"}
        return fc.equilibria(fc.Model(equations, units))

    plain, scaled = found(X=1, Y=1, T=1), found(X=prey, Y=predator, T=rate)
    assert plain.complete and scaled.complete and len(plain) >= 3
    for first, second in zip(plain, scaled, strict=True):
        np.testing.assert_allclose(first.state * [prey, predator], second.state, rtol=1e-12)
        np.testing.assert_allclose(first.eigenvalues * rate, second.eigenvalues, rtol=1e-10)
        assert first.description == second.description


def test_ivlev_equilibrium_has_its_closed_form():
    item = fc.equilibria(fc.Model({"x": "x*(1 - x/3) - y*(1 - exp(-2*x))", "y": "y*(0.4 - exp(-2*x))"}))[-1]
    x = np.log(2.5) / 2
    assert item.state == pytest.approx([x, x * (1 - x / 3) / 0.6], rel=1e-14) and item.proved


def test_a_solution_far_from_every_start_is_found_or_the_list_is_not_complete():
    found = fc.equilibria(fc.Model({"x": "x*(1 - 2*exp(-1e8*(x - 7)^2))"}))
    gap = np.sqrt(np.log(2) / 1e8)
    assert not found.complete or [item.state[0] for item in found] == pytest.approx([0, 7 - gap, 7 + gap], rel=1e-12)


def test_infinitely_many_equilibria_are_never_called_complete():
    found = fc.equilibria(fc.Model({"x": "x*sin(x)"}), time_limit=0.5)
    assert not found.complete and found.unproved_faces == (("x",),)
    assert found[1].state[0] == pytest.approx(np.pi)
    assert "not proved complete" in repr(found)


def test_a_transcendental_double_root_is_evidence_only():
    _, item = fc.equilibria(fc.Model({"x": "x*(x - exp(x - 1))"}))
    assert item.state == pytest.approx([1]) and item.stability == "non-hyperbolic"
    assert not item.proved and item.enclosure is None


def test_a_spent_time_limit_falls_back_on_a_search():
    model = fc.Model({"x": "x*(2 - exp(x) - y)", "y": "y*(x - tanh(y))"})
    found = fc.equilibria(model, time_limit=1e-9)
    assert not found.complete
    assert found[-1].state[1] == pytest.approx(brentq(lambda y: 2 - np.exp(np.tanh(y)) - y, 0, 2))


def test_a_line_of_equilibria():
    found = fc.equilibria(catalog.competing_prey(m7=0.9))
    (line,) = on_face(found, "x", "y")
    x, y = sp.symbols("x y")
    assert found.complete and not line.isolated and line.dimension == 1 and line.attracting is False
    assert line.continuum.equations == (x + y - 1,)
    np.testing.assert_allclose(line.continuum.points.sum(axis=1), 1)
    invaded = [sample.invasion_rates["z"] > 0 for sample in line.continuum.samples]
    assert invaded == list(line.continuum.points[:, 0] < 7 / 15) and 0 < sum(invaded) < len(invaded)
    assert [item.present for item in found if not item.isolated] == [("x",), ("y",), ("x", "y")]


def test_unbounded_lines_and_planes():
    found = fc.equilibria(catalog.alternative_food(w10=0.15))
    assert [item.present for item in found if item.dimension] == [("z",), ("x", "z")]
    assert [item.dimension for item in fc.equilibria(catalog.may_leonard(alpha=1, beta=1))] == [0] * 4 + [1] * 3 + [2]


@pytest.mark.parametrize(
    ("curve", "dimensions"),
    [
        ("(x - 1)^2 + (y - 1)^2", [0]),
        ("(x - 1)^2 + (y - 1)^2 + 1e-20", []),
        ("(x - 1)^2 + (y - 1)^2 - 1e-20", [1]),
        ("(x - 1)*(y - 2)", [1, 1]),
        ("(x - 1)*y - (x - 1)^2 + (y - 1)^3", [1]),
        ("(y - 1)^2 - (x - 1)^2*(x - 2)", [0, 1]),
        ("max(0, x + y - 1)", [2]),
        ("y - exp(-x)", [1]),
    ],
)
def test_real_points_of_curves(curve, dimensions):
    found = face_equilibria(fc.Model({"x": f"x*({curve})", "y": f"2*y*({curve})"}), "xy")
    assert sorted(item.dimension for item in found) == dimensions


def test_a_conserved_total_gives_a_continuum():
    found = fc.equilibria(fc.Model({"S": "I - 2*S*I", "I": "2*S*I - I"}))
    assert [(item.present, item.dimension) for item in found] == [((), 0), (("S",), 1), (("S", "I"), 1)]
    assert (found[-1].continuum.points[:, 0] == 0.5).all()


def test_a_denominator_that_vanishes_on_a_face():
    ratio = fc.equilibria(fc.Model({"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 0.4)"}))
    assert [tuple(item.state) for item in ratio] == [(0, 0), (1, 0), (0.4, 0.6)]
    assert np.isnan(ratio[0].eigenvalues).all() and dict(ratio[0].invasion_rates) == {"x": 1, "y": -0.4}
    leslie = fc.equilibria(fc.Model({"x": "x*(1 - x) - x*y", "y": "y*(1 - y/x)"}))
    assert [tuple(item.state) for item in leslie] == [(1, 0), (0.5, 0.5)] and "undefined" in leslie.notes[0]


def test_a_removable_singularity_on_a_face():
    found = fc.equilibria(fc.Model({"x": "x*((1 - exp(-3*y))/y - x)", "y": "y*(x - 1)"}))
    assert found[1].state.tolist() == [3, 0] and found[1].invasion_rates["y"] == 2


def test_a_face_where_a_root_is_not_real():
    model = fc.Model({"x": "x*(5 - x)", "y": "y*(sqrt(x - 1) - y)"})
    assert [tuple(item.state) for item in fc.equilibria(model)] == [(5, 0), (5, 2)]


def test_a_pole_is_no_equilibrium():
    found = fc.equilibria(fc.Model({"x": "x*(1 - x)*(2 - x)/(1 - x^2)", "y": "y*(x - 1 - y)/(y - 1)"}))
    assert [tuple(item.state) for item in found] == [(0, 0), (2, 0)]


def test_a_kink_is_listed_once():
    found = fc.equilibria(fc.Model({"x": "x*(min(x, 1) - x^2)"}))
    assert [item.state[0] for item in found] == [0, 1]
    assert found[1].shape == "" and found[1].attracting is None


def test_variables_that_are_no_populations():
    origin, wing = fc.equilibria(fc.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}))
    assert wing.state == pytest.approx([72**0.5, 72**0.5, 27]) and origin.unstable_dimension == 1
    origin = fc.equilibria(fc.Model({"J": "6*A - 2*J", "A": "J - A - A^2"}))[0]
    assert dict(origin.invasion_rates) == pytest.approx({"J": 1, "A": 1})


def test_refusals():
    with pytest.raises(fc.ModelError, match="depend on the time"):
        fc.equilibria(fc.Model({"x": "x*(1 + sin(t) - x)"}))
    crowd = lotka_volterra(np.ones(13), -np.eye(13))
    with pytest.raises(fc.ModelError, match=r"13 variables.*at most 12"):
        fc.equilibria(crowd)
    assert face_equilibria(crowd, crowd.species)[0].stability == "stable"
    with pytest.raises(fc.ModelError, match="time_limit"):
        fc.equilibria(catalog.gilpin(), time_limit=0)
    with pytest.raises(fc.ModelError, match="divide by zero when K = 0"):
        fc.equilibria(catalog.rosenzweig_macarthur(K=0))
    with pytest.raises(fc.ModelError, match="Expected a Model"):
        fc.equilibria("x' = x")


def test_results_are_immutable_and_survive_pickling_and_threads():
    model = catalog.competing_prey(m7=0.9)
    found = pickle.loads(pickle.dumps(fc.equilibria(model)))
    with ThreadPoolExecutor(2) as pool:
        assert set(map(repr, pool.map(fc.equilibria, [model] * 2))) == {repr(found)}
    with pytest.raises(ValueError, match="read-only"):
        found[0].state[0] = 1
    with pytest.raises(TypeError):
        found[0].invasion_rates["x"] = 1


def test_tables():
    found = fc.equilibria(fc.Model({"big_x": "big_x*(1e-7 - big_x)", "shape": "-shape"}))
    assert "proved complete" in repr(found) and "stable node" in repr(found[1])
    assert found._repr_html_().count("<tr>") == 3
    assert r"$1\times 10^{-7}$" in found.to_latex()
    frame = found.to_dataframe()
    assert frame.columns.is_unique and list(frame["big_x"]) == [0, 1e-7] and list(frame["attracting"]) == [False, True]


def test_a_search_that_slides_to_the_edge_of_a_face_adds_no_copy():
    text = "R' = 2 - R - R (J + A); J' = R A - g J - m J; A' = g J - m A; g = (R - m)/(1 - m^(1 - m/R)); m = 0.1"
    assert [item.present for item in fc.equilibria(fc.Model.parse(text), time_limit=8)] == [("R",), ("R", "J", "A")]
