"""A seeded random trial: simulation tries to contradict every claim that is marked as proved.

python benchmarks/certificate_trial.py [models per family] [seed]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy as sp

import pyfoodchain as fc

END = 20_000.0
Random = np.random.Generator


def _shaken(model: fc.Model, spread: float, keep: tuple[str, ...] = ()) -> Callable[[Random], fc.Model]:
    def draw(random: Random) -> fc.Model:
        values = {name: value * np.exp(spread * random.normal()) for name, value in model.parameters.items()}
        return model.with_parameters(**{name: f"{value:.3g}" for name, value in values.items() if name not in keep})

    return draw


def lotka_volterra(random: Random, size: int, strength: float = 0.6) -> fc.Model:
    """Self-limited species with interactions of either sign, most of them harmful."""
    names = range(1, size + 1)
    equations = {f"x{i}": f"x{i}*(r{i} - {' - '.join(f'a{i}_{j}*x{j}' for j in names)})" for i in names}
    values = {f"r{i}": round(random.uniform(0.5, 1.5), 2) for i in names}
    values |= {f"a{i}_{j}": 1 if i == j else round(strength * random.uniform(-0.5, 2), 2) for i in names for j in names}
    return fc.Model(equations, values)


CHEMOSTAT = "S' = 1 - S - a S x/(k + S)\nx' = x (a S/(k + S) - 1) - b x y\ny' = y (b x - 1)\na = 4; k = 0.7; b = 3"
IVLEV = "x' = x (1 - x) - y (1 - exp(-a x))\ny' = y (c (1 - exp(-a x)) - d)\na = 2; c = 1; d = 0.5"
EPIDEMIC = (
    "S' = S (1 - S - I) - b S I - q S P\nI' = b S I - m I - I P/(h + I)\nP' = P (c I/(h + I) + e q S - d)\n"
    "b = 2; m = 0.3; h = 1; c = 0.8; d = 0.1; q = 0.2; e = 0.3"
)
STAGES = (
    "x' = x (1 - x) - a x A/(1 + x)\nJ' = c x A/(1 + x) - (g + m) J\nA' = g J - d A\n"
    "a = 1; c = 1.2; g = 0.5; m = 0.2; d = 0.3"
)
FAMILIES: dict[str, Callable[[Random], fc.Model]] = {
    "rosenzweig_macarthur": _shaken(fc.catalog.rosenzweig_macarthur(), 0.5),
    "alternative_food": _shaken(fc.catalog.alternative_food(), 0.35),
    "competing_prey": _shaken(fc.catalog.competing_prey(), 0.3),
    "pollution": _shaken(fc.catalog.pollution(), 0.6),
    "cannibalism": _shaken(fc.catalog.cannibalism(), 0.3, keep=("m",)),
    "may_leonard": _shaken(fc.catalog.may_leonard(), 0.25),
    "lotka_volterra_4": lambda random: lotka_volterra(random, 4),
    "chemostat": _shaken(fc.Model.parse(CHEMOSTAT), 0.5),
    "ivlev": _shaken(fc.Model.parse(IVLEV), 0.4),
    "eco_epidemic": _shaken(fc.Model.parse(EPIDEMIC), 0.5),
    "stages": _shaken(fc.Model.parse(STAGES), 0.4),
}


def late(model: fc.Model, starts: Any, end: float = END) -> dict[str, np.ndarray]:
    """The final state, and the extremes over the second half, of a run from each start."""
    measures = ("final", "minimum", "maximum")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FailedRunsWarning)
        runs = fc.sweep(model, {}, np.atleast_2d(starts), end, transient=end / 2, measures=measures, progress=False)
    return {name: runs[name].transpose(..., "species").values.reshape(-1, len(model.species)) for name in measures}


def _starts(bounds: Any, random: Random, smallest: float) -> np.ndarray:
    """Positive states from far below the absorbing region's size to above it, within the domain if there is one."""
    sizes = np.array([max(limit, 1) if np.isfinite(limit) else 1 for limit in bounds.upper.values()])
    ceilings = [float(dict(bounds.domain).get(name, np.inf)) for name in bounds.species]
    return np.minimum(sizes * 10 ** random.uniform(np.log10(smallest), 0.7, (8, len(sizes))), ceilings)


def check_bounds(model: fc.Model, result: Any, random: Random) -> Iterator[tuple[str, bool]]:
    if result.bound is not None:
        runs = late(model, _starts(result, random, 1e-2))
        # Stages that die out hover about zero, within the integrator's absolute tolerance.
        inside = np.all(runs["maximum"] <= list(result.upper.values())) and np.all(runs["minimum"] >= -1e-30)
        yield "bounded", bool(inside and np.all(runs["final"] @ list(result.weights.values()) <= result.bound))
    elif result.proved:
        growth = result.growth
        start = [0 if name in growth.absent else 2 * float(growth.threshold) + 1 for name in model.species]
        final = late(model, start, 50)["final"][0]
        before, after = (
            growth.quantity.xreplace(dict(zip(map(sp.Symbol, model.species), s, strict=True))) for s in (start, final)
        )
        yield "unbounded", bool(np.isnan(final).any() or after >= before * (1 - 1e-7))


