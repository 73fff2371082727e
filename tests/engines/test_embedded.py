"""What is special to the embedded engine. What every engine owes is in test_conformance.py."""

import _thread
import threading
import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import pyfoodchain as fc
from pyfoodchain.engines.embedded.engine import EmbeddedEngine
from pyfoodchain.engines.embedded.kernel import compile_kernel
from pyfoodchain.engines.interface import Batch, Status
from pyfoodchain.model.core import parameter_array, system_of

MEASURES = ("final", "minimum", "maximum", "average", "peaks")
CURVED = fc.Model(
    {
        "x": "x*(1 - x^theta) - a*y*(1 - exp(-b*x))*(1 + 0.2*sin(0.7*t))",
        "y": "a*y*(1 - exp(-b*x)) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z^m + 0.001*z*tanh(y)*log(1 + x)",
    },
    {"theta": 1.3, "a": 1.2, "b": 3, "m": 1.1},
    start=[0.8, 0.2, 8],
)
SLOW_FAST = fc.Model(
    {
        "x": "(x*(1 - x) - x*y/(0.3 + x))/eps",
        "y": "y*(x/(0.3 + x) - 0.7 - z/(1 + y))",
        "z": "z*(0.5*y/(1 + y) - 0.1)",
    },
    {"eps": 1e-6},
    start=[0.8, 0.2, 0.05],
)


def scipy_run(model, times, method="DOP853", rtol=1e-12):
    system, values = system_of(model), parameter_array(model)
    field = sp.lambdify([sp.Symbol("t", real=True), system.state, system.parameters], list(system.field), "math")
    return solve_ivp(
        lambda t, x: field(t, x, values), (0, times[-1]), model.start, method, times, rtol=rtol, atol=1e-30
    ).y.T


def engine_run(model, end, table=None, **options):
    table = parameter_array(model)[None] if table is None else np.array(table, dtype=float)
    batch = Batch(system_of(model), table, model.start[None], np.zeros(1), np.zeros(1), np.array([end]), **options)
    return EmbeddedEngine().integrate(batch)


@pytest.mark.parametrize("method", ["nonstiff", "stiff"])
@pytest.mark.parametrize("start", [[0.8, 0.2, 8], [0.8, 0.2, 0], [1e-25, 1e-3, 1e-22]])
def test_functions_and_forcing_match_scipy(method, start):
    present, times = np.array(start) > 0, np.linspace(0, 90, 200)

    def per_capita(t, logarithms):
        x, y, z = np.exp(logarithms) * present
        eaten = -1.2 * np.expm1(-3 * x)
        return [
            1 - x**1.3 - eaten * y / x * (1 + 0.2 * np.sin(0.7 * t)),
            eaten - 0.1 * z / (1 + 2 * y) - 0.4,
            0.1 * y / (1 + 2 * y) - 0.01 * z**0.1 + 0.001 * np.tanh(y) * np.log1p(x),
        ]

    first = np.log(np.where(present, start, 1))
    exact = np.exp(solve_ivp(per_capita, (0, 90), first, "DOP853", times, rtol=1e-13, atol=1e-13).y.T) * present
    np.testing.assert_allclose(fc.simulate(CURVED, start, times, method=method, rtol=1e-10).state, exact, rtol=1e-7)


@settings(max_examples=25)
@given(st.floats(0.1, 5), st.floats(-3, 8), st.floats(-250, 1), st.floats(0.2, 4))
def test_theta_logistic_has_its_closed_form(rate, log_capacity, log_share, theta):
    model = fc.Model({"x": "r*x*(1 - (x/K)^theta)"}, {"r": rate, "K": 10**log_capacity, "theta": theta})
    times = np.linspace(0, (10 + 3 * abs(log_share)) / rate, 30)
    lead = theta * (rate * times + log_share * np.log(10))
    share = np.exp(-np.logaddexp(np.log(-np.expm1(-theta * rate * times[1:])), -lead[1:]) / theta)
    found = fc.simulate(model, [10 ** (log_capacity + log_share)], times).state[1:, 0]
    np.testing.assert_allclose(found, 10**log_capacity * share, rtol=2e-6)


@pytest.mark.parametrize("method", ["nonstiff", "stiff"])
def test_error_follows_the_tolerance_between_steps_too(method):
    model, times = fc.catalog.hastings_powell(), np.linspace(0, 200, 4001)
    exact = scipy_run(model, times, rtol=3e-14)
    for rtol in (1e-5, 1e-8, 1e-11):
        error = np.abs(fc.simulate(model, t=times, rtol=rtol, method=method).state / exact - 1).max()
        assert error < 300 * rtol


@pytest.mark.parametrize("method", ["nonstiff", "stiff"])
def test_every_vector_width_and_a_lone_run_give_the_same_bits(method, monkeypatch):
    def run(values):
        return fc.sweep(CURVED, {"b": values}, t=150, measures=MEASURES, method=method)

    values = np.linspace(2, 9, 37)
    together = run(values)
    assert together.isel(b=[20]).equals(run(values[20:21]))
    for width in ("2", "4"):
        monkeypatch.setenv("PYFOODCHAIN_VECTOR_WIDTH", width)
        assert run(values).equals(together)


