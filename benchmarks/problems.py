"""The ensembles that the integration benchmarks share, and how they are timed and compared at equal error."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

import pyfoodchain as fc
from pyfoodchain.model.core import parameter_array, parameter_index, system_of
from pyfoodchain.model.system import TIME, System

Curve = list[tuple[float, float]]  # (error, seconds per run) at each tolerance
Trials = list[tuple[float, Callable[[], Any]]]  # (error, the job to time) at each tolerance


@dataclass(frozen=True)
class Problem:
    """One parameter is swept. Runs are timed to `end`; their error is taken at `check`, before chaos swamps it."""

    name: str
    model: fc.Model
    varied: str
    values: np.ndarray
    end: float = 2000.0
    check: float = 500.0

    def table(self) -> np.ndarray:
        table = np.tile(parameter_array(self.model), (len(self.values), 1))
        table[:, parameter_index(self.model, self.varied)] = self.values
        return table

    def sweep(self, end: float, **options: Any) -> Any:
        return fc.sweep(
            self.model, {self.varied: self.values}, t=end, threads=1, backend="embedded", progress=False, **options
        )


def paper_problems(runs: int) -> list[Problem]:
    """Each range comes from the paper's own figures, where the model moves; at rest every method is exact."""
    catalog = fc.catalog
    return [
        Problem("alternative_food", catalog.alternative_food(), "w2", np.linspace(0.3, 0.9, runs)),
        Problem("cannibalism", catalog.cannibalism(), "r", np.linspace(1.2, 1.8, runs)),
        Problem("competing_prey", catalog.competing_prey("set2"), "m3", np.linspace(1.2, 1.8, runs)),
        Problem("pollution", catalog.pollution(), "mu3", np.linspace(0.95, 1.4, runs)),
        Problem("hastings_powell", catalog.hastings_powell(), "b1", np.linspace(2.2, 3.2, runs)),
    ]


def other_problems(runs: int) -> list[Problem]:
    curved = fc.Model(
        {
            "x": "x*(1 - x^theta) - a1*y*(1 - exp(-b1*x))",
            "y": "a1*y*(1 - exp(-b1*x)) - a2*y*z/(1 + b2*y) - d1*y",
            "z": "a2*y*z/(1 + b2*y) - d2*z^m",
        },
        {"theta": 1.3, "a1": 1.2, "b1": 3, "a2": 0.1, "b2": 2, "d1": 0.4, "d2": 0.01, "m": 1.1},
        start=[0.8, 0.2, 8],
    )
    return [
        Problem("exp and real powers", curved, "b1", np.linspace(2.5, 3.5, runs)),
        Problem("20-species web", web(20), "r0", np.linspace(0.8, 1.2, runs // 4), end=500.0, check=100.0),
    ]


def web(size: int) -> fc.Model:
    """Lotka-Volterra with every pair linked as predator and prey, weakly damped round an equilibrium near 1."""
    random = np.random.default_rng(1)
    links = np.triu(random.normal(0, 0.8 / size**0.5, (size, size)), 1)
    matrix = (links - links.T - 0.01 * np.eye(size)).round(3)
    equations, parameters = {}, {}
    for i in range(size):
        equations[f"x{i}"] = f"x{i}*(r{i} - c{i} + " + " + ".join(f"a{i}_{j}*x{j}" for j in range(size)) + ")"
        parameters |= {f"r{i}": 1, f"c{i}": round(1 + matrix[i].sum(), 3)}
        parameters |= {f"a{i}_{j}": matrix[i, j] for j in range(size)}
    return fc.Model(equations, parameters, start=random.uniform(0.5, 1.5, size).round(2))


def heyoka_system(model: fc.Model) -> list[Any]:
    import heyoka

    system = system_of(model)
    slots = {p: sp.Symbol(f"par[{k}]") for k, p in enumerate(system.parameters)}
    pairs = zip(system.state, system.field, strict=True)
    return [(heyoka.from_sympy(x), heyoka.from_sympy(change.xreplace(slots))) for x, change in pairs]


def heyoka_runner(system: Any, problem: Problem, tolerance: float, width: int, **options: Any) -> Callable[..., Any]:
    """A compiled batch integrator, as a function from the end time to the final states."""
    import heyoka

    start = np.tile(problem.model.start[:, None], width)
    batch = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True, **options)
    first, table = batch.state.copy(), problem.table()

    def run(end: float) -> np.ndarray:
        final = np.empty((len(table), len(first)))
        for k in range(0, len(table), width):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:] = first, table[k : k + width, : len(batch.pars)].T
            batch.propagate_until(end)
            final[k : k + width] = batch.state.T
        return final

    return run


