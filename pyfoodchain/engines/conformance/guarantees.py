"""Rare and absent species, failed runs, and results that do not depend on the schedule."""

import math
from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy.integrate import solve_ivp

from pyfoodchain import catalog
from pyfoodchain.engines.conformance.jobs import (
    LOGISTIC,
    MEASURES,
    METHODS,
    OSCILLATOR,
    batch_of,
    check,
    solved,
)
from pyfoodchain.engines.interface import (
    Engine,
    Status,
    logarithms,
)
from pyfoodchain.model.core import Model, parameter_array, system_of


@check
def rare_is_not_extinct(engine: Engine) -> None:
    """log x = t²/2 - 50 t falls to -1250, far below the smallest double, and returns."""
    dip = {"x": "x*(t - 50)"}
    for method in METHODS:
        result = solved(engine, dip, [1], 100, "minimum", times=[50], method=method)
        assert_allclose([result["minimum"][0], result["trajectory"][0, 0]], -1250, rtol=1e-7)
        assert_allclose(result["final"], 1, rtol=1e-5)
    assert_allclose(solved(engine, dip, [-1250], 100, begin=50)["final"], 1, rtol=1e-5)
    assert_allclose(solved(engine, dip, [1], 100, "stretch", exponents=1)["trough"], -1250, rtol=1e-3)
    assert_allclose(solved(engine, {"x": "1 - exp(-x)"}, [-500], 100)["final"], -400, rtol=1e-7)


@check
def a_predator_returns_from_below_the_doubles(engine: Engine) -> None:
    """The middle predator of alternative_food falls to 2e-313. It is checked against SciPy in logarithms."""
    model, start = catalog.alternative_food().with_parameters(w7=0.01), [0.8, 0.7, 0.6]
    system, values, t = system_of(model), parameter_array(model), np.linspace(0, 4200, 211)
    rates = system.numpy_function(list(system.rates))
    expected = solve_ivp(
        lambda _, u: rates(np.exp(u), values), (0, 4200), np.log(start), "DOP853", t, rtol=1e-13, atol=1e-13
    ).y.T
    found = logarithms(system, solved(engine, model, start, 4200, times=t)["trajectory"])
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
    assert_array_less([found[:, 1].min(), -10], [math.log(1e-312), found[100:, 1].max()])


@check
def ratios_outlive_the_doubles(engine: Engine) -> None:
    """Predator and prey collapse together. In one case their ratio runs off; in the other it settles at 13/3."""
    cases = [
        ("x*(1 - 2*y/(x + y))", "y*(x/(x + y) - 1/2)", [-1, -1 / 2]),
        ("x*(6*y/(x + y) - 5/4)", "y*(x/(x + y) - 15/16)", [-1 / 8, -1 / 8]),
    ]
    for method in METHODS:
        for x, y, rates in cases:
            path = solved(engine, {"x": x, "y": y}, [1, 2], 9000, times=[8000, 9000], method=method)["trajectory"]
            assert_allclose((path[1] - path[0]) / 1000, rates, rtol=1e-6)


@check
def absent_stays_absent(engine: Engine) -> None:
    equations = {**LOGISTIC, "y": "y*(5 - y) + sqrt(y)*x", "z": "z*y/(z + y)"}
    for method in METHODS:
        result = solved(engine, equations, [0.5, 0, 0], 50, *MEASURES, times=[0, 20], method=method)
        for name in ("final", "minimum", "maximum", "average", "peak_count", "trajectory"):
            assert_array_equal(result[name][..., 1:], 0, name)
        assert_allclose(result["final"][0], 1, rtol=1e-7)


@check
def a_herd_dies_out_in_finite_time(engine: Engine) -> None:
    result = solved(engine, {"x": "-sqrt(x)", "n": "x"}, [1, 0], 5, times=[1, 3])
    assert_allclose(result["trajectory"], [[1 / 4, 7 / 12], [0, 2 / 3]], rtol=1e-6)


@check
def the_minimum_of_a_lost_herd_is_zero(engine: Engine) -> None:
    for method in METHODS:
        result = solved(engine, {"x": "-sqrt(x)"}, [1], 5, "minimum", "maximum", method=method)
        assert_allclose([result["minimum"], result["maximum"]], [[0], [1]], rtol=1e-9)


@check
def pools_keep_their_digits(engine: Engine) -> None:
    final = solved(engine, {"young": "adult - 2*young", "adult": "young - 2*adult"}, [0, 2], 100)["final"]
    assert_allclose(final, math.exp(-100), rtol=1e-5)
    lost = solved(engine, {"young": "adult - 2*young", "adult": "young - 2*adult"}, [0, 2], 2000)["final"]
    assert_allclose(lost, 0, atol=1e-90)


