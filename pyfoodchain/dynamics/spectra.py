"""Lyapunov spectra, from the stretching of tangent vectors that an engine records."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.dynamics.datasets import provenance, status_attributes, warn_of_failures, warn_user
from pyfoodchain.dynamics.growth import growth_of
from pyfoodchain.dynamics.settings import Solver, read_starts, read_window, whole_number
from pyfoodchain.engines.interface import (
    DEFAULT_MAX_STEPS,
    DEFAULT_RTOL,
    REBOUND,
    STRETCH_BLOCKS,
    Arrays,
    Batch,
    Engine,
    Floats,
    Progress,
    Status,
    densities,
    logarithms,
)
from pyfoodchain.model.core import Model, parameter_array, system_of

_WIDEST_RATIO = 1e3
_TAPER = STRETCH_BLOCKS // 8
_BATCH = STRETCH_BLOCKS // 16


def lyapunov(
    model: Model,
    start: Any = None,
    t: Any = None,
    transient: float = 0,
    *,
    exponents: int | None = None,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> xr.Dataset:
    """The Lyapunov spectrum over the time from `transient` to `t`: numerical evidence, with standard errors.

    Parameters
    ----------
    exponents
        How many of the largest to find; by default all. The other arguments are those of `simulate`.

    Returns
    -------
    xarray.Dataset
        ``lyapunov(exponent)`` in falling order, its standard error ``lyapunov_error``, the running estimate
        ``lyapunov_history(time, exponent)``, ``kaplan_yorke`` and ``status``. In the Kaplan-Yorke dimension, an
        exponent within three standard errors of zero counts as zero. It is NaN if too few exponents were asked for.
    """
    system, solver = system_of(model), Solver(rtol, method, backend, max_steps)
    starts, window, count = read_starts(model, start), read_window(t, transient), exponent_count(model, exponents)
    engine = solver.engine(len(np.atleast_2d(starts)))
    batch = solver.batch(system, parameter_array(model), starts, window.end, window.transient, exponents=count)
    result = spectra(engine, batch)
    leading, pick = (("start",), slice(None)) if starts.ndim == 2 else ((), 0)
    dimensions = {
        "lyapunov": ("exponent",),
        "lyapunov_error": ("exponent",),
        "lyapunov_history": ("time", "exponent"),
        "kaplan_yorke": (),
    }
    variables: dict[str, Any] = {name: ((*leading, *dims), result[name][pick]) for name, dims in dimensions.items()}
    variables["status"] = (leading, result["status"][pick], status_attributes())
    edges = np.linspace(window.transient, window.end, STRETCH_BLOCKS + 1)
    coordinates = {"exponent": np.arange(count), "time": edges[2:]} | {dim: np.arange(batch.runs) for dim in leading}
    arguments = {"t": window.end, "transient": window.transient, "exponents": count}
    singular = (result["status"] == Status.SINGULAR_OR_UNDEFINED_FIELD).any()
    warn_of_failures(
        np.bincount(result["status"]), " (exponents need its derivatives to be finite too)" * bool(singular)
    )
    if climbers := _still_climbing(engine, batch, result):
        warn_user(
            f"{', '.join(climbers)}: still climbing back from a deep trough at the end, with no peak on the way. The "
            "exponents describe a transient, and leave out that growth. Give a longer transient and t.",
            RuntimeWarning,
        )
    return xr.Dataset(variables, coordinates, provenance("lyapunov", model, solver, engine.name, starts, **arguments))


def _still_climbing(engine: Engine, batch: Batch, result: Arrays) -> list[str]:
    """The populations whose tangents, being relative to their density, hide a growth that fills the window."""
    system, growth = batch.system, growth_of(batch.system)
    if not (rebounded := np.isfinite(result["trough"])).any():
        return []
    with np.errstate(all="ignore"):
        rates = growth.rates(growth.at(densities(system, result["final"])), batch.parameters, batch.end)
    rising = rebounded & (rates * (batch.end - batch.transient)[:, None] > REBOUND)
    if len(rows := np.flatnonzero(rising.any(axis=1))):
        plain = replace(batch, measures=frozenset({"peaks"}), max_peaks=1)
        rising[rows] &= engine.integrate(plain.select(rows))["peak_count"] == 0
    return [system.state[k].name for k in np.flatnonzero(rising.any(axis=0))]


def exponent_count(model: Model, exponents: object) -> int:
    size = len(model.species)
    return size if exponents is None else whole_number(exponents, "exponents", most=size)


def spectra(
    engine: Engine,
    batch: Batch,
    threads: int | None = None,
    progress: Progress | None = None,
    sizes: Floats | None = None,
) -> Arrays:
    """The engine's result for `batch`, with the variables of `lyapunov` for its first `batch.exponents` exponents.

    Tangents are first taken in densities: only those give a lost species its true exponent, the invasion rate. But a
    population that dives and comes back drags its part of every tangent below rounding, so such runs are made again
    with that part relative to the density, which for a persisting species has the same exponents.

    `sizes` (runs, n) are the largest values of the variables, if they are known.
    """
    batch = replace(batch, measures=batch.measures | {"stretch"})
    if sizes is None:
        batch, result = _integrate_in_fitting_units(engine, batch, threads, progress)
    else:
        batch = _with_units(batch, _fitting_units(sizes))
        result = engine.integrate(batch, threads, progress)
    trough = result["trough"]
    relative = logarithms(batch.system, result["final"]) > trough - np.maximum(REBOUND, np.abs(trough))
    again = np.flatnonzero(relative.any(axis=1))
    if len(again):
        units = None if batch.tangent_units is None else np.where(relative, 1.0, batch.tangent_units)
        _redo(engine, replace(batch, relative_tangents=relative, tangent_units=units), again, result, threads)
    block_length = (batch.end - batch.transient)[:, None, None] / STRETCH_BLOCKS
    return result | estimate_exponents(result["stretch"] / block_length, len(batch.system.state))


def _redo(engine: Engine, batch: Batch, rows: Any, result: Arrays, threads: int | None) -> None:
    for name, values in engine.integrate(batch.select(rows), threads).items():
        result[name][rows] = values


def _integrate_in_fitting_units(
    engine: Engine, batch: Batch, threads: int | None, progress: Progress | None
) -> tuple[Batch, Arrays]:
    """Where variables differ widely in size at the start or the end, a run without tangents measures them."""
    system = batch.system
    start = np.broadcast_to(np.abs(densities(system, batch.start)), (batch.runs, len(system.state)))
    absent, units = system.is_population & (start == 0), np.ones(start.shape)

    def measure(chosen: Any) -> Batch:
        if len(rows := np.flatnonzero(chosen)):
            pilot = replace(batch, transient=batch.begin, measures=frozenset({"minimum", "maximum"}), times=None)
            seen = engine.integrate(pilot.select(rows), threads)
            ends = [np.abs(densities(system, seen[name])) for name in ("minimum", "maximum")]
            units[rows] = _fitting_units(np.maximum(*ends))
        return _with_units(batch, units)

    def uneven(sizes: Floats) -> Any:
        return ~(np.where(absent, np.inf, sizes).min(axis=1) * _WIDEST_RATIO >= sizes.max(axis=1))

    early = uneven(start)
    result = engine.integrate(measure(early), threads, progress)
    late = uneven(np.maximum(start, np.abs(densities(system, result["final"])))) & ~early  # NaN counts as uneven
    batch = measure(late)
    if len(again := np.flatnonzero(late & (units != 1).any(axis=1))):
        _redo(engine, batch, again, result, threads)
    return batch, result


def _with_units(batch: Batch, units: Floats) -> Batch:
    return replace(batch, tangent_units=units) if (units != 1).any() else batch


def _fitting_units(sizes: Floats) -> Floats:
    """Units for the tangents' components, from the size of each variable in each run; 1 where the sizes are alike.

    Exponents do not depend on them, but in grams of food and numbers of cells one component would drown the other.
    """
    least = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True)
    largest = sizes.max(axis=1, keepdims=True)
    return np.where(least * _WIDEST_RATIO < largest, np.maximum(sizes, least).clip(1e-100, 1e100), 1.0)


def estimate_exponents(stretch: Floats, size: int) -> Arrays:
    """`stretch` (runs, block, exponent) is the mean log stretch in each block, over the length of a block.

    Averaging it at both ends of the window, in place of reading it at two instants, removes the bounded swing that
    a cycle or focus adds.
    """
    span = STRETCH_BLOCKS - _TAPER
    rates = (stretch[:, -_TAPER:].mean(axis=1) - stretch[:, :_TAPER].mean(axis=1)) / span
    # For a random walk of variance D per block, neighbouring means over w blocks differ with variance 2Dw/3.
    means = stretch.reshape(len(stretch), -1, _BATCH, stretch.shape[2]).mean(axis=2)
    diffusion = np.diff(means, axis=1).var(axis=1, ddof=1) * 1.5 / _BATCH
    errors = np.sqrt(diffusion * (span - _TAPER / 3)) / span
    history = (stretch[:, 1:] - stretch[:, :1]) / np.arange(1, STRETCH_BLOCKS)[:, None]
    order = np.argsort(-rates, axis=1, kind="stable")
    rates, errors = np.take_along_axis(rates, order, 1), np.take_along_axis(errors, order, 1)
    return {
        "lyapunov": rates,
        "lyapunov_error": errors,
        "lyapunov_history": np.take_along_axis(history, order[:, None], 2),
        "kaplan_yorke": _kaplan_yorke(rates, errors, size),
    }


def _kaplan_yorke(rates: Floats, errors: Floats, size: int) -> Floats:
    """An exponent within its error of zero counts as zero, or a cycle's dimension would flicker between 0 and 1."""
    noise = 3 * errors + 1e-9 * np.abs(rates).max(axis=1, keepdims=True).clip(max=1.0)
    rates = np.where(np.abs(rates) <= noise, 0.0, rates)
    sums = np.cumsum(rates, axis=1)
    whole = (sums >= 0).sum(axis=1)
    runs, count = np.arange(len(rates)), rates.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        part = np.where(whole > 0, sums[runs, whole - 1], 0.0) / np.abs(rates[runs, whole.clip(max=count - 1)])
    return np.where(whole < count, whole + part, size if count == size else np.nan)
