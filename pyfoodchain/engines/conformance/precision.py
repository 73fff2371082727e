"""Runs in extended precision."""

import math

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from pyfoodchain.engines.conformance.jobs import (
    OSCILLATOR,
    check,
    precise_run_of,
)
from pyfoodchain.engines.interface import (
    Engine,
    Status,
    logarithms,
)
from pyfoodchain.model.core import Model


@check
def extended_precision(engine: Engine) -> None:
    """At 2π, d is 0.1 - 0.3/3, which is zero only if the decimals were read exactly."""
    model = Model({**OSCILLATOR, "d": "-r/(2*pi)/3", "k": "abs(y) - 2/pi"}, {"r": 0.3})
    result = engine.integrate_precisely(precise_run_of(model, [0, 1, 0.1, 0], [0, 1, "2*pi"], 128))
    assert_array_equal(result["status"], [Status.SUCCESS])
    assert_allclose(result["trajectory"][0, :2, :2], [[0.0, 1.0], [math.sin(1), math.cos(1)]], rtol=1e-15)
    assert_allclose(result["trajectory"][0, 2], [0, 1, 0, 0], rtol=0, atol=1e-33)


@check
def extended_precision_misses_no_pulse(engine: Engine) -> None:
    result = engine.integrate_precisely(precise_run_of({"x": "exp(-(t - 700)^2)"}, [1], [1000], 64))
    assert_allclose(result["trajectory"], 1 + math.sqrt(math.pi), rtol=1e-15)


@check
def extended_precision_keeps_the_guarantees(engine: Engine) -> None:
    run = precise_run_of({"x": "x*(t - 10)", "y": "y*(1 + x)", "z": "-sqrt(z)"}, ["1e-310", 0, 1], [10, 20], 64)
    trajectory = engine.integrate_precisely(run)["trajectory"][0]
    assert_allclose(logarithms(run.system, trajectory)[:, 0], -310 * math.log(10) - np.array([50, 0]), rtol=1e-14)
    assert_array_equal(trajectory[:, 1:], 0)
    growth = engine.integrate_precisely(precise_run_of({"x": "x"}, [1], [400], 64))["trajectory"]
    assert_allclose(growth, math.exp(400), rtol=1e-14)
    for field, status in [("x^2", Status.BLOW_UP), ("1/(1 - t)", Status.SINGULAR_OR_UNDEFINED_FIELD)]:
        result = engine.integrate_precisely(precise_run_of({"x": field}, [1], [0, 2], 64))
        assert_array_equal(result["status"], [status], field)
        assert_allclose([*result["reached"], *result["trajectory"].ravel()], [1, 1, np.nan], rtol=1e-9)