def test_a_bad_vector_width_is_named(monkeypatch):
    monkeypatch.setenv("PYFOODCHAIN_VECTOR_WIDTH", "3")
    with pytest.raises(fc.ModelError, match="PYFOODCHAIN_VECTOR_WIDTH"):
        fc.simulate(CURVED, t=1)


def test_new_parameters_tolerance_and_length_compile_nothing():
    model = fc.catalog.gilpin()
    name = next(iter(model.parameters))
    fc.sweep(model, {name: [1, 2]}, t=1)
    compiled = compile_kernel.cache_info().misses
    fc.sweep(model.with_parameters(**{name: 3}), {list(model.parameters)[1]: np.linspace(1, 2, 99)}, t=2, rtol=1e-6)
    assert compile_kernel.cache_info().misses == compiled


def test_a_large_web_follows_its_linearisation():
    size = 16
    links = np.random.default_rng(3).normal(0, 0.1, (size, size)).round(2) - np.eye(size)
    equations = {
        f"x{i}": f"x{i}*(" + "+".join(f"({a})*(x{j} - 1)" for j, a in enumerate(links[i])) + ")" for i in range(size)
    }
    model, times = fc.Model(equations, {}, start=np.linspace(0.5, 2, size)), np.linspace(0, 5, 6)
    exact = solve_ivp(lambda t, x: x * (links @ (x - 1)), (0, 5), model.start, "DOP853", times, rtol=1e-13, atol=1e-13)
    for method in ("nonstiff", "stiff"):
        np.testing.assert_allclose(fc.simulate(model, t=times, method=method).state, exact.y.T, rtol=1e-8)


def test_a_sweep_turns_stiff_run_by_run():
    result = engine_run(SLOW_FAST, 200.0, [[1], [0.5], [1e-4], [1e-6]])
    assert result["stiff"].tolist() == [False, False, True, True]
    assert result["steps"].max() < 20_000
    for eps, final in zip((1, 1e-6), result["final"][[0, 3]], strict=True):
        exact = scipy_run(SLOW_FAST.with_parameters(eps=eps), [200], "LSODA", rtol=1e-11)
        np.testing.assert_allclose(final, exact[0], rtol=1e-6)


def test_ctrl_c_stops_the_kernel():
    threads = threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    model = fc.catalog.hastings_powell()
    fc.sweep(model, {"b1": [3, 3.1]}, t=1)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        fc.sweep(model, {"b1": np.full(64, 3.0)}, t=1e12, max_steps=10**13, method="nonstiff")
    for thread in threading.enumerate()[threads:]:
        thread.join(20)
        assert not thread.is_alive()


def test_a_run_at_rest_has_no_peaks_between_its_long_steps():
    model = fc.Model({"x": "r*x*(1 - x)", "y": "-y/100"}, {"r": 1})
    result = fc.sweep(model, {"r": np.linspace(1, 2, 300)}, [0.3, 1], 600, 100, measures=("maximum", "peaks"))
    np.testing.assert_allclose(result.maximum.sel(species="x"), 1, rtol=3e-8)
    assert result.peaks.isnull().all()


def test_a_field_undefined_at_the_start_fails_at_once():
    result = engine_run(fc.Model({"x": "log(x - 2)"}, {}, start=[1]), 1.0, max_steps=5)
    assert result["status"] == Status.SINGULAR_OR_UNDEFINED_FIELD


@pytest.mark.parametrize("below", ["1 - exp(1 - x)", "1 - z^((1 - x)/log(z))"])
def test_a_run_can_rest_on_a_removable_zero(below):
    # With u = x - 1 the field is -u/2 - u^2/12 + ..., so the exponent is -1/2.
    model = fc.Model.parse(f"x' = 1 - (x - 1)/({below}) + z - 3; z = 3; x(0) = 3")
    assert fc.lyapunov(model, t=300, transient=100, rtol=1e-12).lyapunov.item() == pytest.approx(-0.5, rel=1e-9)
    shifts = np.array([-0.11, -0.09, 1e-3, 0.09, 0.11])
    peer = solve_ivp(lambda _, u: 1 + u / np.expm1(-u), (0, 1), shifts, method="DOP853", rtol=1e-13, atol=1e-16)
    ends = fc.simulate(model, 1 + shifts[:, None], t=1, rtol=1e-13).state.values[:, -1, 0]
    assert ends == pytest.approx(1 + peer.y[:, -1], rel=1e-12)


@pytest.mark.parametrize(("births", "status"), [(7.9, 0), (8.1, 5)])
def test_sunken_stages_come_back_under_stiff_steps_just_if_they_can_grow(births, status):
    # Half of each of three stages moves on, so a life yields births/8. At first the poison p removes them all.
    ring = fc.Model.parse(f"a' = {births} c - (2 + p) a; b' = a - (2 + p) b; c' = b - (2 + p) c; p' = -p/100")
    with warnings.catch_warnings(action="ignore", category=fc.FailedRunsWarning):
        assert fc.simulate(ring, [1, 1, 1, 5], t=1e6, method="stiff").status == status