def _stays_near(model: fc.Model, state: Any) -> bool:
    """Whether a run from just inside a boundary equilibrium loses the absent species."""
    state = np.asarray(state)
    return bool(np.all(late(model, np.maximum(state, 1e-9))["final"][0][state == 0] < 1e-9))


def check_permanence(model: fc.Model, result: Any, random: Random) -> Iterator[tuple[str, bool]]:
    if result.holds and (result.proved or result.proved_within_domain):
        corners = [np.maximum(entry.state, 1e-9) for entry in result.sets]
        runs = late(model, np.vstack([_starts(result.bounds, random, 1e-8), *corners]))
        yield "permanent", bool(np.all(runs["maximum"] > 1e-12))
    elif result.proved and "attracts all nearby" in result.reason:
        yield "not permanent", _stays_near(model, result.witness.state)
    elif result.proved and "falls on average" in result.reason:
        corner = next(entry.state for entry in result.sets if entry.present in result.graph.loops[0])
        yield "not permanent", bool(late(model, np.maximum(corner, 1e-9))["minimum"].min() < 1e-9)


def check_global_stability(model: fc.Model, result: Any, random: Random) -> Iterator[tuple[str, bool]]:
    home = result.equilibrium.state
    # Slow convergence is no contradiction, so the run is long enough for the slowest eigenvalue.
    end = float(np.clip(100 / np.abs(result.equilibrium.eigenvalues.real).min(initial=1), END, 50 * END))

    def arrive(starts: Any) -> np.ndarray:
        return np.all(np.abs(late(model, starts, end)["final"] - home) <= 1e-3 * (1 + home), axis=1)

    if result.holds and (result.proved or result.proved_within_domain):
        yield "globally stable", bool(arrive(_starts(result.bounds, random, 1e-4)).all())
    elif result.proved and getattr(result.witness, "attracting", False):
        yield "not globally stable", not arrive(np.maximum(result.witness.state, 1e-9))[0]
    elif result.proved and result.equilibrium.unstable_dimension:
        # An equal nudge to all species would stay on the stable diagonal of a symmetric model.
        nudged = home * (1 + 1e-6 * np.arange(1, len(home) + 1)) + 1e-9
        away = np.abs(late(model, nudged, min(end, 2 * END))["maximum"][0] - home)
        yield "not globally stable", not np.all(away < 1e-10)
    if basin := result.basin:
        matrix, directions = np.array(basin.matrix, dtype=float), random.normal(size=(16, len(home)))
        directions = np.linalg.solve(np.linalg.cholesky(matrix).T, directions.T).T
        directions[:, home == 0] = np.abs(directions[:, home == 0])
        lengths = np.sqrt(np.einsum("ki,ij,kj->k", directions, matrix, directions) / float(basin.level))
        rim = home + 0.999 * directions / lengths[:, None]
        if basin.contains(rim).any():
            yield "part of the basin", bool(arrive(rim[basin.contains(rim)]).all())


def trial(families: list[str], count: int, seed: int) -> tuple[Counter[str], list[str]]:
    """How many claims of each kind were tried or left without proof, and a line for each that was contradicted."""
    tally: Counter[str] = Counter()
    failures = []
    for name in families:
        random = np.random.default_rng([seed, list(FAMILIES).index(name)])
        for _ in range(count):
            model = FAMILIES[name](random)
            permanence = fc.permanence(model)
            for question, result, check in (
                ("bounds", permanence.bounds, check_bounds),
                ("permanence", permanence, check_permanence),
                ("global stability", fc.global_stability(model), check_global_stability),
            ):
                if "(proved" not in result.headline:
                    tally[f"{question}: {'undecided' if result.holds is None else 'numerical evidence'}"] += 1
                for claim, upheld in check(model, result, random):
                    tally[claim] += 1
                    if not upheld:
                        failures.append(f"{name}: '{claim}' is contradicted at {dict(model.parameters)}")
    return tally, failures


def main(count: int = 8, seed: int = 1) -> int:
    tally, failures = trial(list(FAMILIES), count, seed)
    print(f"{count * len(FAMILIES)} random models, seed {seed}")
    for claim, number in sorted(tally.items(), key=lambda item: (":" in item[0], item[0])):
        print(f"  {claim:40}{number:5}")
    print(f"contradicted: {len(failures)}", *failures, sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
