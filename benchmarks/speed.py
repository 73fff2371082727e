"""Error against time, on one core, for the embedded engine, heyoka and SciPy's DOP853.

    python benchmarks/speed.py [FIGURE.png]

heyoka runs in batch mode with fast math, at the batch width that is fastest for each model. Compile time is left out
for both. Our time is that of the whole `fc.sweep` call. The true states come from heyoka in extended precision.
"""

import sys
from functools import partial

import heyoka
import matplotlib.pyplot as plt
import numpy as np
from problems import (
    Curve,
    Problem,
    heyoka_trials,
    heyoka_truth,
    median_error,
    other_problems,
    our_trials,
    paper_problems,
    plain_function,
    seconds,
    time_at_error,
    timed_in_turn,
)
from scipy.integrate import solve_ivp

from pyfoodchain.model.core import system_of

RUNS = 1024
TARGET = 1e-8
EVERY = 16  # errors are taken on every 16th run


def compiled_curves(problem: Problem, truth: np.ndarray) -> list[Curve]:
    def error_of(final: np.ndarray) -> float:
        return median_error(final[::EVERY], truth)

    ours = our_trials(problem, lambda rtol: error_of(problem.sweep(problem.check, rtol=rtol).final.values))
    return timed_in_turn(problem, ours, heyoka_trials(problem, error_of))


def scipy_curve(problem: Problem, truth: np.ndarray) -> Curve:
    system = system_of(problem.model)
    field = plain_function(system, list(system.field))
    table, few = problem.table()[::EVERY], slice(2, None, len(truth) // 5)

    def run(end: float, rtol: float) -> np.ndarray:
        solve = partial(solve_ivp, field, (0, end), problem.model.start, "DOP853", rtol=rtol, atol=1e-30)
        return np.array([solve(args=row.tolist()).y[:, -1] for row in table[few]])

    return [
        (median_error(run(problem.check, rtol), truth[few]), seconds(partial(run, problem.end, rtol), 1) / 5)
        for rtol in (1e-7, 1e-9, 1e-11)
    ]


def main(figure_path: str = "speed.png") -> None:
    solvers = ["pyfoodchain", f"heyoka {heyoka.__version__}", "SciPy DOP853"]
    papers, gains = paper_problems(RUNS), []
    figure, panels = plt.subplots(2, 4, figsize=(13, 6), layout="constrained")
    print(f"{'µs per run at error 1e-8':26}", *(f"{name:>14}" for name in solvers), "  × heyoka  × SciPy")
    for problem, ax in zip(papers + other_problems(RUNS), panels.flat, strict=False):
        truth = heyoka_truth(problem, EVERY)
        curves = [*compiled_curves(problem, truth), scipy_curve(problem, truth)]
        ours, peer, scipy = times = [time_at_error(curve, TARGET) for curve in curves]
        gains.append(peer / ours)
        print(f"{problem.name:26}", *(f"{1e6 * t:14.1f}" for t in times), f"{peer / ours:9.2f} {scipy / ours:8.0f}")
        for name, curve in zip(solvers, curves, strict=True):
            ax.loglog(*np.array(curve).T[::-1], "o-", label=name)
        ax.axhline(TARGET, color="0.8", zorder=0)
        ax.set(title=problem.name, xlabel="seconds per run", ylabel="median relative error")
    print(f"Geometric mean over the first {len(papers)}: {np.exp(np.log(gains[: len(papers)]).mean()):.2f} × heyoka")
    panels[-1, -1].axis("off")
    panels[-1, -1].legend(*panels[0, 0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(figure_path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
