"""The checked settings that everything that integrates has in common."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Batch, Engine, Floats
from pyfoodchain.engines.selection import choose_engine
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.core import Model, species_index, state_array, system_of
from pyfoodchain.model.system import System
from pyfoodchain.model.values import exact_number, to_float

METHODS = ("auto", "nonstiff", "stiff")


def real_number(value: object, what: str) -> float:
    return to_float(exact_number(value, what))


def whole_number(value: object, what: str, least: int = 1, most: float = math.inf) -> int:
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()
    if not (whole and least <= float(value) <= most):  # type: ignore[arg-type]
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ModelError(f"{what} must be a whole number {span}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def finite_array(values: Any, what: str) -> Floats:
    """A copy of `values` as doubles, all finite."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be real numbers, in rows of equal length; got {str(values)[:60]!r}.") from None
    if not np.isfinite(array).all():
        first = tuple(int(k) for k in np.argwhere(~np.isfinite(array))[0])
        found = "NaN" if np.isnan(array[first]) else array[first]
        place = f" at position {', '.join(map(str, first))}" if first else ""
        raise ModelError(f"{what} must be finite, but there is {found}{place}.")
    return array


def thread_count(threads: object) -> int | None:
    return None if threads is None else whole_number(threads, "threads", most=4096)


@dataclass(frozen=True)
class Solver:
    """How to integrate."""

    rtol: float = DEFAULT_RTOL
    method: str = "auto"
    backend: str = "auto"
    max_steps: int = DEFAULT_MAX_STEPS

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", real_number(self.rtol, "rtol"))
        object.__setattr__(self, "max_steps", whole_number(self.max_steps, "max_steps"))
        if not 1e-15 <= self.rtol <= 1e-2:
            raise ModelError(
                f"rtol must be between 1e-15 and 1e-2, not {self.rtol:g}. For more digits, use simulate(precision=...)."
            )
        if self.method not in METHODS:
            raise ModelError(f"Unknown method {self.method!r}.{did_you_mean(self.method, METHODS)}")

    def engine(self, runs: int) -> Engine:
        """The engine for a job of this many runs in all."""
        return choose_engine(self.backend, "stiff" if self.method == "stiff" else "ensemble" if runs > 1 else "single")

    def batch(
        self,
        system: System,
        parameters: Floats,
        start: Floats,
        end: Any,
        transient: Any = 0.0,
        begin: Any = 0.0,
        **job: Any,
    ) -> Batch:
        """A batch with these settings. Each of the arrays may be one for all runs, or have a row per run."""
        begin, transient, end = (np.atleast_1d(np.asarray(value, dtype=float)) for value in (begin, transient, end))
        job |= {"rtol": self.rtol, "method": self.method, "max_steps": self.max_steps}
        return Batch(system, np.atleast_2d(parameters), np.atleast_2d(start), begin, transient, end, **job)


@dataclass(frozen=True)
class Window:
    """A run goes from 0 to `end`, and is reported from `transient` on; `times` are the user's own output times."""

    transient: float
    end: float
    times: Floats | None = None

    def output_times(self, default_count: int) -> Floats:
        return np.linspace(self.transient, self.end, default_count) if self.times is None else self.times


def read_window(t: Any, transient: Any = 0) -> Window:
    """From `t`, an end time or an array of output times, and the part to drop from the front."""
    if t is None:
        raise ModelError("Give t: the time at which the run ends, or an array of output times.")
    dropped = real_number(transient, "transient")
    times = None
    if np.iterable(t) and not isinstance(t, str):
        times = finite_array(t, "The output times t")
        if times.ndim != 1 or not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
            raise ModelError("The output times t must be a list of rising numbers, none below 0: runs begin at time 0.")
    end = real_number(t, "t") if times is None else float(times[-1])
    if end <= 0:
        raise ModelError(f"t must be positive, not {end:g}: runs begin at time 0.")
    if not 0 <= dropped < end:
        raise ModelError(f"transient must be at least 0 and below the end t = {end:g}, not {dropped:g}.")
    return Window(dropped, end, None if times is None else times[times >= dropped])


def read_starts(model: Model, start: Any) -> Floats:
    """One start, of shape (n,), or several, (starts, n): rows of an array or table, or a list of states."""
    system = system_of(model)
    if hasattr(start, "keys") and any(np.ndim(start[name]) for name in start.keys()):  # noqa: SIM118
        columns = {species_index(model, name): finite_array(start[name], f"The starts of {name}") for name in start}
        if missing := [name for k, name in enumerate(model.species) if k not in columns]:
            raise ModelError(f"The starts are missing values for {', '.join(missing)}.")
        if len({column.shape for column in columns.values() if column.ndim}) > 1:
            raise ModelError("The starts must have the same number of values for each species.")
        start = np.stack(np.broadcast_arrays(*(columns[k] for k in sorted(columns))), axis=-1)
    elif isinstance(start, list | tuple) and start and all(hasattr(row, "keys") for row in start):
        start = [state_array(model, row) for row in start]
    if not _is_nested(start):
        return state_array(model, start)
    starts = finite_array(start, "The starts")
    if starts.ndim != 2 or starts.shape[1] != len(model.species) or not len(starts):
        raise ModelError(
            f"Several starts need a row each, with a value for {', '.join(model.species)}; got shape {starts.shape}."
        )
    negative = ((starts < 0) & system.is_population).any(axis=1)
    if negative.any():
        state_array(model, starts[negative.argmax()])  # raises, and names the species
    return starts


def _is_nested(start: Any) -> bool:
    if hasattr(start, "ndim"):
        return bool(start.ndim > 1)
    return isinstance(start, list | tuple) and any(np.iterable(row) and not isinstance(row, str) for row in start)
