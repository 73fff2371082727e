"""What every engine is given and what it returns: plain arrays, with no names attached.

Packed values
-------------
A population can fall below the smallest double and come back. So engines take and return the state of a population
*packed*: a density of at least RARE is itself, a smaller one is its natural logarithm (hence negative), and 0 means
absent. Other variables are always themselves. An ordinary nonnegative state is valid as a packed start, and a packed
``final`` starts the next run with nothing lost. `densities` and `logarithms` unpack.

Error control
-------------
The error of each step is held to rtol times:

- a population's density; while it is packed as a logarithm u, the error in u is held to rtol·(1 + |u|/1000);
- the size of a pool or divisor (see `System`), down to SMALLEST_POOL of the largest value in the start;
- for any other variable, and for a pool that has been negative or forces the step below 1e-11·t, its size plus a
  thousandth of the largest size it has had, plus 1e-9 of the largest value in the start.

Below SMALLEST_POOL a pool is noise. So a run fails with STAGES_TOO_RARE if all pools of one of `System.life_cycles`
sink below it, and one then rises above RETURNED_POOL. It ends as singular if a divisor sinks below it.

In the field, a density counts as at least SMALLEST_DENSITY. That would make all ratios of such densities 1. So if
`System.has_ratios`, logarithms below RATIO_LEVEL keep their order and the gaps between them, each cut to WIDEST_GAP.

A population whose rate is infinite at zero (herd behaviour, sqrt(x)) can reach zero in finite time, and is absent
from then on.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.model.system import System

Floats = NDArray[np.float64]
Arrays = dict[str, NDArray[Any]]
Progress = Callable[[float], None]
"""Called now and then with the number of runs finished since the last call."""

RARE = 1e-20
SMALLEST_DENSITY = 1e-150  # rates have long reached their limits, and its square is still a normal double
SMALLEST_POOL, RETURNED_POOL = 1e-100, 1e-80
ROUNDED_POOL = 1e-16
"""An engine may use this for SMALLEST_POOL in the error of a pool that `has_rounded_inflow`."""
RATIO_LEVEL, WIDEST_GAP = -161.0, 46.0  # logarithms of 1e-70 and 1e20
SMOOTH_CROSSING = 1e-12
"""A step may cross a zero of a denominator if it agrees with the trapezoid rule to this share of each variable."""
DEFAULT_RTOL = 1e-9
DEFAULT_MAX_STEPS = 20_000_000
PEAK_PROMINENCE = 100
"""A maximum counts as a peak if it stands above the minimum before it by this many times its error tolerance."""
STRETCH_BLOCKS = 64
REBOUND = 30.0
"""A population that rises by this much in its logarithm has come back from a trough."""


class Status(IntEnum):
    """How a run ended. The numbers are stored in users' files, so they never change."""

    SUCCESS = 0
    BLOW_UP = 1
    SINGULAR_OR_UNDEFINED_FIELD = 2
    STEP_LIMIT = 3
    UNFINISHED = 4
    STAGES_TOO_RARE = 5


