"""Numerical evidence: the cycles and chaotic sets on a face, and attractors that a claim would rule out."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyfoodchain.algebra.boundedness import Bounds
from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.bounds_verdict import listed, point
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.equilibrium import Equilibria
from pyfoodchain.algebra.intervals import Enclosure, Floats
from pyfoodchain.certificates.boundary import BoundarySet
from pyfoodchain.certificates.smoothness import rates_when_rare
from pyfoodchain.engines.interface import DEFAULT_RTOL
from pyfoodchain.errors import FailedRunsWarning
from pyfoodchain.model.core import parameter_array
from pyfoodchain.model.poles import NearSide

_AVERAGING_POINTS = 8192
_AVERAGING_TIME = 20_000
_INSIDE_STARTS = 9
_BATCH = 8
_MAX_STEPS = 5_000_000


def extent(field: Field, found: Bounds) -> Floats:
    """How large each variable can get, or a guess at it."""
    limits = np.array(list(found.upper.values()))
    return np.where(np.isfinite(limits), np.maximum(limits, 0.1 * field.scales), 3 * field.scales)


def _outcomes(field: Field, starts: Sequence[Floats], budget: Budget) -> Iterator[Any]:
    """The end of each run, while time is left. A batch costs little more than one run."""
    from pyfoodchain.dynamics.outcome_results import Outcome, outcome_fields
    from pyfoodchain.dynamics.outcomes import classify
    from pyfoodchain.dynamics.settings import Solver

    solver, values = Solver(DEFAULT_RTOL, "auto", "embedded", _MAX_STEPS), parameter_array(field.model)[None]
    side = NearSide.of(field.model)
    # Drawing a start in must not take it off its face.
    drawn = side.drawn_in(np.array(starts), values[0]) * (np.array(starts) != 0)
    drawn = drawn[side.holds(drawn, values[0])]
    for first in range(0, len(drawn), _BATCH):
        if budget.left > 0:
            batch = drawn[first : first + _BATCH]
            found = classify(solver.engine(len(batch)), solver, field.system, values, batch, threads=1)
            yield from (Outcome(**outcome_fields(field.model, found, run)) for run in range(len(batch)))


def sets_on_face(
    field: Field, absent: set[str], sizes: Floats, known: Sequence[BoundarySet], budget: Budget
) -> list[BoundarySet]:
    """The attractors within a face, other than equilibria, reached from its edge and from near its equilibria."""
    kept = np.array([name not in absent for name in field.model.species])
    present = set(field.names(field.populations)) - absent
    near = [np.array(entry.state) * (1 + 0.02 * np.cos(np.arange(field.size))) for entry in known]
    found: list[BoundarySet] = []
    for result in _outcomes(field, [0.9 * sizes * kept, *near[:4], *([] if near else [0.2 * sizes * kept])], budget):
        if result.kind in ("cycle", "torus", "chaos") and present <= set(result.survivors):
            same = (
                entry.kind == result.kind and (not entry.period or np.isclose(entry.period, result.period, rtol=1e-3))
                for entry in found
            )
            if not any(same) and (entry := _averaged(field, result)):
                found.append(entry)
    return found


def _averaged(field: Field, result: Any) -> BoundarySet | None:
    from pyfoodchain.dynamics.simulation import simulate

    # Over one period, equally spaced samples give the mean to the accuracy of the run itself.
    period = result.period if result.kind == "cycle" else None
    count = _AVERAGING_POINTS * (1 if period else 8)
    times = np.linspace(0, period or _AVERAGING_TIME / field.pace, count + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunsWarning)
        states = simulate(field.model, np.asarray(result.state), times)["state"].values[1:]
    species, rare = field.model.species, rates_when_rare(field)
    rates = np.zeros(field.size)
    absent = [k for k in rare if species[k] not in result.survivors]
    rates[absent] = Enclosure([rare[k] for k in absent], field.state)(states, states).low.mean(axis=0)
    rates[[k for k in field.others if species[k] not in result.survivors]] = np.nan
    if not np.isfinite(states).all():
        return None
    state = tuple(np.asarray(result.state).tolist())
    return BoundarySet(species, tuple(result.survivors), result.kind, state, tuple(rates.tolist()), period=period)


def outcomes_from_inside(field: Field, sizes: Floats, found: Equilibria, budget: Budget) -> Iterator[Any]:
    """The ends of runs that start throughout the region, close to each face and far outside, while time is left."""
    spread = 10 ** (-3 * np.random.default_rng(0).random((_INSIDE_STARTS, field.size)) ** 2)
    rare = np.where(np.eye(field.size, dtype=bool), 1e-4, 1.0)
    # At a zero eigenvalue, a run can leave an unstable equilibrium so slowly that it seems to end there.
    slow = [item for item in found if item.proved and item.isolated and item.centre_dimension]
    unstable = [item.state for item in slow if item.attracting is False and not item.unstable_dimension]
    for result in _outcomes(field, [shares * sizes for shares in [*spread, *rare, *(1e-3 * rare), 10]], budget):
        if result.kind != "equilibrium" or all(np.max(np.abs(result.state - s) / sizes) > 1e-6 for s in unstable):
            yield result


def outcome_text(result: Any) -> str:
    if result.kind == "equilibrium":
        return f"tend to the equilibrium {point(result.state)}"
    if result.kind == "unbounded":
        return "go below zero and then diverge" if (result.state < 0).any() else "grow without bound"
    name = {"chaos": "chaotic attractor", "heteroclinic": "heteroclinic cycle"}.get(result.kind, result.kind)
    return f"tend to a {name}{f' of {listed(result.survivors)}' if result.survivors else ''}"
