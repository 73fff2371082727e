"""Following runs through ever longer windows, and what is noted in each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyfoodchain.dynamics.growth import Flags, Growth, growth_of
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import (
    DEFAULT_MAX_STEPS,
    ROUNDED_POOL,
    Arrays,
    Batch,
    Engine,
    Floats,
    Progress,
    Status,
    densities,
    logarithms,
)
from pyfoodchain.model.system import System

LONGEST_LAG = 64
"""The most peaks, or forcing periods, in a cycle that can be closed."""
KEPT_PEAKS = LONGEST_LAG + 8
WATCHED = frozenset({"minimum", "maximum", "peaks"})
_ANY_PHASE = 0.382
_WAITING_RTOL = 1e-7
_ORDER = 8
_ENOUGH_PEAKS = 130
_FEW_STEPS, _WAKING_STEPS = 1000, 20_000


class Table:
    """Named arrays with a row per run. Indexing picks runs."""

    def __init__(self, **columns: Any) -> None:
        self.__dict__.update(columns)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__[name] = value

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: Any) -> "Table":
        return Table(**{name: column[rows] for name, column in vars(self).items()})

    def without(self, *names: str) -> "Table":
        return Table(**{name: column for name, column in vars(self).items() if name not in names})

    @staticmethod
    def joined(tables: list["Table"]) -> "Table":
        return Table(**{name: np.concatenate([vars(table)[name] for table in tables]) for name in vars(tables[0])})


@dataclass(frozen=True)
class Lab:
    """What is the same for all runs of a batch, and the findings so far."""

    engine: Engine
    solver: Solver
    system: System
    threads: int | None
    glance: int | None
    found: Arrays
    heartbeat: Progress | None = None  # called while the engine runs; it may raise to stop it

    @cached_property
    def growth(self) -> Growth:
        return growth_of(self.system)

    @property
    def budget(self) -> int:
        """Steps after which a run is left undecided. Windows double, so it is well below the engine's limit."""
        return self.glance or self.solver.max_steps // 20

    @property
    def patience(self) -> float:
        """Steps for which a run is watched before it may be called chaotic: transients must get to end."""
        return max(self.solver.max_steps / 600, min(DEFAULT_MAX_STEPS / 600, self.solver.max_steps / 120))

    def batch(self, parameters: Floats, start: Floats, end: Any, *window: Any, **job: Any) -> Batch:
        batch = self.solver.batch(self.system, parameters, start, end, *window, **job)
        return batch if self.glance else replace(batch, max_steps=4 * self.budget + 1)

    def run(self, batch: Batch, rtol: float | None = None) -> Arrays:
        return self.engine.integrate(replace(batch, uneven=True, rtol=rtol or batch.rtol), self.threads, self.heartbeat)

    def levels(self, packed: Floats, axis: int = -1) -> Floats:
        """The logarithm of each variable's size."""
        shape = [-1 if k == axis % packed.ndim else 1 for k in range(packed.ndim)]
        sizes = np.where(self.system.is_population.reshape(shape), packed, np.abs(packed))
        return logarithms(self.system, sizes, axis)

    def settle(self, runs: Table, chosen: Flags, reason: Any, **findings: Any) -> None:
        """Record the verdict on the chosen runs. Each finding has a row for every one of `runs`."""
        chosen = chosen & ~self.found["settled"][runs.number]
        numbers = runs.number[chosen]
        for name, values in ({"reason": reason, "settled": True, "time": runs.time} | findings).items():
            self.found[name][numbers] = values[chosen] if np.ndim(values) else values

    def unsettled(self, runs: Table) -> Flags:
        return ~self.found["settled"][runs.number]


def first_runs(lab: Lab, parameters: Floats, starts: Floats) -> Table:
    """`top` is the highest level that a variable had in the last window, and `largest` the highest it ever had."""
    count, point = len(starts), densities(lab.system, starts)
    levels, span = lab.levels(starts), 200 / lab.growth.pace(point, parameters)
    return Table(
        number=np.arange(count),
        parameters=parameters,
        state=starts,
        time=np.zeros(count),
        span=span,
        first_span=span,
        forcing=lab.growth.forcing_period(point, parameters),
        steps=np.zeros(count),
        window_steps=np.zeros(count),
        turn_time=span,
        waiting=np.zeros(count, dtype=bool),
        absent=starts == 0,
        top=levels,
        largest=levels,
        first_top=levels,
        swing=np.full(starts.shape, np.nan),
        falls=np.zeros(starts.shape),
        rises=np.zeros(starts.shape),
    )


