"""Trajectories and their measures are right."""

import math

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from pyfoodchain import catalog
from pyfoodchain.engines.conformance.jobs import (
    LOGISTIC,
    MEASURES,
    METHODS,
    OSCILLATOR,
    check,
    solved,
)
from pyfoodchain.engines.interface import (
    Engine,
)
from pyfoodchain.model.core import Model, parameter_array, system_of


@check
def closed_forms(engine: Engine) -> None:
    t = np.linspace(0, 10, 41)
    equations = {**LOGISTIC, "s": "s*cos(t)", "n": "exp(-n)", "k": "max(0, t - 1/3)", "g": "-g*log(g)"}
    exact = [
        1 / (1 + 9 * np.exp(-t)),
        np.exp(np.sin(t)),
        np.log1p(t),
        np.maximum(0, t - 1 / 3) ** 2 / 2,
        2 ** np.exp(-t),
    ]
    for method in METHODS:
        result = solved(engine, equations, [0.1, 1, 0, 0, 2], 10, times=[*t, np.nan], method=method)
        assert_allclose(result["trajectory"], [*np.transpose(exact), [np.nan] * 5], rtol=1e-6, atol=1e-12)
        assert_allclose(result["final"], np.transpose(exact)[-1], rtol=1e-6)
        assert_array_equal([result["reached"], result["stiff"]], [10, method == "stiff"])


@check
def food_chain_against_scipy(engine: Engine) -> None:
    model, start, t = catalog.hastings_powell(), [0.8, 0.2, 8.0], np.linspace(0, 100, 11)
    field, values = system_of(model).field_at, parameter_array(model)
    expected = solve_ivp(lambda _, x: field(x, values), (0, 100), start, "DOP853", t, rtol=1e-13, atol=1e-30).y.T
    for rtol in (1e-7, 1e-11):
        assert_allclose(solved(engine, model, start, 100, times=t, rtol=rtol)["trajectory"], expected, rtol=2e3 * rtol)


@check
def any_units(engine: Engine) -> None:
    for size, rate in [(1e9, 1e-6), (1e-12, 1e5)]:
        model = Model({"x": "r*x*(1 - x/K)", "n": "r*(K - n)"}, {"r": rate, "K": size})
        final = solved(engine, model, [size / 10, 0], 2 / rate)["final"]
        assert_allclose(final / size, [1 / (1 + 9 * math.exp(-2)), 1 - math.exp(-2)], rtol=1e-7)


@check
def any_names(engine: Engine) -> None:
    model = Model({"E": "lambda*E", "end": "-e*end", "I": "gamma*E"}, {"lambda": 1, "e": 2, "gamma": 3})
    assert_allclose(solved(engine, model, [1, 1, 3], 1)["final"], [math.e, math.exp(-2), 3 * math.e], rtol=1e-7)


@check
def a_pulse_is_not_missed(engine: Engine) -> None:
    """Each variable is at rest between pulses: a single one, or one in each unit of time."""
    single, seasonal = {"x": "exp(-(t - 700)^2)"}, {"x": "max(0, sin(2*pi*t) - 1/2)"}
    for method in METHODS:
        assert_allclose(solved(engine, single, [1], 1000, method=method)["final"], 1 + math.sqrt(math.pi), rtol=1e-6)
    each = math.sqrt(3) / (2 * math.pi) - 1 / 6
    assert_allclose(solved(engine, seasonal, [1], 200)["final"], 1 + 200 * each, rtol=1e-4)


@check
def slow_passages_are_followed(engine: Engine) -> None:
    """A run lingers at a saddle for 460 units of time; at a zero eigenvalue it falls only as 1/sqrt(1 + 2t)."""
    leaving = 200 * math.log(10)
    for method in METHODS:
        result = solved(engine, {**LOGISTIC, "n": "1 - n"}, [1e-200, 1], 600, times=[0, leaving], method=method)
        assert_allclose(result["trajectory"], [[-leaving, 1], [0.5, 1]], rtol=1e-6)
        assert_allclose(solved(engine, {"x": "-x^3"}, [1], 5e11, method=method)["final"], 1e-6, rtol=1e-6)


@check
def extremes_averages_and_peaks(engine: Engine) -> None:
    for method in METHODS:
        result = solved(engine, OSCILLATOR, [0, 1], 30, *MEASURES, transient=2, max_peaks=3, method=method)
        assert_allclose([result["minimum"], result["maximum"]], [[-1, -1], [1, 1]], rtol=1e-6)
        integrals = np.array([math.cos(2) - math.cos(30), math.sin(30) - math.sin(2)])
        assert_allclose(result["average"], integrals / 28, atol=1e-7)
        assert_allclose(result["peaks"], 1, rtol=1e-6)
        assert_allclose(result["peak_time"] / np.pi, [[4.5, 6.5, 8.5], [4.0, 6.0, 8.0]], atol=1e-5)
        assert_array_equal(result["peak_count"], [4, 4])
    settling = solved(engine, LOGISTIC, [0.1], 500, *MEASURES, max_peaks=3)
    assert_array_equal([*settling["peak_count"], *settling["peaks"][0]], [0, np.nan, np.nan, np.nan])
    assert_allclose([settling["minimum"], settling["average"]], [[0.1], [1 + math.log(0.1) / 500]], rtol=1e-7)
    assert_allclose(solved(engine, {"x": "-x"}, [1], 1000, "average")["average"], 1e-3, rtol=1e-7)
