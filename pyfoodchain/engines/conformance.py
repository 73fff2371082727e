"""What every engine must do. The tests run these checks, and so does `pyfoodchain julia setup`.

Expected values are closed forms, published values, or SciPy's solutions.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from pyfoodchain import catalog
from pyfoodchain.engines.interface import (
    STRETCH_BLOCKS,
    Arrays,
    Batch,
    Engine,
    Floats,
    PreciseRun,
    Status,
    logarithms,
)
from pyfoodchain.errors import BackendUnavailable
from pyfoodchain.model.core import Model, exact_parameters, exact_state, parameter_array, system_of
from pyfoodchain.model.values import exact_number

Check = Callable[[Engine], None]
Equations = Model | Mapping[str, str]
CHECKS: dict[str, Check] = {}

_METHODS = ("nonstiff", "stiff")
_MEASURES = ("minimum", "maximum", "average", "peaks")
_LOGISTIC = {"x": "x*(1 - x)"}
_OSCILLATOR = {"x": "y", "y": "-x"}


def faults(engine: Engine) -> Iterator[tuple[str, str]]:
    """Each check's name, with what went wrong, or "" if it passed. An engine that cannot run at all raises."""
    engine.integrate(batch_of(_LOGISTIC, [0.5], 1))
    for name, run_check in CHECKS.items():
        try:
            run_check(engine)
        except (AssertionError, LookupError, ValueError, BackendUnavailable) as fault:  # wrong values, names or shapes
            yield name, f"{type(fault).__name__}: {fault}"
        else:
            yield name, ""


def batch_of(equations: Equations, start: ArrayLike, end: float, *measures: str, **options: Any) -> Batch:
    """Runs from `start`, or from each of its rows. `begin`, `transient` and `times` are those of one run."""
    model = equations if isinstance(equations, Model) else Model(equations)
    begin = options.pop("begin", 0)
    span = np.array([[begin], [options.pop("transient", begin)], [end]], dtype=float)
    if "times" in options:
        options["times"], measures = np.array([options["times"]], dtype=float), (*measures, "trajectory")
    starts = np.array(start, dtype=float, ndmin=2)
    parameters = parameter_array(model)[None]
    return Batch(system_of(model), parameters, starts, span[0], span[1], span[2], frozenset(measures), **options)


def precise_run_of(equations: Equations, start: Sequence[Any], times: Sequence[Any], bits: int) -> PreciseRun:
    model = equations if isinstance(equations, Model) else Model(equations)
    exact_times = tuple(exact_number(time, "A time") for time in times)
    parameters = tuple(exact_parameters(model).values())
    return PreciseRun(system_of(model), parameters, exact_state(model, start), exact_times, bits)


def _check(function: Check) -> Check:
    CHECKS[function.__name__] = function
    return function


def _solved(engine: Engine, *arguments: Any, **options: Any) -> Arrays:
    """The results of one run, which must succeed."""
    result = engine.integrate(batch_of(*arguments, **options))
    assert_array_equal(result["status"], [Status.SUCCESS], "status")
    return {name: values[0] for name, values in result.items()}


def _exponents(engine: Engine, equations: Equations, start: list[float], window: float, **options: Any) -> Floats:
    options = {"exponents": len(start), "transient": window, **options}
    stretch = _solved(engine, equations, start, 2 * window, "stretch", **options)["stretch"]
    return (stretch[-1] - stretch[0]) / (window * (1 - 1 / STRETCH_BLOCKS))


@_check
def closed_forms(engine: Engine) -> None:
    t = np.linspace(0, 10, 41)
    equations = {**_LOGISTIC, "s": "s*cos(t)", "n": "exp(-n)", "k": "max(0, t - 1/3)", "g": "-g*log(g)"}
    exact = [
        1 / (1 + 9 * np.exp(-t)),
        np.exp(np.sin(t)),
        np.log1p(t),
        np.maximum(0, t - 1 / 3) ** 2 / 2,
        2 ** np.exp(-t),
    ]
    for method in _METHODS:
        result = _solved(engine, equations, [0.1, 1, 0, 0, 2], 10, times=[*t, np.nan], method=method)
        assert_allclose(result["trajectory"], [*np.transpose(exact), [np.nan] * 5], rtol=1e-6, atol=1e-12)
        assert_allclose(result["final"], np.transpose(exact)[-1], rtol=1e-6)
        assert_array_equal([result["reached"], result["stiff"]], [10, method == "stiff"])