def clock(runs: Table) -> Floats:
    """The time at which to go on. Windows last whole forcing periods, so as a rule it is 0, which keeps digits."""
    return np.where(np.isnan(runs.forcing), runs.time, 0.0)


def whole_periods(span: Floats | float, forcing: Floats) -> Floats:
    return np.where(forcing > 0, np.ceil(span / forcing - 1e-6).clip(min=1) * forcing, span)


def watch(lab: Lab, runs: Table) -> Table:
    """The runs one window later."""
    system, span, begin = lab.system, whole_periods(runs.span, runs.forcing), clock(runs)
    job: dict[str, Any] = {"measures": WATCHED, "max_peaks": KEPT_PEAKS}
    if not system.autonomous:
        beats = span[:, None] - np.nan_to_num(runs.forcing)[:, None] * np.arange(KEPT_PEAKS)[::-1]
        job |= {"measures": WATCHED | {"trajectory"}, "times": begin[:, None] + beats.clip(min=0)}
    # Locating peaks costs more than the steps do, so a run that is waiting has only its last ones located.
    share = np.where(runs.waiting, (_ENOUGH_PEAKS * runs.turn_time / span).clip(1 / 4, 1), 1.0)
    window = begin + span, begin + (1 - share) * span, begin
    seen, woken = _run_window(lab, runs, lab.batch(runs.parameters, runs.state, *window, **job))
    low, high = lab.levels(seen["minimum"]), lab.levels(seen["maximum"])
    top, level = np.maximum(low, high), lab.levels(seen["final"])
    logged = system.is_population | (system.keeps_digits & (seen["minimum"] > 0))
    now = Table(**vars(runs))
    vars(now).update(
        {name: seen[name] for name in ("status", "minimum", "maximum", "peaks", "peak_time", "peak_count")},
        start=runs.state,
        state=seen["final"],
        level=level,
        span=np.where(woken, seen["reached"], span),
        woken=woken,
        turn_time=share * span / seen["peak_count"].max(axis=1),
        elapsed=seen["reached"] - begin,
        time=runs.time + (seen["reached"] - begin),
        steps=runs.steps + seen["steps"],
        window_steps=seen["steps"],
        absent=np.where(system.is_population, seen["final"] == 0, runs.absent & (top == -np.inf)),
        logged=logged,
        bottom=low,
        top=top,
        last_top=runs.top,
        largest=np.fmax(runs.largest, top),
        first_top=np.where(np.isfinite(runs.first_top), runs.first_top, top),
        swing=np.nan_to_num(np.where(logged, high - low, (seen["maximum"] - seen["minimum"]) / np.exp(top))),
        last_swing=runs.swing,
        falls=np.where(top < runs.top - 0.1, runs.falls + 1, 0),
        rises=np.where(top > runs.top + 0.1, runs.rises + 1, 0),
    )
    if not system.autonomous:
        now.beats = seen["trajectory"]
    _mark_fading(lab, now)
    wide = (now.living & (now.swing > 0.1) & (now.peak_count >= 5)).any(axis=1)
    now.waiting = wide & (now.steps < max(lab.patience, _WAKING_STEPS))
    return now


def _run_window(lab: Lab, runs: Table, batch: Batch) -> tuple[Arrays, Flags]:
    """The engine's result, and which runs were stopped early because they woke from a long quiet spell."""
    waiting, quiet = runs.waiting, (runs.window_steps < _FEW_STEPS) & ~runs.waiting & lab.system.autonomous
    # Wide oscillations that only wait for a transient to end take longer steps, which count for more.
    rtol = max(batch.rtol, min(100 * batch.rtol, _WAITING_RTOL))
    short = replace(batch, max_steps=min(batch.max_steps, _WAKING_STEPS))
    groups = [(waiting, replace(batch, rtol=rtol)), (quiet, short), (~waiting & ~quiet, batch)]
    parts = [lab.run(job.select(np.flatnonzero(chosen))) for chosen, job in groups if chosen.any()]
    order = np.argsort(np.concatenate([np.flatnonzero(chosen) for chosen, _ in groups]))
    seen = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    seen["steps"] = seen["steps"] * np.where(waiting, (rtol / batch.rtol) ** (1 / _ORDER), 1)
    woken = quiet & (seen["status"] == Status.STEP_LIMIT)
    if woken.any():
        for name, values in lab.run(replace(batch, end=seen["reached"]).select(np.flatnonzero(woken))).items():
            seen[name][woken] = values
    return seen, woken


