import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain import nondimensionalize
from pyfoodchain.model.core import parameter_array, system_of
from tests.model import papers


def end_state(model, t):
    field, values = system_of(model).field_at, parameter_array(model)
    return solve_ivp(lambda t, x: field(x, values, t), (0, t), model.start, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]


def assert_same_solution(scaling, t=2.0):
    scaled = end_state(scaling.model, scaling.scaled_time(t))
    np.testing.assert_allclose(scaling.original_state(scaled), end_state(scaling.original, t), rtol=1e-6)
    np.testing.assert_allclose(scaling.scaled_state(scaling.original.start), scaling.model.start)
    assert scaling.original_time(scaling.scaled_time(t)) == pytest.approx(t)


@pytest.mark.parametrize("name", papers.SCALINGS)
def test_a_papers_scaling_gives_its_dimensionless_model(name):
    scaling = nondimensionalize(getattr(papers, name)(), **papers.SCALINGS[name])
    assert papers.same_equations(scaling.model, getattr(fc.catalog, name)())
    assert_same_solution(scaling)
    published = getattr(fc.catalog, name)().parameters
    assert scaling.scaled_parameters(**scaling.original_parameters(**published)) == pytest.approx(dict(published))


@pytest.mark.parametrize(("name", "count"), [("alternative_food", 10), ("competing_prey", 12), ("pollution", 13)])
def test_the_found_scaling_is_as_good_as_the_papers(name, count):
    scaling = nondimensionalize(getattr(papers, name)())
    assert len(scaling.parameters) == count <= len(papers.SCALINGS[name]["parameters"])
    assert all(power.exp.is_Integer for group in scaling.parameters.values() for power in group.atoms(sp.Pow))
    assert_same_solution(scaling)


@pytest.mark.parametrize("name", ["competing_prey", "pollution"])
def test_parameters_are_found_for_given_units(name):
    given = papers.SCALINGS[name]
    scaling = nondimensionalize(getattr(papers, name)(), states=given["states"], time=given["time"])
    assert len(scaling.parameters) == len(given["parameters"])
    assert_same_solution(scaling)


def test_the_logistic_equation_has_no_parameter_left():
    scaling = nondimensionalize(fc.Model({"N": "r N (1 - N/K)"}, {"r": 0.3, "K": 1e6}, start=[10]))
    n, r, k, t = sp.symbols("N r K t")
    assert (scaling.model.equations["N"], scaling.states["N"], scaling.time) == (n * (1 - n), n / k, r * t)
    assert pickle.loads(pickle.dumps(scaling)).states == scaling.states
    assert "N = N/K" in scaling._repr_html_()


@pytest.mark.parametrize(
    ("equations", "left"),
    [
        ({"x": "a x (1 - (x/b)^c)"}, 1),
        ({"x": "a x (1 + b sin(c t)) - d x^2"}, 2),
        ({"x": "a x - b sqrt(x) y", "y": "c sqrt(x) y - d y"}, 1),
        ({"x": "a x - b y (1 - exp(-c x))", "y": "-d y"}, 1),
        ({"x": "a x - b max(0, x - c) - min(d, a x)"}, 2),
        ({"x": "a x - b x^3"}, 0),
        ({"x": "a x log(b/x)", "y": "0"}, 0),
    ],
)
def test_other_kinds_of_term(equations, left):
    values = {name: value for name, value in zip("abcd", (0.7, 0.4, 1.3, 0.2), strict=True)}  # noqa: C416
    used = {s.name for f in fc.Model(equations, values).equations.values() for s in f.free_symbols}
    model = fc.Model(equations, {name: values[name] for name in values if name in used}, start=[0.9] * len(equations))
    scaling = nondimensionalize(model)
    assert len(scaling.parameters) == left
    assert_same_solution(scaling)


def test_kept_zero_and_negative_parameters_are_no_units():
    model = fc.catalog.rosenzweig_macarthur()
    assert "K" in nondimensionalize(model, keep=["K"]).parameters
    scaling = nondimensionalize(model.with_parameters(r=-1, a=0))
    assert {"r", "a"} <= set(scaling.parameters)
    assert_same_solution(scaling)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": "r"}, "must be t times parameters"),
        ({"time": "-r t"}, "must be positive"),
        ({"states": {"x": "X Y"}}, "one species"),
        ({"parameters": papers.SCALINGS["alternative_food"]["parameters"] | {"w1": "c1/K"}}, "still depend on K"),
        ({"parameters": papers.SCALINGS["alternative_food"]["parameters"] | {"w12": "d1/d2"}}, "follows from"),
    ],
)
def test_a_faulty_scaling_is_refused(change, message):
    with pytest.raises(fc.ModelError, match=message):
        nondimensionalize(papers.alternative_food(), **papers.SCALINGS["alternative_food"] | change)
