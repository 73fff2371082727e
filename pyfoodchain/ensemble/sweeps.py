"""Parameter sweeps."""

from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import require_memory, warn_of_failures
from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.dynamics.settings import Solver, read_starts, read_window, thread_count, whole_number
from pyfoodchain.dynamics.spectra import exponent_count
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL
from pyfoodchain.ensemble.grids import read_grid
from pyfoodchain.ensemble.plan import Plan, read_measures, taken_names
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model


def sweep(
    model: Model,
    grid: Any,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    measures: Any = ("final",),
    threads: int | None = None,
    store: Any = None,
    client: Any = None,
    progress: bool | None = None,
    *,
    exponents: int | None = None,
    max_peaks: int = 64,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Run the model for every point of a grid, and keep some measures of each run.

    Parameters
    ----------
    grid
        A mapping from parameter to values: their product, with a dimension each. Or a table with a row per run (a
        DataFrame, a list of dicts, or a CSV, TSV or xlsx file): dimension ``run``. A species' name varies its start.
    start, t, transient, rtol, method, backend, max_steps
        As for `simulate`. Measures cover the time from `transient` to `t`.
    measures
        Any of "final", "minimum", "maximum", "average", "log_final", "log_minimum", "trajectory", "peaks",
        "lyapunov" and "outcome". The last chooses its own run length, and needs no `t`.
    threads
        By default, all cores. The result is the same to the last bit for any number.
    progress
        Whether to show a bar; by default, in terminals and notebooks.
    exponents
        How many Lyapunov exponents to find; by default all.
    max_peaks
        How many of each species' last peaks to keep.

    Returns
    -------
    xarray.Dataset
        The measures, and ``status``. A failed run holds NaN and never stops the others; one warning counts them.
    """
    measures = read_measures(measures)
    points = read_grid(model, grid, taken_names(measures))
    if start is None and model.start is None and set(model.species) <= set(points.columns):
        start = np.zeros(len(model.species))  # the grid replaces every value
    plan = Plan(
        model,
        points,
        read_starts(model, start),
        None if measures == ("outcome",) and t is None else read_window(t, transient),
        measures,
        Solver(rtol, method, backend, max_steps),
        exponent_count(model, exponents),
        whole_number(max_peaks, "max_peaks", most=10**7),
    )
    if not points.columns and not plan.sizes:
        raise ModelError("The grid is empty. Give values for a parameter, or several starts; for one run use simulate.")
    plan.engine()
    result = _in_memory(plan, thread_count(threads), progress)
    warn_of_failures(np.bincount(result["status"].values.ravel()))
    return result


def _in_memory(plan: Plan, threads: int | None, progress: bool | None) -> xr.Dataset:
    require_memory(plan.runs * plan.bytes_per_run, "Write it to disk with store=, or ask for less.")
    arrays = {name: np.empty((plan.runs, *plan.inner_shape(name)), v.dtype) for name, v in plan.variables.items()}
    with progress_bar(plan.runs, progress, "sweep") as advance:
        for first in range(0, plan.runs, plan.runs_at_once):
            stop = min(first + plan.runs_at_once, plan.runs)
            for name, values in plan.compute(np.arange(first, stop), threads, advance).items():
                arrays[name][first:stop] = values
    return plan.dataset(arrays)
