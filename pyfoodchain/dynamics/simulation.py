"""Trajectories."""

from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import labels, provenance, require_memory, status_attributes, warn_of_failures
from pyfoodchain.dynamics.settings import Solver, Window, read_starts, read_window, whole_number
from pyfoodchain.engines.interface import (
    DEFAULT_MAX_STEPS,
    DEFAULT_RTOL,
    Arrays,
    Engine,
    PreciseRun,
    densities,
    logarithms,
)
from pyfoodchain.engines.selection import choose_engine
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, exact_parameters, exact_state, parameter_array, system_of
from pyfoodchain.model.values import exact_number, number_text

_OUTPUT_TIMES = 10_001
_PRECISE_OUTPUT_TIMES = 2001


def simulate(
    model: Model,
    start: Any = None,
    t: Any = None,
    precision: int | None = None,
    *,
    transient: float = 0,
    logarithm: bool = False,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Integrate the model from time 0.

    Parameters
    ----------
    start
        Values in species order, or a mapping by name; by default the model's. Several starts, a row each, add the
        dimension ``start``.
    t
        The end time, or an array of output times.
    precision
        Bits of working precision, for chaos-sensitive runs. Decimal parameters, starts and times are then exact, and
        the tolerance follows from `precision` instead of `rtol`.
    transient
        The time to leave out at the front.
    logarithm
        Add ``log_state``, the natural logarithm, which stays true where a density is too small for a double.
    rtol, method, backend, max_steps
        The relative error per step; "auto", "nonstiff" or "stiff"; "auto", "embedded" or "julia"; the step limit.

    Returns
    -------
    xarray.Dataset
        ``state(time, species)`` and ``status``. A run that fails holds NaN from there on, and gives a warning.
    """
    system, solver = system_of(model), Solver(rtol, method, backend, max_steps)
    starts, window = read_starts(model, start), read_window(t, transient)
    several, runs = starts.ndim == 2, len(np.atleast_2d(starts))
    times = window.output_times(_OUTPUT_TIMES if precision is None else _PRECISE_OUTPUT_TIMES)
    require_memory(8 * starts.size * len(times) * (2 + logarithm), "Ask for fewer starts or output times.")
    recorded_start: Any = starts
    if precision is None:
        engine = solver.engine(runs)
        job = {"measures": frozenset({"trajectory"}), "times": times[None]}
        result = engine.integrate(
            solver.batch(system, parameter_array(model), starts, window.end, window.transient, **job)
        )
    else:
        if several:
            raise ModelError("A run in extended precision takes one start, not several.")
        precision = whole_number(precision, "precision (in bits)", least=24, most=4096)
        engine = choose_engine(backend, "precise")
        result = _integrate_precisely(engine, model, start, t, window, times, precision, solver)
        recorded_start = [number_text(value) for value in exact_state(model, start)]

    leading, pick = (("start",), slice(None)) if several else ((), 0)
    packed = result["trajectory"][pick]
    variables = {
        "state": ((*leading, "time", "species"), densities(system, packed)),
        "status": (leading, result["status"][pick], status_attributes()),
    }
    if logarithm:
        variables["log_state"] = ((*leading, "time", "species"), logarithms(system, packed))
    coordinates: dict[str, Any] = {"time": times, "species": labels(model.species)}
    if several:
        coordinates["start"] = np.arange(runs)
    arguments = {"t": window.end, "transient": window.transient, "precision": precision, "logarithm": bool(logarithm)}
    attributes = provenance("simulate", model, solver, engine.name, recorded_start, **arguments)
    warn_of_failures(np.bincount(result["status"]), "" if several else f" at t = {result['reached'][0]:.6g}")
    return xr.Dataset(variables, coordinates, attributes)


def _integrate_precisely(
    engine: Engine, model: Model, start: Any, t: Any, window: Window, times: Any, bits: int, solver: Solver
) -> Arrays:
    exact_times = [exact_number(time, "t") for time in times]
    if window.times is None:
        exact_times[-1] = exact_number(t, "t")
    parameters = tuple(exact_parameters(model).values())
    run = PreciseRun(
        system_of(model),
        parameters,
        exact_state(model, start),
        tuple(exact_times),
        bits,
        solver.method,
        solver.max_steps,
    )
    return engine.integrate_precisely(run)