@_check
def food_chain_against_scipy(engine: Engine) -> None:
    model, start, t = catalog.hastings_powell(), [0.8, 0.2, 8.0], np.linspace(0, 100, 11)
    field, values = system_of(model).field_at, parameter_array(model)
    expected = solve_ivp(lambda _, x: field(x, values), (0, 100), start, "DOP853", t, rtol=1e-13, atol=1e-30).y.T
    for rtol in (1e-7, 1e-11):
        assert_allclose(_solved(engine, model, start, 100, times=t, rtol=rtol)["trajectory"], expected, rtol=2e3 * rtol)


@_check
def any_units(engine: Engine) -> None:
    for size, rate in [(1e9, 1e-6), (1e-12, 1e5)]:
        model = Model({"x": "r*x*(1 - x/K)", "n": "r*(K - n)"}, {"r": rate, "K": size})
        final = _solved(engine, model, [size / 10, 0], 2 / rate)["final"]
        assert_allclose(final / size, [1 / (1 + 9 * math.exp(-2)), 1 - math.exp(-2)], rtol=1e-7)


@_check
def rare_is_not_extinct(engine: Engine) -> None:
    """log x = t²/2 - 50 t falls to -1250, far below the smallest double, and returns."""
    dip = {"x": "x*(t - 50)"}
    for method in _METHODS:
        result = _solved(engine, dip, [1], 100, "minimum", times=[50], method=method)
        assert_allclose([result["minimum"][0], result["trajectory"][0, 0]], -1250, rtol=1e-7)
        assert_allclose(result["final"], 1, rtol=1e-5)
    assert_allclose(_solved(engine, dip, [-1250], 100, begin=50)["final"], 1, rtol=1e-5)
    assert_allclose(_solved(engine, dip, [1], 100, "stretch", exponents=1)["trough"], -1250, rtol=1e-3)
    assert_allclose(_solved(engine, {"x": "1 - exp(-x)"}, [-500], 100)["final"], -400, rtol=1e-7)


@_check
def absent_stays_absent(engine: Engine) -> None:
    equations = {**_LOGISTIC, "y": "y*(5 - y) + sqrt(y)*x", "z": "z*y/(z + y)"}
    for method in _METHODS:
        result = _solved(engine, equations, [0.5, 0, 0], 50, *_MEASURES, times=[0, 20], method=method)
        for name in ("final", "minimum", "maximum", "average", "peak_count", "trajectory"):
            assert_array_equal(result[name][..., 1:], 0, name)
        assert_allclose(result["final"][0], 1, rtol=1e-7)


@_check
def a_herd_dies_out_in_finite_time(engine: Engine) -> None:
    result = _solved(engine, {"x": "-sqrt(x)", "n": "x"}, [1, 0], 5, times=[1, 3])
    assert_allclose(result["trajectory"], [[1 / 4, 7 / 12], [0, 2 / 3]], rtol=1e-6)


@_check
def pools_keep_their_digits(engine: Engine) -> None:
    final = _solved(engine, {"young": "adult - 2*young", "adult": "young - 2*adult"}, [0, 2], 100)["final"]
    assert_allclose(final, math.exp(-100), rtol=1e-5)


