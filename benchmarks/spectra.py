"""Full Lyapunov spectra on one core at equal error: the embedded engine, heyoka and pynamicalsys.

heyoka only integrates the same variational equations, with no QR; the other two do the whole job. The error is that of
the state at t = 500, as in speed.py, in the run that carries the tangents.
"""

import heyoka
import numba
import numpy as np
import pynamicalsys
import sympy as sp
from problems import (
    Curve,
    Problem,
    Trials,
    heyoka_system,
    heyoka_trials,
    heyoka_truth,
    median_error,
    our_trials,
    paper_problems,
    seconds,
    time_at_error,
    timed_in_turn,
)
from scipy.integrate import solve_ivp

from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.dynamics.spectra import spectra
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, densities
from pyfoodchain.model.core import system_of

RUNS, EVERY, TARGET = 256, 8, 1e-8


def our_spectra(problem: Problem, truth: np.ndarray) -> Trials:
    system, rows = system_of(problem.model), problem.table()[::EVERY]

    def error_at(rtol: float) -> float:
        """A sweep's own `final` would come from a run without tangents."""
        solver = Solver(rtol, "auto", "embedded", DEFAULT_MAX_STEPS)
        batch = solver.batch(system, rows, problem.model.start, problem.check, exponents=len(system.state))
        return median_error(densities(system, spectra(solver.engine(len(rows)), batch)["final"]), truth)

    return our_trials(problem, error_at, measures="lyapunov")


def heyoka_variations(problem: Problem, truth: np.ndarray) -> Trials:
    system, n = heyoka.var_ode_sys(heyoka_system(problem.model), heyoka.var_args.vars), truth.shape[1]
    return heyoka_trials(problem, lambda final: median_error(final[::EVERY, :n], truth), system)


def pynamicalsys_curve(problem: Problem, truth: np.ndarray) -> Curve:
    system, start, few = system_of(problem.model), problem.model.start.copy(), slice(2, None, len(truth) // 3)
    arguments = [system.state, system.parameters]
    changes = numba.njit(sp.lambdify(arguments, tuple(system.field), "math", cse=True))
    jacobian = sp.Matrix(system.field).jacobian(system.state)
    entries = tuple(entry + 0.0 if entry != 0 else sp.Float(0) for entry in jacobian)
    slopes, n = numba.njit(sp.lambdify(arguments, entries, "math", cse=True)), len(start)
    peer = pynamicalsys.ContinuousDynamicalSystem(
        equations_of_motion=numba.njit(lambda _t, u, p: np.array(changes(u, p))),
        jacobian=numba.njit(lambda _t, u, p: np.array(slopes(u, p)).reshape(n, n)),
        system_dimension=n,
        number_of_parameters=len(system.parameters),
    )
    rows, curve = problem.table()[::EVERY][few], []

    def state_at_check(row: np.ndarray) -> np.ndarray:
        """Its last step overshoots, so a tight run takes that state back."""
        time, *state = peer.trajectory(start, problem.check, row)[-1]
        back = solve_ivp(lambda _t, u: changes(u, row), (time, problem.check), state, "DOP853", rtol=1e-13, atol=1e-30)
        return back.y[:, -1]

    for rtol in (1e-8, 1e-10, 1e-12):
        peer.integrator("rk45", atol=rtol * 1e-3, rtol=rtol)
        # Its spectra come without a state, so the error is that of the same integrator without tangents.
        states = np.array([state_at_check(row) for row in rows])
        peer.lyapunov(start, 1.0, rows[0])
        time = seconds(lambda: [peer.lyapunov(start, problem.end, row) for row in rows], 1)
        curve.append((median_error(states, truth[few]), time / len(rows)))
    return curve


if __name__ == "__main__":
    print(
        f"{'µs per run at error 1e-8':26}{'pyfoodchain':>13}{'heyoka':>9}{'pynamicalsys':>14}  × heyoka  × pynamicalsys"
    )
    for problem in paper_problems(RUNS):
        truth = heyoka_truth(problem, EVERY)
        curves = timed_in_turn(problem, our_spectra(problem, truth), heyoka_variations(problem, truth), rounds=3)
        curves.append(pynamicalsys_curve(problem, truth))
        ours, taylor, plain = (1e6 * time_at_error(curve, TARGET) for curve in curves)
        print(f"{problem.name:26}{ours:13.0f}{taylor:9.0f}{plain:14.0f}{taylor / ours:10.2f}{plain / ours:16.0f}")