@check
def stages_do_not_come_back_from_noise(engine: Engine) -> None:
    """Equal stages are exp(t (t - 2 a)/a), which falls to exp(-a) and is 1 again at t = 2 a."""
    stages = {"young": "adult - young + 2*(t - a)/a*young", "adult": "young - adult + 2*(t - a)/a*adult", "a": "0"}
    result = engine.integrate(batch_of(stages, [1, 1, 200], 400))
    assert_allclose(result["final"], [[1, 1, 200]], rtol=1e-4)
    assert_array_equal(engine.integrate(batch_of(stages, [1, 1, 250], 500))["status"], [Status.STAGES_TOO_RARE])
    for method in (*METHODS, "auto"):
        for a in (3000, 100_000):  # long enough for a stiff step to damp the return
            result = engine.integrate(batch_of(stages, [1, 1, a], 2 * a, method=method))
            assert_array_equal(result["status"], [Status.STAGES_TOO_RARE])


@check
def a_pool_fed_by_rounding_does_not_hold_up_the_run(engine: Engine) -> None:
    """The inflow is zero but for rounding, so n is exp(-t). It keeps its digits down to ROUNDED_POOL, near t = 37."""
    pool = {"n": "(1 - sin(t)^2 - cos(t)^2)^2 - n"}
    for method in METHODS:
        result = solved(engine, pool, [1], 300, times=[35], method=method, max_steps=5000)
        assert_allclose(result["trajectory"], np.exp(-35), rtol=1e-6)
        assert_allclose(result["final"], 0, atol=1e-23)


@check
def failed_runs_leave_the_others_alone(engine: Engine) -> None:
    for method in METHODS:
        result = engine.integrate(batch_of({"x": "x^2"}, [[1.0], [0.1]], 2, "maximum", times=[0.5, 2], method=method))
        assert_array_equal(result["status"], [Status.BLOW_UP, Status.SUCCESS])
        assert_allclose(result["reached"], [1, 2], rtol=1e-5)
        assert_allclose(result["trajectory"][..., 0], [[2, np.nan], [2 / 19, 1 / 8]], rtol=1e-6)
        assert_allclose([result["final"], result["maximum"]], [[[np.nan], [1 / 8]]] * 2, rtol=1e-6)


@check
def failures_are_named(engine: Engine) -> None:
    for field, reached in [("1/(2 - x)", 0.5), ("-1/x", 0.5), ("sqrt(1 - t)", 1), ("log(x - 2)", 0)]:
        result = engine.integrate(batch_of({"x": field}, [1], 3))
        assert_array_equal(result["status"], [Status.SINGULAR_OR_UNDEFINED_FIELD], field)
        assert_allclose(result["reached"], reached, atol=1e-5, err_msg=field)
    assert_allclose(solved(engine, {"x": "x"}, [1], 400)["final"], math.exp(400), rtol=1e-5)
    for field in ("x", "x + 1", "x*log(1 + x^2)"):
        assert_array_equal(engine.integrate(batch_of({"x": field}, [1], 1000))["status"], [Status.BLOW_UP], field)
    assert_array_equal(engine.integrate(batch_of(OSCILLATOR, [0, 1], 1000, max_steps=20))["status"], Status.STEP_LIMIT)


@check
def a_divisor_is_followed_to_zero_and_no_further(engine: Engine) -> None:
    """The load P/H is 1/(1 - t), so H is (1 - t)^4, and P is (1 - t)^3."""
    parasites = {"H": "-4*P", "P": "-3*P^2/H"}
    for method in METHODS:
        result = engine.integrate(batch_of(parasites, [1, 1], 2, times=[0.999], method=method))
        assert_array_equal(result["status"], [Status.SINGULAR_OR_UNDEFINED_FIELD])
        assert_allclose([result["reached"][0], result["trajectory"][0, 0, 0]], [1, 1e-12], rtol=1e-4)


@check
def only_a_removable_singularity_is_crossed(engine: Engine) -> None:
    """With u = x - 1, u/(1 - exp(-u)) is smooth at 0, and the time from u = -1 to 1 is 2 Shi(1)."""
    for method in METHODS:
        final = solved(engine, {"x": "(x - 1)/(1 - exp(1 - x))"}, [0], 2.114501750751457, method=method)["final"]
        assert_allclose(final, 2, rtol=1e-6)
        weak_pole = batch_of({"x": "1 + 1e-9/(1 - t)"}, [0], 3, method=method, rtol=1e-4)
        assert_array_equal(engine.integrate(weak_pole)["status"], [Status.SINGULAR_OR_UNDEFINED_FIELD])


@check
def results_depend_on_nothing_but_the_run(engine: Engine) -> None:
    model = Model({"x": "x*(1 - y)", "y": "y*(x - d)"}, {"d": 1})
    batch = batch_of(model, [1, 2], 5, *MEASURES)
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