@_check
def extremes_averages_and_peaks(engine: Engine) -> None:
    for method in _METHODS:
        result = _solved(engine, _OSCILLATOR, [0, 1], 30, *_MEASURES, transient=2, max_peaks=3, method=method)
        assert_allclose([result["minimum"], result["maximum"]], [[-1, -1], [1, 1]], rtol=1e-6)
        integrals = np.array([math.cos(2) - math.cos(30), math.sin(30) - math.sin(2)])
        assert_allclose(result["average"], integrals / 28, atol=1e-7)
        assert_allclose(result["peaks"], 1, rtol=1e-6)
        assert_allclose(result["peak_time"] / np.pi, [[4.5, 6.5, 8.5], [4, 6, 8]], atol=1e-5)
        assert_array_equal(result["peak_count"], [4, 4])
    settling = _solved(engine, _LOGISTIC, [0.1], 500, *_MEASURES, max_peaks=3)
    assert_array_equal([*settling["peak_count"], *settling["peaks"][0]], [0, np.nan, np.nan, np.nan])
    assert_allclose([settling["minimum"], settling["average"]], [[0.1], [1 + math.log(0.1) / 500]], rtol=1e-7)
    assert_allclose(_solved(engine, {"x": "-x"}, [1], 1000, "average")["average"], 1e-3, rtol=1e-7)


@_check
def failed_runs_leave_the_others_alone(engine: Engine) -> None:
    for method in _METHODS:
        result = engine.integrate(batch_of({"x": "x^2"}, [[1], [0.1]], 2, "maximum", times=[0.5, 2], method=method))
        assert_array_equal(result["status"], [Status.BLOW_UP, Status.SUCCESS])
        assert_allclose(result["reached"], [1, 2], rtol=1e-5)
        assert_allclose(result["trajectory"][..., 0], [[2, np.nan], [2 / 19, 1 / 8]], rtol=1e-6)
        assert_allclose([result["final"], result["maximum"]], [[[np.nan], [1 / 8]]] * 2, rtol=1e-6)


@_check
def failures_are_named(engine: Engine) -> None:
    for field, reached in [("1/(2 - x)", 0.5), ("-1/x", 0.5), ("sqrt(1 - t)", 1), ("log(x - 2)", 0)]:
        result = engine.integrate(batch_of({"x": field}, [1], 3))
        assert_array_equal(result["status"], [Status.SINGULAR_OR_UNDEFINED_FIELD], field)
        assert_allclose(result["reached"], reached, atol=1e-5, err_msg=field)
    assert_array_equal(engine.integrate(batch_of({"x": "x"}, [1], 1000))["status"], [Status.BLOW_UP])
    assert_array_equal(engine.integrate(batch_of(_OSCILLATOR, [0, 1], 1000, max_steps=20))["status"], Status.STEP_LIMIT)


@_check
def results_depend_on_nothing_but_the_run(engine: Engine) -> None:
    model = Model({"x": "x*(1 - y)", "y": "y*(x - d)"}, {"d": 1})
    batch = batch_of(model, [1, 2], 5, *_MEASURES)
    batch = replace(batch, parameters=np.linspace(1, 3, 37)[:, None], end=np.linspace(5, 9, 37))
    finished: list[float] = []
    alone, together = engine.integrate(batch, threads=1), engine.integrate(batch, 3, finished.append)
    some = engine.integrate(batch.select(np.array([30, 4])))
    for name, values in alone.items():
        assert_array_equal(together[name], values, name)
        assert_array_equal(some[name], values[[30, 4]], name)
    assert_allclose(sum(finished), 37)
    assert_array_equal(alone["reached"], batch.end)
    plain = engine.integrate(replace(batch, measures=frozenset({"trajectory"}), times=np.array([[1.0, 2.5]])))
    assert_array_equal(plain["final"], alone["final"])


@_check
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
        result = _solved(engine, equations, start, end, method=method, max_steps=200_000)
        assert_allclose(result["final"], published, rtol=1e-5)
        assert_array_equal(result["stiff"], True)


@_check
def fast_variables_are_right_between_steps(engine: Engine) -> None:
    """z = 2 + sin t. A stiff method can land on that at the end of a step of any length."""
    t = np.linspace(0, 20, 101)
    result = _solved(engine, {"z": "10^9*(2 + sin(t) - z) + cos(t)"}, [2], 20, "maximum", times=t, method="stiff")
    assert_allclose(result["trajectory"][:, 0], 2 + np.sin(t), rtol=1e-7)
    assert_allclose(result["maximum"], 3, rtol=1e-7)


