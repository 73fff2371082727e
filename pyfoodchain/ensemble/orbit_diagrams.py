"""Orbit diagrams: the peaks of each species, and the largest Lyapunov exponent, along one parameter."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import labels, provenance, require_memory, status_attributes, warn_of_failures
from pyfoodchain.dynamics.growth import growth_of
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.progress import progress_bar
from pyfoodchain.dynamics.settings import Solver, Window, read_starts, read_window, thread_count, whole_number
from pyfoodchain.dynamics.spectra import spectra
from pyfoodchain.dynamics.wandering import CHAOTIC_GROWTH
from pyfoodchain.dynamics.watching import whole_periods
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Arrays, Engine, Floats, Status, densities
from pyfoodchain.ensemble.grids import read_grid
from pyfoodchain.ensemble.likeness import CYCLE, EQUILIBRIUM, UNBOUNDED
from pyfoodchain.ensemble.start_boxes import allowed_by, revived
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, parameter_array, parameter_index, system_of
from pyfoodchain.model.system import System

_DIRECTIONS = {"up": ("up",), "down": ("down",), "both": ("up", "down")}
_OWN_NAMES = ("peaks", "peak", "species", "start", "direction", "lyapunov", "lyapunov_error", "status")
_SETTLING_STEPS = 6000
_RECORDED_STEPS = 10_000
_RUNS_AT_ONCE = 4096
_VISIBLE = 0.01


def orbit_diagram(
    model: Model,
    name: str,
    values: Any,
    start: Any = None,
    t: Any = None,
    transient: float | None = None,
    *,
    follow: str | None = None,
    max_peaks: int = 100,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """The long-run peaks of every species, and the largest Lyapunov exponent, for each of the values of a parameter.

    Parameters
    ----------
    start
        One start, or several, which add the dimension ``start``.
    t, transient
        The end of each run, and the part to drop (by default half). Without them, each run chooses its own length,
        and equilibria and cycles are solved for, so that they are sharp even where the approach is slow.
    follow
        "up", "down" or "both": begin each run where that for the value before ended, which shows hysteresis. A lost
        species is given a trace at each value, so that it can come back. Adds the dimension ``direction``.
    max_peaks
        How many of the last peaks to keep. The other arguments are those of `sweep`.

    Returns
    -------
    xarray.Dataset
        ``peaks(name, species, peak)``, padded with NaN; a species that has no peaks shows its final value, unless
        it grows for ever.
        ``lyapunov``, ``lyapunov_error`` and ``status``.
    """
    system, solver, column = system_of(model), Solver(rtol, method, backend, max_steps), parameter_index(model, name)
    name = list(model.parameters)[column]
    values = np.atleast_1d(read_grid(model, {name: values}, frozenset(_OWN_NAMES)).columns[name])
    starts, max_peaks = read_starts(model, start), whole_number(max_peaks, "max_peaks", most=10**6)
    window = _window(system, t, transient)
    if follow is not None and (not isinstance(follow, str) or follow not in _DIRECTIONS):
        raise ModelError(f"follow must be 'up', 'down', 'both' or None, not {follow!r:.60}.")
    if follow and starts.ndim == 2:
        raise ModelError("Following an attractor takes one start, not several.")
    extra: dict[str, Any] = {"start": np.arange(len(starts))} if starts.ndim == 2 else {}
    extra |= {"direction": labels(_DIRECTIONS[follow])} if follow else {}
    shape = (len(values), *map(len, extra.values()))
    each = int(np.prod(shape[1:]))
    require_memory(24 * len(values) * each * len(model.species) * max_peaks, "Ask for fewer values or peaks.")
    parameters = np.tile(parameter_array(model), (len(values), 1))
    parameters[:, column] = values
    job = _Job(solver.engine(len(values) * each), solver, system, thread_count(threads), window, max_peaks)
    with progress_bar(len(values) * each, progress, "orbit diagram") as advance, np.errstate(all="ignore"):
        if follow:
            order = np.argsort(values, kind="stable")
            begins = job.carry(
                parameters, starts, [order if way == "up" else order[::-1] for way in extra["direction"]]
            )
        else:
            begins = np.tile(starts, (len(values), 1))
        parameters, parts = np.repeat(parameters, each, axis=0), []
        for first in range(0, len(begins), _RUNS_AT_ONCE):
            rows = slice(first, first + _RUNS_AT_ONCE)
            parts.append(job.record(parameters[rows], begins[rows]))
            if advance:
                advance(len(begins[rows]))
    result = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    dims = (name, *extra)
    variables = {
        "peaks": ((*dims, "species", "peak"), result["peaks"].reshape(*shape, -1, max_peaks)),
        **{key: (dims, result[key].reshape(shape)) for key in ("lyapunov", "lyapunov_error")},
        "status": (dims, result["status"].reshape(shape), status_attributes()),
    }
    coordinates = {name: values, **extra, "species": labels(model.species), "peak": np.arange(max_peaks)}
    times: dict[str, Any] = {"t": window and window.end, "transient": window and window.transient}
    arguments = {"name": name, **times, "follow": follow, "max_peaks": max_peaks}
    warn_of_failures(np.bincount(result["status"]))
    attributes = provenance("orbit_diagram", model, solver, job.engine.name, starts, **arguments)
    return xr.Dataset(variables, coordinates, attributes)


def _window(system: System, t: Any, transient: Any) -> Window | None:
    if t is not None:
        return read_window(t, read_window(t).end / 2 if transient is None else transient)
    if transient is not None:
        raise ModelError("transient needs t, the time at which each run ends. Leave out both to have them chosen.")
    if growth_of(system).aperiodic:
        raise ModelError("These equations depend on time other than periodically, so give t: no run length is natural.")
    return None


def _drifts(peaks: Floats) -> Any:
    """Whether some species' peaks, taken alternately, move one way throughout and by a visible amount."""
    steps = peaks[:, :, 2:] - peaks[:, :, :-2]
    one_way = ((steps > 0).any(axis=2) != (steps < 0).any(axis=2)) & (np.isfinite(steps).sum(axis=2) >= 4)
    return (one_way & (np.abs(np.nansum(steps, axis=2)) > _VISIBLE * np.abs(peaks[:, :, 0]))).any(axis=1)


