import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import pyfoodchain as fc
from pyfoodchain.model.core import system_of
from pyfoodchain.model.system import TIME, symbol

FORCED = system_of(fc.Model({"x": "a x (1 + sin(t)) - x y/(b + x)", "y": "2"}, {"a": 1, "b": 1}))


def test_the_field_and_jacobian_match_their_formulas_over_leading_axes():
    generator = np.random.default_rng(0)
    state, values, t = generator.random((4, 1, 2)), generator.random((3, 2)), generator.random((4, 3))
    (x, y), (a, b) = np.moveaxis(state, -1, 0), values.T
    field, jacobian = np.full((4, 3, 2), 2.0), np.zeros((4, 3, 2, 2))
    field[..., 0] = a * x * (1 + np.sin(t)) - x * y / (b + x)
    jacobian[..., 0, 0], jacobian[..., 0, 1] = a * (1 + np.sin(t)) - b * y / (b + x) ** 2, -x / (b + x)
    np.testing.assert_allclose(FORCED.field_at(state, values, t), field, strict=True)
    np.testing.assert_allclose(FORCED.jacobian_at(state, values, t), jacobian, strict=True)


@given(st.floats(0.1, 0.9) | st.floats(1.1, 3), st.floats(4, 5))
def test_the_jacobian_of_kinks_matches_differences(x, y):
    system = system_of(fc.Model({"x": "abs(x - 1) y + min(x, 1)^2", "y": "max(x, y, 1) tanh(x) + y^x"}))
    state, steps = np.array([x, y]), 1e-6 * np.eye(2)
    differences = (system.field_at(state + steps, []) - system.field_at(state - steps, [])).T / 2e-6
    np.testing.assert_allclose(system.jacobian_at(state, []), differences, rtol=1e-5, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_an_undefined_field_is_not_finite_and_gives_no_warning():
    assert not np.isfinite(system_of(fc.Model({"x": "1/x", "y": "sqrt(y)"})).field_at([0, -1], [])).any()


def test_names_do_not_reach_generated_code():
    model = fc.Model({"lambda": "exp*_1 + exp(lambda)", "_1": "x0 - _0"}, {"exp": 2, "_0": 3, "x0": 7})
    assert list(system_of(model).field_at([0, 5], [2, 3, 7])) == [11, 4]


def test_time_and_denominators():
    assert not FORCED.autonomous and system_of(fc.catalog.vano()).autonomous
    system = system_of(fc.Model({"x": "x/K + 1/(K + x)^2 + x/sqrt(2 + cos(t))"}, {"K": 1}))
    assert set(system.denominators) == {symbol("K") + symbol("x"), 2 + sp.cos(TIME)}


def test_equal_equations_share_one_system():
    again = fc.Model({"x": "-y x/(x + b) + (sin(t) + 1) a x", "y": "2"}, {"a": 5, "b": 6})
    FORCED.field_at([1, 1], [1, 1])
    assert system_of(again) == FORCED == pickle.loads(pickle.dumps(FORCED))
    assert pickle.loads(pickle.dumps(FORCED)) is system_of(again)


def test_users_get_plain_symbols():
    x, a = sp.symbols("x a")
    assert fc.Model({"x": "min(a, x, 1) abs(x)"}, {"a": 1}).equations["x"] == sp.Min(a, x, 1) * sp.Abs(x)
    assert fc.Model({"x": "min(tanh(x^999 - a), 1/2)"}, {"a": 1}).equations["x"].free_symbols == {x, a}
