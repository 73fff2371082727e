"""Poincaré sections and return maps of one run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import labels, provenance, require_memory, status_attributes, warn_of_failures
from pyfoodchain.dynamics.growth import growth_of
from pyfoodchain.dynamics.settings import Solver, read_window, real_number
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Batch, Engine, Floats, densities
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, parameter_array, species_index, state_array, system_of

_SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_SAMPLES_PER_STEP = 4
_SUBDIVISIONS = 32
_REFINEMENTS = 3
_TRAJECTORY, _PEAKS = frozenset({"trajectory"}), frozenset({"peaks"})


def poincare_section(
    model: Model,
    plane: Any = None,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    *,
    direction: str = "up",
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """The points at which a run crosses a plane, or for a forced model, its state once in each forcing period.

    Parameters
    ----------
    plane
        One species and its level, as in ``{"z": 9}``. None takes whole periods of the forcing.
    direction
        Which crossings count: "up", "down" or "both". The other arguments are those of `simulate`, with one start.

    Returns
    -------
    xarray.Dataset
        ``state(crossing, species)``, with the ``time`` of each crossing, and ``status``.
    """
    system, solver, window = system_of(model), Solver(rtol, method, backend, max_steps), read_window(t, transient)
    if not isinstance(direction, str) or direction not in _SIGNS:
        raise ModelError(f"direction must be 'up', 'down' or 'both', not {direction!r:.60}.")
    engine = solver.engine(1)
    batch = solver.batch(system, parameter_array(model), state_array(model, start), window.end, window.transient)
    if plane is None:
        times, states, status = _strobe(engine, batch)
    else:
        if not isinstance(plane, Mapping) or len(plane) != 1:
            raise ModelError(f"plane must give one species and its level, as in {{'z': 9}}, not {plane!r:.60}.")
        ((name, level),) = plane.items()
        index, level = species_index(model, name), real_number(level, f"The level of {name}")
        plane = {model.species[index]: level}
        times, states, status = _crossings(engine, batch, index, level, _SIGNS[direction])
    warn_of_failures({status: 1})
    arguments: dict[str, Any] = {"plane": plane, "t": window.end, "transient": window.transient, "direction": direction}
    return xr.Dataset(
        {"state": (("crossing", "species"), states), "status": ((), np.int8(status), status_attributes())},
        {"time": ("crossing", times), "species": labels(model.species)},
        provenance("poincare_section", model, solver, engine.name, batch.start[0], **arguments),
    )


def _strobe(engine: Engine, batch: Batch) -> tuple[Floats, Floats, int]:
    growth = growth_of(batch.system)
    period = growth.forcing_period(batch.start, batch.parameters)[0]
    if growth.aperiodic or not period > 0:
        raise ModelError("The model has no forcing period, so give a plane, as in {'z': 9}.")
    require_memory(int(24 * batch.start.size * (batch.end[0] - batch.transient[0]) / period), "Ask for a shorter run.")
    turns = np.arange(np.ceil(batch.transient[0] / period - 1e-9), np.floor(batch.end[0] / period + 1e-9) + 1)
    if not len(turns):
        raise ModelError(f"No whole forcing period, of {period:g}, falls between transient and t.")
    times = (period * turns).clip(max=batch.end[0])
    seen = engine.integrate(replace(batch, measures=_TRAJECTORY, times=times[None]))
    return times, densities(batch.system, seen["trajectory"][0]), int(seen["status"][0])


def _crossings(
    engine: Engine, batch: Batch, index: int, level: float, signs: tuple[int, ...]
) -> tuple[Floats, Floats, int]:
    """Output times do not change the steps, so the same run is sampled again, ever more finely, round each crossing."""
    system = batch.system
    _, peak_times, seen = _all_peaks(engine, batch, index)
    count = _SAMPLES_PER_STEP * int(seen["steps"][0]) + 2
    require_memory(32 * count * len(system.state), "Ask for a shorter run.")
    # The peaks' own times catch spikes that are briefer than the spacing.
    times = np.union1d(np.linspace(batch.transient[0], batch.end[0], count), peak_times)
    for refinement in range(_REFINEMENTS + 1):
        path = engine.integrate(replace(batch, measures=_TRAJECTORY, times=times[None]))["trajectory"][0]
        path = densities(system, path)
        gap = path[:, index] - level
        before = np.flatnonzero(np.any([(s * gap[:-1] < 0) & (s * gap[1:] >= 0) for s in signs], axis=0))
        if refinement:  # a change of sign between two brackets is a crossing in the other direction
            before = before[(before + 1) % (_SUBDIVISIONS + 1) != 0]
        if refinement == _REFINEMENTS or not len(before):
            break
        times = np.linspace(times[before], times[before + 1], _SUBDIVISIONS + 1, axis=1).ravel()
    share = gap[before] / (gap[before] - gap[before + 1])
    states = path[before] + share[:, None] * (path[before + 1] - path[before])
    return times[before] + share * (times[before + 1] - times[before]), states, int(seen["status"][0])


def _all_peaks(engine: Engine, batch: Batch, index: int) -> tuple[Floats, Floats, Any]:
    """The heights and times of a variable's peaks, and the engine's result."""
    seen = engine.integrate(replace(batch, measures=_PEAKS))
    count = int(np.nan_to_num(seen["peak_count"][0, index]))
    if count > batch.max_peaks:
        seen = engine.integrate(replace(batch, measures=_PEAKS, max_peaks=count))
    return densities(batch.system, seen["peaks"], axis=1)[0, index, :count], seen["peak_time"][0, index, :count], seen


def return_map(
    model: Model,
    species: str,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    *,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """Each peak of one species, with the next. The other arguments are those of `simulate`, with one start.

    Returns
    -------
    xarray.Dataset
        ``height(peak)``, ``next_height(peak)`` and the ``interval`` between them, with each ``time``; and ``status``.
    """
    system, solver, window = system_of(model), Solver(rtol, method, backend, max_steps), read_window(t, transient)
    index, engine = species_index(model, species), solver.engine(1)
    batch = solver.batch(system, parameter_array(model), state_array(model, start), window.end, window.transient)
    heights, times, seen = _all_peaks(engine, batch, index)
    warn_of_failures(np.bincount(seen["status"]))
    variables = {
        "height": ("peak", heights[:-1]),
        "next_height": ("peak", heights[1:]),
        "interval": ("peak", np.diff(times)),
        "status": ((), seen["status"][0], status_attributes()),
    }
    arguments: dict[str, Any] = {"species": model.species[index], "t": window.end, "transient": window.transient}
    attributes = provenance("return_map", model, solver, engine.name, batch.start[0], **arguments)
    return xr.Dataset(variables, {"time": ("peak", times[:-1])}, attributes)