@dataclass(frozen=True)
class Batch:
    """Runs of one system. Each array has a row per run, or a single row that all runs share.

    A run starts at time `begin` and stops at `end`; measures cover the window from `transient` to `end`.

    Every result has ``status`` (int8), ``steps``, ``stiff`` (whether the stiff method ran), ``reached`` (the time at
    which the run stopped) and ``final`` (runs, n), packed. `measures` adds to these:

    ``minimum``, ``maximum``
        (runs, n), packed; located between steps.
    ``average``
        (runs, n), not packed.
    ``trajectory``
        (runs, len(times), n), packed. `times` rise within [begin, end], and may be padded at the end with NaN.
        Neither they nor any measure but ``stretch`` changes the steps that a run takes.
    ``peaks``
        ``peaks`` (packed) and ``peak_time``, both (runs, n, max_peaks): the last local maxima of each variable in
        order of time, padded at the end with NaN; and ``peak_count`` (runs, n), the number found in all.
    ``stretch``
        ``stretch`` (runs, STRETCH_BLOCKS, exponents): the window is cut into equal blocks, and this is the time
        average over each of the logarithm by which each tangent vector has been stretched since the window began (the
        running sum of log R_jj of the QR steps). Tangents start as `first_tangents` at `begin`. A tangent's component
        is δx, or δx/x where `relative_tangents` is true (only for populations that are present), over its entry in
        `tangent_units`.
        Also ``trough`` (runs, n): the lowest logarithm within the window from which a population has risen by
        REBOUND; NaN if there is none.

    A failed run holds NaN in all of these, except in ``trajectory`` up to the failure.
    """

    system: System
    parameters: Floats  # (runs, p)
    start: Floats  # (runs, n), packed
    begin: Floats  # (runs,)
    transient: Floats  # (runs,)
    end: Floats  # (runs,)
    measures: frozenset[str] = frozenset()
    times: Floats | None = None  # (runs, m)
    rtol: float = DEFAULT_RTOL
    method: str = "auto"
    max_steps: int = DEFAULT_MAX_STEPS
    max_peaks: int = 64
    exponents: int = 0
    relative_tangents: NDArray[np.bool_] | None = None  # (runs, n)
    tangent_units: Floats | None = None  # (runs, n)
    uneven: bool = False  # a hint that a few runs may take most of the time; it changes no result

    def _arrays(self) -> Arrays:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @property
    def runs(self) -> int:
        return int(np.broadcast_shapes(*(array.shape[:1] for array in self._arrays().values()))[0])

    def select(self, rows: NDArray[np.intp]) -> "Batch":
        """The same job for some of the runs."""
        chosen: dict[str, Any] = {name: array[rows] for name, array in self._arrays().items() if len(array) > 1}
        return replace(self, **chosen)


@dataclass(frozen=True)
class PreciseRun:
    """One run from time 0 in `bits`-bit arithmetic, from exact constants, to the last of `times`."""

    system: System
    parameters: tuple[sp.Expr, ...]
    start: tuple[sp.Expr, ...]
    times: tuple[sp.Expr, ...]
    bits: int
    method: str = "auto"
    max_steps: int = DEFAULT_MAX_STEPS


class Engine(Protocol):
    """An integrator. A run's result depends on nothing but its own row: not on its neighbours, nor on `threads`."""

    name: str
    concurrent: bool  # whether calls from several threads run at the same time

    def integrate(self, batch: Batch, threads: int | None = None, progress: Progress | None = None) -> Arrays:
        """The arrays that `Batch` describes. Ctrl-C raises KeyboardInterrupt within a second."""

    def integrate_precisely(self, run: PreciseRun) -> Arrays:
        """``status``, ``steps``, ``reached`` and ``trajectory`` (rounded to doubles, packed) as for a batch of one."""


def available_threads() -> int:
    """The cores that this process may use; on a cluster, those of its job."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def densities(system: System, packed: Floats, axis: int = -1) -> Floats:
    """Unpack values whose `axis` runs over the variables. A present population gets at least the smallest double."""
    rare, values = _is_logarithm(system, packed, axis), packed.copy()
    with np.errstate(under="ignore"):
        values[rare] = np.maximum(np.exp(packed[rare]), 5e-324)
    return values


def logarithms(system: System, packed: Floats, axis: int = -1) -> Floats:
    """The natural logarithm of packed values, however small they are; -inf for an absent population."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(packed, out=packed.copy(), where=~_is_logarithm(system, packed, axis))


def _is_logarithm(system: System, packed: Floats, axis: int) -> NDArray[np.bool_]:
    shape = [1] * packed.ndim
    shape[axis] = -1
    return (packed < 0) & system.is_population.reshape(shape)


def first_tangents(size: int, count: int) -> Floats:
    """(count, size) orthonormal vectors in general position, so that none starts inside an invariant face."""
    generic = np.sin(np.arange(1, size * size + 1) ** 2).reshape(size, size)
    return np.ascontiguousarray(np.linalg.qr(generic)[0].T[:count])
