"""The stiff method, and the choice of it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from pyfoodchain.engines.conformance.jobs import (
    OSCILLATOR,
    batch_of,
    check,
    solved,
)
from pyfoodchain.engines.interface import (
    Engine,
)
from pyfoodchain.model.core import Model, system_of


@check
def published_stiff_problems(engine: Engine) -> None:
    """Robertson, HIRES and van der Pol, with the values of the Bari test set for initial value problem solvers."""
    robertson = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    hires = {
        "a": "-1.71*a + 0.43*b + 8.32*c + 0.0007",
        "b": "1.71*a - 8.75*b",
        "c": "-10.03*c + 0.43*d + 0.035*e",
        "d": "8.32*b + 1.71*c - 1.12*d",
        "e": "-1.745*e + 0.43*f + 0.43*g",
        "f": "-280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g",
        "g": "280*f*h - 1.81*g",
        "h": "-280*f*h + 1.81*g",
    }
    hires_end = [
        7.371312573,
        1.442485726,
        0.5888729741,
        11.75651343,
        23.86356199,
        62.38968253,
        28.49998395,
        28.50001605,
    ]
    problems: list[tuple[Any, ...]] = [
        (robertson, [1, 0, 0], 1e11, [2.083340150e-8, 8.333360770e-14, 0.9999999792], "auto"),
        (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122, np.multiply(hires_end, 1e-4), "stiff"),
        ({"x": "y", "y": "1000*(1 - x^2)*y - x"}, [2, 0], 2000, [1.706167732, -8.928097010e-4], "auto"),
    ]
    for equations, start, end, published, method in problems:
        result = solved(engine, equations, start, end, method=method, max_steps=200_000)
        assert_allclose(result["final"], published, rtol=1e-5)
        assert_array_equal(result["stiff"], True)


@check
def fast_variables_are_right_between_steps(engine: Engine) -> None:
    """z = 2 + sin t. A stiff method can land on that at the end of a step of any length."""
    t = np.linspace(0, 20, 101)
    result = solved(engine, {"z": "10^9*(2 + sin(t) - z) + cos(t)"}, [2], 20, "maximum", times=t, method="stiff")
    assert_allclose(result["trajectory"][:, 0], 2 + np.sin(t), rtol=1e-7)
    assert_allclose(result["maximum"], 3, rtol=1e-7)


@check
def long_steps_at_rest_are_right_between_their_ends(engine: Engine) -> None:
    """x stays at 1 - y, and y grows at the rate y, so that 1/y = 1e12 - t."""
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 1 + 2*y - 4*y^2)"}
    for end in (1e8, 5e8, 4e9):
        result = solved(engine, equations, [1 - 1e-12, 1e-12], end, "minimum", "maximum")
        assert_allclose([result["minimum"], result["maximum"]], [[1, 1e-12], [1, 1 / (1e12 - end)]], rtol=1e-6)


@check
def a_tiny_fast_variable_does_not_hold_back_the_steps(engine: Engine) -> None:
    """The nutrient of this chemostat falls to 3e-18, beside 1e15 cells, on its way to the equilibrium."""
    chemostat = {"s": "3e-9 - s - 1e-6*s*n", "n": "n*(1e9*s - 1)"}
    assert_allclose(solved(engine, chemostat, [1, 1], 60, max_steps=30_000)["final"], [1e-9, 2e6], rtol=1e-6)


@check
def stiffness_is_found_run_by_run(engine: Engine) -> None:
    """z = sin t + exp(-k t)."""
    model = Model({**OSCILLATOR, "z": "k*(x - z) + y"}, {"k": 1})
    batch = replace(batch_of(model, [0, 1, 1], 20, max_steps=100_000), parameters=np.array([[1.0], [1e6]]))
    result = engine.integrate(batch)
    assert_array_equal(result["stiff"], [False, True])
    assert_allclose(result["final"], [[math.sin(20), math.cos(20), math.sin(20)]] * 2, rtol=1e-5)


@check
def slow_fast_food_chain(engine: Engine) -> None:
    """The prey lives a million times faster than the top predator. SciPy's Radau gives the expected values."""
    model = Model({"x": "10^4*x*(1 - x - y/(1 + x))", "y": "y*(x/(1 + x) - 0.2 - z/10)", "z": "z*(y - 0.8)/100"})
    field, start, t = system_of(model).field_at, [0.8, 0.2, 0.8], np.linspace(0, 300, 7)
    expected = solve_ivp(lambda _, x: field(x, []), (0, 300), start, "Radau", t, rtol=1e-10, atol=1e-30).y.T
    result = solved(engine, model, start, 300, times=t, max_steps=100_000)
    assert_allclose(result["trajectory"], expected, rtol=1e-6)
    assert_array_equal(result["stiff"], True)