@_check
def stiffness_is_found_run_by_run(engine: Engine) -> None:
    """z = sin t + exp(-k t)."""
    model = Model({**_OSCILLATOR, "z": "k*(x - z) + y"}, {"k": 1})
    batch = replace(batch_of(model, [0, 1, 1], 20, max_steps=100_000), parameters=np.array([[1.0], [1e6]]))
    result = engine.integrate(batch)
    assert_array_equal(result["stiff"], [False, True])
    assert_allclose(result["final"], [[math.sin(20), math.cos(20), math.sin(20)]] * 2, rtol=1e-5)


@_check
def exponents_at_equilibria_are_eigenvalues(engine: Engine) -> None:
    """At (1, 0) they are -1 and -1/4, whether the predator is dying out or absent."""
    equations = {"x": "x*(1 - x - y)", "y": "y*(x - 5/4)"}
    for method in _METHODS:
        for start in ([0.5, 0.5], [0.5, 0]):
            assert_allclose(_exponents(engine, equations, start, 100, method=method), [-0.25, -1], rtol=1e-5)
    relative = np.array([[True, True]])
    assert_allclose(_exponents(engine, equations, [0.5, 0.5], 100, relative_tangents=relative), [0, -1], atol=1e-5)
    slow_fast = {"x": "x*(1 - x)", "y": "10^6*(x - y)"}
    assert_allclose(_exponents(engine, slow_fast, [0.5, 0.5], 30, max_steps=100_000), [-1, -1e6], rtol=1e-4)


@_check
def exponents_add_up_to_the_divergence(engine: Engine) -> None:
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}
    stretch = _solved(engine, lorenz, [1, 1, 20], 8, "stretch", exponents=3, transient=1.6)["stretch"]
    middles = (np.arange(STRETCH_BLOCKS) + 0.5) / 10
    assert_allclose(stretch.sum(axis=1), -41 / 3 * middles, rtol=1e-5)
    assert_array_less([stretch[-1, 2], 0], [-70, stretch[-1, 0]])


@_check
def extended_precision(engine: Engine) -> None:
    """At 2π, d is 0.1 - 0.3/3, which is zero only if the decimals were read exactly."""
    model = Model({**_OSCILLATOR, "d": "-r/(2*pi)/3", "k": "abs(y) - 2/pi"}, {"r": 0.3})
    result = engine.integrate_precisely(precise_run_of(model, [0, 1, 0.1, 0], [0, 1, "2*pi"], 128))
    assert_array_equal(result["status"], [Status.SUCCESS])
    assert_allclose(result["trajectory"][0, :2, :2], [[0, 1], [math.sin(1), math.cos(1)]], rtol=1e-15)
    assert_allclose(result["trajectory"][0, 2], [0, 1, 0, 0], rtol=0, atol=1e-33)


@_check
def extended_precision_keeps_the_guarantees(engine: Engine) -> None:
    run = precise_run_of({"x": "x*(t - 10)", "y": "y*(1 + x)", "z": "-sqrt(z)"}, ["1e-310", 0, 1], [10, 20], 64)
    trajectory = engine.integrate_precisely(run)["trajectory"][0]
    assert_allclose(logarithms(run.system, trajectory)[:, 0], -310 * math.log(10) - np.array([50, 0]), rtol=1e-14)
    assert_array_equal(trajectory[:, 1:], 0)
    for field, status in [("x^2", Status.BLOW_UP), ("1/(1 - t)", Status.SINGULAR_OR_UNDEFINED_FIELD)]:
        result = engine.integrate_precisely(precise_run_of({"x": field}, [1], [0, 2], 64))
        assert_array_equal(result["status"], [status], field)
        assert_allclose([*result["reached"], *result["trajectory"].ravel()], [1, 1, np.nan], rtol=1e-9)