def next_span(runs: Table) -> Floats:
    return np.where(runs.woken, runs.first_span, runs.span * np.where(runs.window_steps < _FEW_STEPS, 3, 2))


def _mark_fading(lab: Lab, runs: Table) -> None:
    """`fading` is only a guess at who is being lost. Each test of an attractor confirms it by invasion rates."""
    system, growth = lab.system, lab.growth
    sinking = (runs.peak_count == 0) & (runs.level < lab.levels(runs.start) - 0.1)
    height = np.where(sinking, runs.level, runs.top)
    point = growth.at(densities(system, runs.state))
    runs.faint = _has_no_effect(lab, runs, point, np.exp(height)) & system.is_population
    depth = runs.largest - height
    # Below these depths the error control no longer follows a variable that is no population.
    noise = ~system.is_population & ~(depth < np.select([system.is_rounded_pool, system.keeps_digits], [40, 180], 25))
    dwindling = ~system.is_population & (runs.falls >= 5) & (depth > 7)
    runs.fading = (((sinking | (runs.falls > 0)) & (runs.faint | (depth > 14) | dwindling)) | noise) & ~runs.absent
    _spare_the_fed(lab, runs)
    runs.living = ~runs.fading & ~runs.absent
    # A lost stage keeps a trace: too small for the living to feel, but the forcing of its own rates must show.
    face = np.where(runs.living, point, np.where(runs.fading & ~system.is_population, 1e-30 * scales(runs), 0.0))
    runs.forced = growth.feels_forcing(face, runs.parameters, np.where(runs.forcing > 0, runs.forcing, runs.span))


def _spare_the_fed(lab: Lab, runs: Table) -> None:
    """A pool with an inflow from outside or from the living is not lost, however low it falls."""
    system = lab.system
    while (pools := runs.fading & system.is_pool).any():
        face = lab.growth.at(np.where(runs.fading, 0.0, densities(system, runs.maximum)))
        inflow = lab.growth.rates(face, runs.parameters, _ANY_PHASE * np.nan_to_num(runs.forcing))
        fed = pools & (inflow * runs.time[:, None] > 1e-40 * np.exp(runs.largest))
        fed &= ~system.is_rounded_pool | (inflow * runs.first_span[:, None] > ROUNDED_POOL * np.exp(runs.largest))
        if not fed.any():
            return
        runs.fading = runs.fading & ~fed


def _has_no_effect(lab: Lab, runs: Table, point: Floats, height: Floats) -> Flags:
    """Whether each variable, at this height, changes no rate by as much as a thousandth."""
    growth, own = lab.growth, np.eye(point.shape[1], dtype=bool)
    setting = runs.parameters[:, None], _ANY_PHASE * np.nan_to_num(runs.forcing)[:, None]
    high, without = (growth.at(np.where(own, value, point[:, None])) for value in (height[:, None], 0.0))
    change = np.abs(growth.rates(high, *setting) - growth.rates(without, *setting))
    return ((change <= 1e-3 * growth.turnover(high, *setting)) | runs.absent[:, None]).all(axis=2)


def scales(runs: Table) -> Floats:
    """A size for each variable: that in the last window, or the largest it has had if it is on its way to zero."""
    size = np.exp(np.where(runs.living, runs.top, runs.largest))
    return np.where(size > 0, size, 1.0)


def damped_solve(matrix: Floats, right: Floats, damping: float) -> Floats:
    """Least-squares solutions that leave alone the directions in which `matrix` is smaller than `damping`."""
    left, values, back = np.linalg.svd(np.nan_to_num(matrix, posinf=0, neginf=0))
    weights = np.where(values > damping, 1 / values, 0.0) * (left * right[:, :, None]).sum(axis=1)
    return (back * weights[:, :, None]).sum(axis=1)
