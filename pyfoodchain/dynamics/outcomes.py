"""Where a run ends: who survives, and on what kind of attractor."""

from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from pyfoodchain.dynamics.closing import settle_cycles
from pyfoodchain.dynamics.escaping import settle_failures, settle_growth, settle_heteroclinic
from pyfoodchain.dynamics.outcome_results import KIND_OF_REASON, Outcome, Reason, outcome_fields
from pyfoodchain.dynamics.resting import settle_equilibria
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.dynamics.side_by_side import in_pieces
from pyfoodchain.dynamics.wandering import settle_wandering
from pyfoodchain.dynamics.watching import Lab, Table, first_runs, next_span, watch
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Arrays, Engine, Floats, Progress, densities
from pyfoodchain.model.core import Model, parameter_array, state_array, system_of
from pyfoodchain.model.system import System

_MOST_WINDOWS = 60
_VALUES_AT_ONCE = 12_000  # runs times variables
_PIECES_TOGETHER = 16


def outcome(
    model: Model,
    start: Any = None,
    *,
    rtol: float = DEFAULT_RTOL,
    method: str = "auto",
    backend: str = "auto",
    max_steps: int = DEFAULT_MAX_STEPS,
) -> Outcome:
    """Follow one run until it is plain who survives, and on what kind of attractor.

    An equilibrium is confirmed by Newton's method and eigenvalues, a cycle by closing it, chaos and tori by Lyapunov
    exponents, and the loss of a species by its invasion rate. A run that passes no test is "undecided".

    Parameters
    ----------
    start, rtol, method, backend
        As for `simulate`, with one start. For many, use `sweep` with the measure "outcome".
    max_steps
        Sets the patience. A run is left undecided after a twentieth of this many steps, and by default is watched
        for a six-hundredth before it may be called chaotic.
    """
    system, solver = system_of(model), Solver(rtol, method, backend, max_steps)
    state = state_array(model, start)
    found = classify(solver.engine(1), solver, system, parameter_array(model)[None], state[None])
    return Outcome(**outcome_fields(model, found, 0, state))


def classify(
    engine: Engine,
    solver: Solver,
    system: System,
    parameters: Floats,
    starts: Floats,
    threads: int | None = None,
    progress: Progress | None = None,
    glance: int | None = None,
) -> Arrays:
    """The outcome of each run, as arrays with a row per run. `parameters` may be one row for all.

    With `glance`, runs are left undecided after that many steps, and none is tested for chaos or a torus.
    """
    parameters = np.broadcast_to(parameters, (len(starts), len(system.parameters)))
    together = _PIECES_TOGETHER * _piece_size(system)
    parts = []
    for first in range(0, len(starts), together):
        rows = slice(first, first + together)
        lab = Lab(engine, solver, system, threads, glance, _no_findings(*starts[rows].shape))
        with np.errstate(all="ignore"):  # absent species have no logarithm, and NaN fails every test
            _follow(lab, first_runs(lab, parameters[rows], starts[rows]), progress)
        parts.append(lab.found)
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0] if name != "settled"}
    return found | {"kind": KIND_OF_REASON[found["reason"]]}


def _no_findings(count: int, size: int) -> Arrays:
    return {
        "settled": np.zeros(count, dtype=bool),
        **{name: np.zeros((count, size), dtype=bool) for name in ("survivors", "dipped")},
        **{name: np.zeros(count, dtype=np.int8) for name in ("reason", "status")},
        **{name: np.full(count, np.nan) for name in ("time", "period", "exponent", "step_time", "turn_time")},
        "last_range": np.full((count, 2, size), np.nan),
        **{name: np.full((count, size), np.nan) for name in ("last", "orbit_point")},
        **{name: np.full((count, size), np.nan) for name in ("state", "minimum", "maximum", "peaks", "invasion_rates")},
    }


def _follow(lab: Lab, runs: Table, progress: Progress | None) -> None:
    if lab.growth.aperiodic:
        _give_up(lab, runs, np.ones(len(runs), dtype=bool), Reason.APERIODIC_FORCING)
        if progress:
            progress(len(runs))
        return
    # The runs that go on are pooled after each window, so that the few long ones share the vector lanes.
    for window in range(_MOST_WINDOWS):
        going, work = [], partial(_one_window, last=window == _MOST_WINDOWS - 1)
        with closing(in_pieces(work, lab, runs, _piece_size(lab.system))) as pieces:
            for count, left in pieces:
                going += [left] if len(left) else []
                if progress:
                    progress(count - len(left))
        if not going:
            return
        runs = Table.joined(going)
        runs.span = next_span(runs)


def _piece_size(system: System) -> int:
    return max(64, _VALUES_AT_ONCE // len(system.state))


@np.errstate(all="ignore")  # each thread has its own setting
def _one_window(lab: Lab, runs: Table, last: bool) -> Table:
    """Watch the runs and test them. Returns those that are still open."""
    runs = watch(lab, runs)
    lab.found["last"][runs.number] = runs.state
    lab.found["last_range"][runs.number] = np.stack([runs.minimum, runs.maximum], axis=1)
    lab.found["dipped"][runs.number] |= ~lab.system.is_population & (runs.minimum < -1e-6 * np.exp(runs.largest))
    lab.found["step_time"][runs.number] = runs.span / runs.window_steps
    lab.found["turn_time"][runs.number] = runs.turn_time
    tests = [settle_failures, settle_equilibria, settle_cycles, settle_growth, settle_heteroclinic]
    for test in tests + ([] if lab.glance else [settle_wandering]):
        if len(runs):
            test(lab, runs)
            if not (going := lab.unsettled(runs)).all():
                runs = runs[going]
    spent = (runs.steps >= lab.budget) | last
    doubt = (runs.faint & ~runs.absent).any(axis=1)
    reason = np.where(doubt, Reason.RARE_SPECIES_IN_DOUBT, Reason.BUDGET_SPENT)
    _give_up(lab, runs, spent, np.where(runs.steps >= lab.budget, reason, Reason.NO_TEST_PASSED))
    return runs.without("peaks", "peak_time", "beats")[~spent]


def _give_up(lab: Lab, runs: Table, chosen: Any, reason: Any) -> None:
    lab.settle(runs, chosen, reason, survivors=~runs.absent, state=densities(lab.system, runs.state))