@dataclass(frozen=True)
class _Job:
    engine: Engine
    solver: Solver
    system: System
    threads: int | None
    window: Window | None
    max_peaks: int

    def carry(self, parameters: Floats, start: Floats, orders: list[Any]) -> Floats:
        """Where each run begins, (values · directions, n), when each takes up from the one before."""
        system, growth = self.system, growth_of(self.system)
        begins = np.empty((len(parameters), len(orders), len(start)))
        state, sizes, allowed = start, np.abs(start), allowed_by(system, start[None])
        periods = growth.forcing_period(np.tile(start, (len(parameters), 1)), parameters)
        shortest = 200 / growth.pace(start[None], parameters[orders[0][:1]])[0]
        span = self.window.end if self.window else 20 * shortest
        for way, order in enumerate(orders):
            for k in order:
                begins[k, way] = state
                batch = self.solver.batch(system, parameters[k], state, whole_periods(span, periods[k]))
                seen = self.engine.integrate(batch, 1)
                end = densities(system, seen["final"][0])
                if not np.abs(end).max() < 1e12 * sizes.max():  # the attractor is gone, so there is none to follow
                    state = start
                    continue
                state = revived(system, end, np.where(sizes > 0, sizes, sizes.max()), allowed)
                if not self.window:
                    span = np.clip(span * _SETTLING_STEPS / seen["steps"][0], shortest, min(2 * span, 1e4 * shortest))
        return begins.reshape(-1, len(start))

    def record(self, parameters: Floats, starts: Floats, glance: int | None = _SETTLING_STEPS) -> Arrays:
        if self.window:
            return self._measure(parameters, starts, 0.0, self.window.transient, self.window.end)
        system, job = self.system, (self.engine, self.solver, self.system)
        found = classify(*job, parameters, starts, self.threads, glance=glance)
        resting, closed = found["kind"] == EQUILIBRIUM, found["kind"] == CYCLE
        growing = np.isposinf(found["maximum"])  # a store may fill for ever beside species that settle
        steady = growing.any(axis=1) & ~growing.all(axis=1)
        ranges = densities(system, found["last_range"])
        resting |= steady & (growing | (np.ptp(ranges, axis=1) <= 1e-4 * np.abs(ranges).max(axis=1))).all(axis=1)
        status = np.where((found["kind"] == UNBOUNDED) & ~steady, Status.BLOW_UP, found["status"]).astype(np.int8)
        result = {
            "peaks": np.full((*starts.shape, self.max_peaks), np.nan),
            "lyapunov": found["exponent"],
            "lyapunov_error": 0 * found["exponent"],
            "status": status,
        }
        result["peaks"][resting, :, 0] = found["state"][resting]
        usual = _RECORDED_STEPS * found["step_time"]
        span = np.clip(np.nan_to_num(1.2 * self.max_peaks * found["turn_time"], posinf=0), usual, 30 * usual)
        known = closed & np.isfinite(found["exponent"])
        span = np.where(known, 2.3 * found["period"], span)
        begin = np.where(np.isnan(growth_of(system).forcing_period(starts, parameters)), found["time"], 0.0)
        rows = np.flatnonzero(~resting & (status == Status.SUCCESS))
        if len(rows):
            points = np.where(closed[:, None], found["orbit_point"], found["last"])
            times = (begin[rows], (begin + span / 16)[rows], (begin + span)[rows])
            sizes = np.abs(ranges[rows]).max(axis=1)
            # A run that has begun to diverge can crawl. After a glance it is cut short, and classified in full below.
            steps = min(self.solver.max_steps, 60 * _RECORDED_STEPS) if glance else self.solver.max_steps
            recorder = replace(self, solver=replace(self.solver, max_steps=steps))
            for key, values in recorder._measure(parameters[rows], points[rows], *times, sizes).items():
                result[key][rows] = np.where(known[rows], result[key][rows], values) if "lyapunov" in key else values
        result["peaks"][growing] = result["lyapunov"][steady] = result["lyapunov_error"][steady] = np.nan
        if not glance:
            return result
        # A run that is still leaving an unstable state has a small positive exponent, so it is given time to arrive.
        weak = (result["lyapunov"] > 3 * result["lyapunov_error"]) & (result["lyapunov"] * span < CHAOTIC_GROWTH)
        again = weak | (_drifts(result["peaks"]) & ~closed) | (result["status"] == Status.STEP_LIMIT)
        if again.any():
            for key, values in self.record(parameters[again], starts[again], None).items():
                result[key][again] = values
        return result

    def _measure(
        self, parameters: Floats, starts: Floats, begin: Any, transient: Any, end: Any, sizes: Floats | None = None
    ) -> Arrays:
        job: dict[str, Any] = {"measures": frozenset({"peaks"}), "max_peaks": self.max_peaks, "exponents": 1}
        batch = self.solver.batch(self.system, parameters, starts, end, transient, begin, uneven=True, **job)
        seen = spectra(self.engine, batch, self.threads, sizes=sizes)
        seen["peaks"][:, :, 0] = np.where(seen["peak_count"] == 0, seen["final"], seen["peaks"][:, :, 0])
        exponents = {key: seen[key][:, 0] for key in ("lyapunov", "lyapunov_error")}
        return {"peaks": densities(self.system, seen["peaks"], axis=1), **exponents, "status": seen["status"]}