def heyoka_truth(problem: Problem, every: int) -> np.ndarray:
    """States at `check`, in 128-bit arithmetic, with a tolerance that leaves even a rare species its digits."""
    import heyoka

    def wide(values: np.ndarray) -> np.ndarray:
        return np.array([heyoka.real128(value) for value in values])

    start = wide(problem.model.start)
    system, tolerance = heyoka_system(problem.model), heyoka.real128(1e-26)
    solver = heyoka.taylor_adaptive(system, start, tol=tolerance, fp_type=heyoka.real128, compact_mode=True)
    states = []
    for row in problem.table()[::every]:
        solver.time, solver.state[:], solver.pars[:] = heyoka.real128(0), start, wide(row[: len(solver.pars)])
        solver.propagate_until(heyoka.real128(problem.check))
        states.append(solver.state.astype(float))
    return np.array(states)


def our_trials(problem: Problem, error_at: Callable[[float], float], **options: Any) -> Trials:
    tolerances = 10.0 ** -np.arange(4, 12)
    return [(error_at(rtol), partial(problem.sweep, problem.end, rtol=rtol, **options)) for rtol in tolerances]


def heyoka_trials(problem: Problem, error_of: Callable[[np.ndarray], float], system: Any = None) -> Trials:
    """At the batch width that is fastest for the problem. A large web takes too long to compile in the plain mode."""
    compact = len(problem.model.species) > 10
    build = partial(heyoka_runner, system or heyoka_system(problem.model), problem, compact_mode=compact)
    width = min((4, 8, 16, 32), key=lambda width: seconds(partial(build(1e-10, width), problem.check)))
    trials: Trials = []
    for tolerance in 10.0 ** -np.arange(6, 23, 1.5):
        run = build(tolerance, width)
        trials.append((error_of(run(problem.check)), partial(run, problem.end)))
        if trials[-1][0] < 1e-10:
            break
    return trials


def timed_in_turn(problem: Problem, *solvers: Trials, rounds: int = 5) -> list[Curve]:
    """The least time of each job, over rounds in which all take a turn, so that a slow spell favours no solver."""
    times = [[[seconds(job, 1) for _, job in trials] for trials in solvers] for _ in range(rounds)]
    least = [np.min(each, axis=0) / len(problem.values) for each in zip(*times, strict=True)]
    return [
        [(error, float(spent)) for (error, _), spent in zip(trials, best, strict=True)]
        for trials, best in zip(solvers, least, strict=True)
    ]


def plain_function(system: System, expressions: list[Any]) -> Callable[..., Any]:
    """f(t, state, *parameters) on plain floats, which is the quickest that SciPy can call."""
    function = sp.lambdify([TIME, system.state, *system.parameters], expressions, "math", cse=True)
    return lambda t, state, *parameters: function(t, state.tolist(), *parameters)


def seconds(job: Callable[[], Any], repeats: int = 3) -> float:
    """The least processor time of a few calls."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def median_error(found: np.ndarray, truth: np.ndarray, floor: float = 1e-6) -> float:
    """Over runs, the median of the largest relative error. The floor spares peers, whose control is absolute."""
    return float(np.median((np.abs(found - truth) / np.maximum(np.abs(truth), floor)).max(axis=1)))


def time_at_error(curve: Curve, error: float) -> float:
    """From (error, seconds) pairs, by a straight line in log-log axes through the three nearest.

    NaN if the curve does not come within a factor of ten of that error.
    """
    if not min(curve)[0] / 10 <= error <= max(curve)[0] * 10:
        return np.nan
    points = np.log(np.array(sorted(curve, key=lambda point: abs(np.log(point[0] / error)))[:3]))
    return float(np.exp(np.polyval(np.polyfit(*points.T, 1), np.log(error))))
