"""How long a computed trajectory stays true."""

import json
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.settings import Solver, real_number, whole_number
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, system_of

_MORE_BITS = 32
# Below this, rounding leaves no room for a much better run in doubles.
_LEAST_IMPROVABLE_RTOL = 1e-12


def predictability(
    model: Model,
    start: Any = None,
    t: Any = None,
    precision: int | None = None,
    *,
    tolerance: float = 1e-3,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Make the run that `simulate` would, and find the time up to which it can be trusted.

    The run is compared with one at a thousandth of `rtol`, or with 32 more bits. This is numerical evidence, not a
    bound. For `rtol` below 1e-12 the other run is a hundred times coarser instead, so the horizon errs on the short
    side.

    Parameters
    ----------
    tolerance
        The relative error at which trust ends. A population's error is relative to its own density, however small;
        another variable's is relative to the largest size that it reaches.
    start, t, precision, rtol, method, backend, max_steps
        As for `simulate`.

    Returns
    -------
    xarray.Dataset
        ``state`` and ``status`` as from `simulate`; ``error(time)``, the largest over the species; ``horizon``, the
        last output time before the error first passes `tolerance` or a run fails; and ``trusted_throughout``, which
        says that neither happened, so that ``horizon`` is just the end of the run.
    """
    tolerance, rtol = real_number(tolerance, "tolerance"), Solver(rtol, method, backend, max_steps).rtol
    if not 1e-14 <= tolerance < 1:
        raise ModelError(f"tolerance must be at least 1e-14 and below 1, not {tolerance:g}: results are doubles.")
    other: dict[str, Any]
    if precision is None:
        other = {"rtol": max(rtol / 1000, 1e-15) if rtol >= _LEAST_IMPROVABLE_RTOL else rtol * 100}
    else:
        other = {"precision": whole_number(precision, "precision (in bits)", 24, 4096 - _MORE_BITS) + _MORE_BITS}
    shared: dict[str, Any] = {"logarithm": True, "method": method, "backend": backend, "max_steps": max_steps}
    run = simulate(model, start, t, precision, rtol=rtol, **shared)
    error = _relative_error(model, run, simulate(model, start, t, **other, **shared))

    trusted = (error <= tolerance).cumprod("time").astype(bool)
    result = run.drop_vars("log_state").assign(
        error=error.assign_attrs(long_name="estimated relative error"),
        horizon=(trusted * run.time).max("time").assign_attrs(long_name="time up to which the run can be trusted"),
        trusted_throughout=trusted.all("time"),
    )
    arguments = json.loads(run.attrs["arguments"])
    arguments = {"t": arguments["t"], "precision": arguments["precision"], "tolerance": tolerance}
    return result.assign_attrs(call="predictability", arguments=json.dumps(arguments))


def _relative_error(model: Model, run: xr.Dataset, other: xr.Dataset) -> xr.DataArray:
    a, b, log_a, log_b = (data[name].values for name in ("state", "log_state") for data in (run, other))
    with np.errstate(all="ignore"):
        of_population = np.where(log_a == log_b, 0, -np.expm1(-abs(log_a - log_b)))
        of_other = np.where(a == b, 0, abs(a - b) / np.fmax.reduce(abs(b), axis=-2, keepdims=True))
    errors = np.where(system_of(model).is_population, of_population, of_other)
    return xr.DataArray(errors.max(axis=-1), dims=run.state.dims[:-1])
