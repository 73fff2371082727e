"""What the checks share: their register, small models, and short ways to state a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.testing import assert_array_equal
from numpy.typing import ArrayLike

from pyfoodchain.engines.interface import (
    Arrays,
    Batch,
    Engine,
    PreciseRun,
    Status,
)
from pyfoodchain.model.core import Model, exact_parameters, exact_state, parameter_array, system_of
from pyfoodchain.model.values import exact_number

Check = Callable[[Engine], None]
Equations = Model | Mapping[str, str]
CHECKS: dict[str, Check] = {}

METHODS = ("nonstiff", "stiff")
MEASURES = ("minimum", "maximum", "average", "peaks")
LOGISTIC = {"x": "x*(1 - x)"}
OSCILLATOR = {"x": "y", "y": "-x"}
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}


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


def check(function: Check) -> Check:
    CHECKS[function.__name__] = function
    return function


def solved(engine: Engine, *arguments: Any, **options: Any) -> Arrays:
    """The results of one run, which must succeed."""
    result = engine.integrate(batch_of(*arguments, **options))
    assert_array_equal(result["status"], [Status.SUCCESS], "status")
    return {name: values[0] for name, values in result.items()}
