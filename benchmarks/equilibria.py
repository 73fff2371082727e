"""How long it takes to list all equilibria with their stability, beside a multi-start search with SciPy.

Times are processor times. "first" includes everything that is derived from the equations, and "again" is the median
over further parameter values. The peer runs scipy.optimize.root from 20 starts on every face, with the exact Jacobian,
and then takes eigenvalues. It proves nothing, and "found" says how many of the equilibria it reached to 1e-8.
"""

import itertools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

import pyfoodchain as fc
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.model.core import parameter_array, system_of

STARTS = 20


def competitors(size: int, strength: float) -> fc.Model:
    """Random Lotka-Volterra competition. If it is weak, every set of species has an equilibrium."""
    random, names = np.random.default_rng(size), [f"x{k}" for k in range(size)]
    values = {f"a_{x}_{y}": 1 if x == y else random.uniform(0, strength) for x in names for y in names}
    return fc.Model({x: f"{x}*(1 - {' - '.join(f'a_{x}_{y}*{y}' for y in names)})" for x in names}, values)


def multi_start(model: fc.Model) -> list[np.ndarray]:
    system, values, size = system_of(model), parameter_array(model), len(model.species)
    random, found = np.random.default_rng(0), []

    def rates(logs: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state = np.zeros(size)
        state[mask] = inside = np.exp(logs)
        rate = system.field_at(state, values)[mask] / inside
        return rate, system.jacobian_at(state, values)[np.ix_(mask, mask)] * inside / inside[:, None] - np.diag(rate)

    for mask in map(np.array, itertools.product([False, True], repeat=size)):
        for _ in range(STARTS):
            state = np.zeros(size)
            if mask.any():
                result = scipy.optimize.root(rates, random.normal(-1, 1, mask.sum()), (mask,), jac=True, tol=1e-10)
                if not (result.success and np.abs(result.fun).max() < 1e-9):
                    continue
                state[mask] = np.exp(result.x)
            if not found or np.abs(np.array(found) - state).max(axis=1).min() > 1e-6:
                np.linalg.eigvals(system.jacobian_at(state, values))
                found.append(state)
    return found


def seconds(function: Callable[[fc.Model], Any], model: fc.Model) -> tuple[float, Any]:
    start = time.process_time()
    result = function(model)
    return time.process_time() - start, result


def main() -> None:
    papers = ["alternative_food", "cannibalism", "competing_prey", "pollution"]
    cases = [(name, getattr(fc.catalog, name)(), 0.05) for name in papers]
    cases += [("8 weak competitors", competitors(8, 0.25), 2), ("8 strong competitors", competitors(8, 1.5), 2)]
    print(f"{'model':22}{'count':>6}{'proved':>8}{'target':>9}{'first':>9}{'again':>9}{'SciPy':>9}{'ratio':>7}  found")
    for name, model, target in cases:
        first, listed = seconds(equilibria, model)
        key, value = next(iter(model.parameters.items()))
        others = [model.with_parameters(**{key: round(value * (1 + k / 100), 6)}) for k in range(1, 4)]
        again = statistics.median(seconds(equilibria, other)[0] for other in others)
        with np.errstate(all="ignore"):
            peer, states = seconds(multi_start, model)
        reached = sum(np.abs(np.array(states) - item.state).max(axis=1).min() < 1e-8 for item in listed)
        times = "".join(f"{1000 * value:7.0f}ms" for value in (target, first, again, peer))
        print(f"{name:22}{len(listed):6}{listed.complete!s:>8}{times}{peer / first:7.1f}  {reached} of {len(listed)}")


if __name__ == "__main__":
    main()
