"""Results are rounded to doubles, so digits beyond those are seen through a variable that holds a small difference."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from flint import ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import i0e

import pyfoodchain as fc
from pyfoodchain.engines.interface import PreciseRun, Status
from pyfoodchain.engines.taylor import integrate_precisely
from pyfoodchain.model.core import exact_parameters, exact_state, system_of
from pyfoodchain.model.expressions import parse_expression


def run(equations, start, times, bits=128, parameters=None, max_steps=5000):
    model = fc.Model(equations, parameters)
    times = tuple(parse_expression(str(time), {}) for time in times)
    values = tuple(exact_parameters(model).values())
    return integrate_precisely(
        PreciseRun(system_of(model), values, exact_state(model, start), times, bits, "auto", max_steps)
    )


CLOSED_FORMS = [
    ("x*(1 - x)", "0.1", 3, "1/(1 + 9*exp(-3))"),
    ("exp(-x)", "0", 5, "log(6)"),
    ("-x*log(x)", "2", 2, "2^exp(-2)"),
    ("sin(x)", "pi/2", "log(3)/2", "2*pi/3"),
    ("x*cos(t)", "1", 7, "exp(sin(7))"),
    ("tanh(t)", "0", 3, "log((exp(3) + exp(-3))/2)"),
    ("log(1 + t)", "0", 3, "4*log(4) - 3"),
    ("x^(1/3)", "1", 3, "3^(3/2)"),
    ("x^(-2)", "-2", 1, "-5^(1/3)"),
    ("-x^5", "1", 20, "1/3"),
    ("2^t", "0", 3, "7/log(2)"),
    ("1 - exp(x)", "log(2)", 1, "-log(1 - exp(-1)/2)"),
    ("abs(sin(t))", "0", 10, "7 + cos(10)"),
    ("min(x, 2, 5)", "1", 3, "2 + 2*(3 - log(2))"),
    ("max(0, t - 1/3)", "0", 1, "2/9"),
    ("max(0, 1/10^6 - (t - 1)^2)", "1", 3, "1 + 4/(3*10^9)"),
    ("t^100", "1", 1, "102/101"),
    ("sqrt(t)", "0", 4, "16/3"),
    ("sqrt(abs(t - 1))", "1", 2, "7/3"),
    ("sqrt(max(0, 1 - t))", "1", 2, "5/3"),
]


@pytest.mark.parametrize(("field", "start", "end", "exact"), CLOSED_FORMS)
def test_closed_forms_to_33_digits(field, start, end, exact):
    value = sp.Rational(str(parse_expression(exact, {}).evalf(60)))
    # d follows x - value.
    result = run({"x": field, "d": f"0 + ({field})"}, [start, parse_expression(start, {}) - value], [end])
    assert result["status"][0] == Status.SUCCESS
    assert result["trajectory"][0, 0, 0] == pytest.approx(float(value), rel=1e-15)
    assert abs(result["trajectory"][0, 0, 1]) < 1e-33


@given(bits=st.integers(64, 300), rate=st.fractions("1/10", 3, max_denominator=100))
def test_error_follows_the_precision(bits, rate):
    result = run({"x": "w*y", "y": "-w*x"}, [0, 1], [f"2*pi/({rate})"], bits, {"w": rate})
    assert abs(result["trajectory"][0, 0, 0]) < 2.0 ** (8 - bits)


@pytest.mark.parametrize(
    ("field", "area"),
    [
        ("exp(-10^6*(t - 2.345)^2)", math.sqrt(math.pi) / 1000),
        ("exp(-3000*cos(pi*t)^2)", 4 * i0e(1500)),
        ("tanh(10^5*(t - 2.345)) - tanh(10^5*(t - 2.346))", 2 / 1000),
    ],
)
def test_narrow_pulses_are_not_stepped_over(field, area):
    assert run({"x": field}, [1], [4], 64)["trajectory"][0, 0, 0] == pytest.approx(1 + area, rel=1e-14)


def test_a_rare_population_keeps_its_digits_and_returns():
    result = run({"x": "(1 - exp(-x))*(t - 40)"}, ["1e-30"], [40, 80], 64)
    assert result["trajectory"][0, :, 0] == pytest.approx([math.log(1e-30) - 800, math.log(1e-30)], rel=1e-15)


def test_absent_populations_stay_absent_where_the_field_is_undefined():
    equations = {"x": "x*(1 - x) - x*y/(x + y)", "y": "x*y/(x + y) - y", "z": "-z + z*sqrt(x)"}
    assert run(equations, [0, 0, 1], [1])["trajectory"][0, 0] == pytest.approx([0, 0, math.exp(-1)], rel=1e-15, abs=0)


@pytest.mark.parametrize(("field", "halfway"), [("-sqrt(x)", 0.25), ("-sqrt(x) - x", (2 * math.exp(-0.5) - 1) ** 2)])
def test_a_herd_dies_out_in_finite_time(field, halfway):
    result = run({"x": field}, [1], [1, 5], 64)
    assert result["status"][0] == Status.SUCCESS
    assert result["trajectory"][0, :, 0] == pytest.approx([halfway, 0], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("field", "status", "reached"),
    [
        ("x^2", Status.BLOW_UP, 1),
        ("exp(x)", Status.BLOW_UP, math.exp(-1)),
        ("-1/x", Status.SINGULAR_OR_UNDEFINED_FIELD, 0.5),
        ("1/(2 - x)", Status.SINGULAR_OR_UNDEFINED_FIELD, 0.5),
        ("1/(2 - t)", Status.SINGULAR_OR_UNDEFINED_FIELD, 2),
        ("sqrt(1 - t)", Status.SINGULAR_OR_UNDEFINED_FIELD, 1),
        ("log(x - 2)", Status.SINGULAR_OR_UNDEFINED_FIELD, 0),
    ],
)
def test_failures_say_how_and_when(field, status, reached):
    result = run({"x": field}, [1], [0, 3], 64)
    assert result["status"][0] == status
    assert result["reached"][0] == pytest.approx(reached, abs=1e-12)
    np.testing.assert_array_equal(result["trajectory"][0, :, 0], [1, np.nan])


def test_step_limit():
    result = run({"x": "cos(t)"}, [0], [1000], max_steps=5)
    assert (result["status"][0], result["steps"][0]) == (Status.STEP_LIMIT, 5)


def test_threads_at_different_precisions_do_not_disturb_each_other():
    def half_turns(bits):
        return run({"x": "y", "y": "-x"}, [0, 1], ["30*pi"], bits)["trajectory"]

    before = ctx.prec
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(half_turns, [64, 256]))
    np.testing.assert_array_equal(together, [half_turns(64), half_turns(256)])
    assert ctx.prec == before
