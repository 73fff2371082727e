import pytest
import sympy as sp
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.model.core import system_of
from pyfoodchain.model.growth_form import is_positive_by_shape

VALUES = {"a": "3/7", "b": "5/3"}


def system(change):
    return system_of(fc.Model({"x": change, "y": "0"}, VALUES))


def at(expression, x):
    point = {"x": x, "y": "4/5", "t": "1/3", **VALUES}
    return expression.xreplace({s: sp.Rational(point[s.name]) for s in expression.free_symbols}).evalf(30)


POPULATIONS = [
    "a x - b x y/(1 + x)",
    "(x + a)(x + b) - a b",
    "a x log(b/x)",
    "x - sqrt(x) y",
    "x - x^a y",
    "x - y (1 - exp(-a x))",
    "x - y log(1 + x)",
    "x - y tanh(a x)",
    "x - y min(a x, b)",
    "x - x y/(x + y)",
    "x (1 + a sin(t))",
    "a - a/(1 + x)",
    "abs(x) y",
    "x (min(a, y/x) - b)",
]
POOLS = ["0", "a - x", "a y - b x", "(1 - a) y - x y", "a (1 + sin(t)) - x", "max(x, a)", "a^x"]
POOLS += ["b y (1 - exp(-a y)) - x", "log(1 + a y) - x"]
OTHERS = ["a x - b", "-y", "y - y^2 - x", "a/x", "log(x)", "1 - max(sin(a/x), 0)", "y min(1, a/x) - b"]
OTHERS += ["y (1 - exp(a y))", "y (1 - exp(-a y) - b)", "log(a y)"]


@pytest.mark.parametrize("change", POPULATIONS)
def test_populations(change):
    found = system(change)
    assert (found.is_population[0], found.is_pool[0]) == (True, False)
    assert float(at(found.rates[0], "1/4")) == pytest.approx(4 * float(at(found.field[0], "1/4")))


@pytest.mark.parametrize("change", POOLS)
def test_what_is_fed_at_zero_is_no_population(change):
    found = system(change)
    assert found.rates[0] is None
    assert found.is_pool[0]


def test_a_factor_that_a_denominator_undoes_is_no_growth_form():
    assert system("x/(1 - exp(-x))").rates[0] is None


@pytest.mark.parametrize("change", OTHERS)
def test_what_can_cross_zero_is_neither(change):
    assert (system(change).is_population[0], system(change).is_pool[0]) == (False, False)


@pytest.mark.parametrize("change", ["a x - b x y/(1 + x)", "(x + a)(x + b) - a b", "y (a x + x^2)^2"])
def test_an_explicit_factor_is_cancelled(change):
    found = system(change)
    assert at(found.rates[0], 0) == at(found.field[0].diff(found.state[0]), 0)


TERMS = st.recursive(
    st.sampled_from(["x", "x", "y", "a", "1", "sqrt(x)", "(1 - exp(-a x))", "log(1 + x)", "exp(-x)", "min(x, b)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner) | st.builds("({}/(b + x))".format, inner)
    ),
    max_leaves=6,
)


@settings(max_examples=150)
@given(TERMS)
@example("1 - exp(-a x) + min(x, b)")
def test_a_population_is_what_stays_at_zero(change):
    found = system(change)
    assume(found.field[0].expand() != 0)
    assert found.is_population[0] == (abs(at(found.field[0], "1e-60")) < 1e-20)


def test_signs_from_shape():
    x, y = sp.symbols("x y", real=True)
    assert all(map(is_positive_by_shape, [1 + x * y, -1 - x, (x - y) ** 2, sp.exp(-x), sp.Max(x - y, 0)]))
    assert not any(map(is_positive_by_shape, [1 - x, sp.log(x), sp.sin(x), sp.Min(x - y, 1)]))
