"""Stiff ensembles on one core at equal error: the embedded engine, SciPy and numbalsoda.

SciPy gets the exact Jacobian. `odeint` is its LSODA without the Python loop of `solve_ivp`. Our time includes finding
out that the runs are stiff. The true states come from Radau at a tolerance of 1e-13.
"""

from collections.abc import Callable
from functools import partial

import numba
import numbalsoda
import numpy as np
import sympy as sp
from problems import Problem, median_error, plain_function, seconds, time_at_error
from scipy.integrate import odeint, solve_ivp

import pyfoodchain as fc
from pyfoodchain.model.core import system_of

RUNS, EVERY, TARGET = 1024, 205, 1e-7
Solve = Callable[[np.ndarray, float], np.ndarray]  # from parameters and rtol to the final state

CHAIN = fc.Model(
    {
        "x": "x*(1 - x - y/(1.5 + x))/eps",
        "y": "y*(2*x/(1.5 + x) - 0.1 - z/(0.2 + y))",
        "z": "z*(y/(0.2 + y) - d)",
    },
    {"eps": 1e-6, "d": 0.5},
    start=[0.8, 0.2, 0.1],
)
ROBERTSON = fc.Model(
    {"a": "-k*a + 1e4*b*c", "b": "k*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}, {"k": 0.04}, start=[1, 0, 0]
)
PROBLEMS = [
    Problem("slow-fast chain", CHAIN, "d", np.linspace(0.5, 0.65, RUNS), end=200.0),
    Problem("Robertson", ROBERTSON, "k", np.linspace(0.02, 0.08, RUNS), end=1e5),
]


def peers(problem: Problem) -> dict[str, Solve]:
    system, start, span = system_of(problem.model), problem.model.start, np.array([0, problem.end])
    slopes = sp.Matrix(system.field).jacobian(system.state).tolist()
    field, jacobian = (plain_function(system, part) for part in (list(system.field), slopes))

    def with_solve_ivp(method: str, row: np.ndarray, rtol: float) -> np.ndarray:
        options = {"args": row.tolist(), "jac": jacobian, "rtol": rtol, "atol": rtol * 1e-6}
        return solve_ivp(field, span, start, method, **options).y[:, -1]

    def with_odeint(row: np.ndarray, rtol: float) -> np.ndarray:
        options = {"rtol": rtol, "atol": rtol * 1e-6, "mxstep": 10**7, "tfirst": True}
        return odeint(field, start, span, tuple(row.tolist()), jacobian, **options)[-1]

    state, values = sp.IndexedBase("u"), sp.IndexedBase("p")
    slots = {x: state[k] for k, x in enumerate(system.state)} | {p: values[k] for k, p in enumerate(system.parameters)}
    changes = numba.njit(sp.lambdify([state, values], tuple(f.xreplace(slots) for f in system.field), "math"))

    @numba.cfunc(numbalsoda.lsoda_sig)
    def compiled(_t: float, u: np.ndarray, du: np.ndarray, p: np.ndarray) -> None:
        du[0], du[1], du[2] = changes(u, p)

    def with_numbalsoda(row: np.ndarray, rtol: float) -> np.ndarray:
        return numbalsoda.lsoda(compiled.address, start.copy(), span, row, rtol, rtol * 1e-6, 10**7)[0][-1]

    return {
        "SciPy Radau": partial(with_solve_ivp, "Radau"),
        "SciPy LSODA": partial(with_solve_ivp, "LSODA"),
        "SciPy odeint": with_odeint,
        "numbalsoda": with_numbalsoda,
    }


def compare(problem: Problem) -> None:
    rows, solvers, tolerances = problem.table()[::EVERY].copy(), peers(problem), 10.0 ** -np.arange(4, 12)

    def each_row(solve: Solve, rtol: float) -> np.ndarray:
        return np.array([solve(row, rtol) for row in rows])

    truth = each_row(solvers["SciPy Radau"], 1e-13)
    curve = []
    for rtol in tolerances:
        job = partial(problem.sweep, problem.end, rtol=rtol)
        curve.append((median_error(job().final.values[::EVERY], truth, 0), seconds(job) / RUNS))
    ours = time_at_error(curve, TARGET)
    print(f"{problem.name}: {1e6 * ours:.0f} µs per run at error {TARGET:g}")
    for name, solve in solvers.items():
        jobs = [partial(each_row, solve, rtol) for rtol in tolerances[: 5 if "Radau" in name else None]]
        theirs = time_at_error([(median_error(job(), truth, 0), seconds(job) / len(rows)) for job in jobs], TARGET)
        print(f"  {name:14}{1e6 * theirs:10.0f} µs {theirs / ours:8.1f} ×")


if __name__ == "__main__":
    for each in PROBLEMS:
        compare(each)
