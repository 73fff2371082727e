"""The time of an orbit diagram and of a regime map of alternative_food, and a check of that map by other means.

The check shares no code with pyfoodchain: heyoka's Taylor method integrates the logarithms, typed out below, for far
longer than the map does, and the verdict comes from the peaks and from the parting of twin runs.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import pyfoodchain as fc
from pyfoodchain.dynamics.outcome_results import KINDS, regime_words

MODEL = fc.catalog.alternative_food()
SETTLING, WATCHING = 500_000.0, 60_000.0
MOST_PEAKS_IN_A_PERIOD = 256
TWIN_GAP, TWIN_TIME = 1e-8, 300.0
NEAR = 1e-5


def timed(title: str, job: Callable[[], Any]) -> Any:
    wall, cpu = time.perf_counter(), time.process_time()
    result = job()
    print(f"{title}: {time.perf_counter() - wall:.2f} s wall, {time.process_time() - cpu:.2f} s CPU", flush=True)
    return result


class Reference:
    def __init__(self) -> None:
        import heyoka as hy

        logs = hy.make_vars("u", "v", "w")
        (x, y, z), (w2, w8) = map(hy.exp, logs), (hy.par[0], hy.par[1])
        rates = [
            (1 - x) / (1 + 0.2 * y) - w2 * y / (0.2 + x),
            0.4 * x / ((1 + 0.1 * z) * (0.2 + x)) - 0.4 * z / (0.5 + y) - w8,
            0.2 * y / (0.5 + y) - 0.05,
        ]
        self.integrator = hy.taylor_adaptive(list(zip(logs, rates, strict=True)), [0.0] * 3, pars=[0.0] * 2, tol=1e-13)

    def run(self, logs: np.ndarray, times: Any) -> np.ndarray:
        self.integrator.time, self.integrator.state[:] = 0.0, logs
        return self.integrator.propagate_grid(np.append(0.0, times))[-1][1:]

    def verdict(self, w2: float, w8: float, start: np.ndarray) -> tuple[str, float, np.ndarray]:
        """The regime in words, the period, and the last state."""
        self.integrator.pars[:] = w2, w8
        settled = self.run(np.log(np.maximum(start, 1e-9)), [SETTLING])[0]
        path = self.run(settled, times := np.arange(0.1, WATCHING, 0.1))
        first, second = (half.max(axis=0) for half in np.array_split(path, 2))
        alive = ~((second < -30) & (second < first - 0.1))
        names, end = [name for name, kept in zip("xyz", alive, strict=True) if kept], np.exp(path[-1])
        if np.ptp(path[:, alive], axis=0).max() < 1e-6:
            return regime_words("equilibrium", names), np.nan, end
        y = path[:, 1]
        at = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
        slope, bend = (y[at + 1] - y[at - 1]) / 2, y[at + 1] - 2 * y[at] + y[at - 1]
        heights, when = y[at] - slope**2 / (2 * bend), times[at] - 0.1 * slope / bend
        for lag in range(1, min(MOST_PEAKS_IN_A_PERIOD, len(at) // 2)):
            if np.abs(heights[lag:] - heights[:-lag]).max() < 2e-5 * np.ptp(y):
                return regime_words("cycle", names), float((when[lag:] - when[:-lag]).mean()), end
        parting = self.parting(settled, alive)
        return regime_words("chaos" if parting > 10 else "undecided", names), np.nan, end

    def parting(self, logs: np.ndarray, alive: np.ndarray) -> float:
        """The logarithm of the factor by which twin runs part, when pulled back together now and then."""
        total, offset = 0.0, TWIN_GAP * alive / np.sqrt(alive.sum())
        for _ in range(int(2 * WATCHING / TWIN_TIME)):
            twin, logs = self.run(logs + offset, [TWIN_TIME])[0], self.run(logs, [TWIN_TIME])[0]
            gap = np.linalg.norm((twin - logs) * alive)
            total, offset = total + np.log(gap / TWIN_GAP), (twin - logs) * alive * TWIN_GAP / gap
        return total


def explain(reference: Reference, cell: Any, ours: str, theirs: str, their_end: np.ndarray) -> str:
    """Each side goes on from where the other ended. That shows whether the two differ in path or in judgement."""
    w2, w8 = float(cell["w2"]), float(cell["w8"])
    if ours == "undecided":
        return "the map makes no claim"
    if theirs == "undecided":
        again, period, _ = reference.verdict(w2, w8, cell["outcome_state"].values)
        agreed = again == ours and not abs(float(cell["period"]) / period - 1) > 1e-4
        return "the reference had not settled; from the map's end it agrees" if agreed else "UNEXPLAINED"
    if ours != theirs and all(reference.verdict(w2 + shift, w8, their_end)[0] == ours for shift in (-NEAR, NEAR)):
        return f"a window narrower than {2 * NEAR:g} in w2: the reference agrees on both sides of it"
    if fc.outcome(MODEL.with_parameters(w2=w2, w8=w8), np.maximum(their_end, 1e-9)).regime != theirs:
        return "UNEXPLAINED"
    if reference.verdict(w2, w8, cell["outcome_state"].values)[0] == ours:
        return "both attract, or the chaos outlasts the reference; rounding decides which a chaotic start reaches"
    if KINDS[int(cell["outcome"])] == "chaos":
        return f"a chaotic transient that outlasted the map's run, to t = {float(cell['outcome_time']):.0f}"
    return "UNEXPLAINED"


def check(result: Any, count: int) -> bool:
    reference, tally = Reference(), Counter[str]()
    for flat in np.random.default_rng(0).choice(result["regime"].size, count, replace=False):
        cell = result.isel(dict(zip(("w2", "w8"), np.unravel_index(flat, result["regime"].shape), strict=True)))
        ours = str(result["label"].values[int(cell["regime"])])
        theirs, period, end = reference.verdict(float(cell["w2"]), float(cell["w8"]), MODEL.start)
        if ours == theirs and not abs(float(cell["period"]) / period - 1) > 1e-4:
            tally[f"agree: {ours}"] += 1
            continue
        why = explain(reference, cell, ours, theirs, end)
        tally["unexplained" if why == "UNEXPLAINED" else "explained"] += 1
        print(f"w2 = {float(cell['w2']):.6f}, w8 = {float(cell['w8']):.6f}: {ours} against {theirs}", end=" ")
        print(f"(periods {float(cell['period']):.6g} and {period:.6g}): {why}", flush=True)
    print(*(f"{number:5} {words}" for words, number in tally.most_common()), sep="\n")
    return not tally["unexplained"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=200, help="cells along each side of the map")
    parser.add_argument("--check", type=int, default=200, help="cells to check; needs heyoka")
    arguments = parser.parse_args()
    values = np.linspace(0.01, 1, 2000)
    for title in ("orbit diagram of 2,000 values, with compiling", "the same again"):
        timed(title, lambda: fc.orbit_diagram(MODEL, "w2", values, backend="embedded"))
    grid = {"w2": np.linspace(0.3, 0.9, arguments.size), "w8": np.linspace(0.05, 0.3, arguments.size)}
    result = timed(f"regime map of {arguments.size}² cells", lambda: fc.regimes(MODEL, grid, backend="embedded"))
    for words, number in zip(result["label"].values, np.bincount(result["regime"].values.ravel()), strict=False):
        print(f"{number / result['regime'].size:8.2%} {words}")
    print(f"{float(result['multistable'].mean()):8.2%} multistable")
    if arguments.check and not check(result, min(arguments.check, result["regime"].size)):
        raise SystemExit("Some disagreements are unexplained.")


if __name__ == "__main__":
    main()
