"""Numerical evidence: the cycles and chaotic sets on a face, and attractors that a claim would rule out."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyfoodchain.algebra.boundedness import Bounds
from pyfoodchain.algebra.bounds_field import Field
from pyfoodchain.algebra.bounds_verdict import listed, point
from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.algebra.intervals import Enclosure, Floats
from pyfoodchain.certificates.boundary import BoundarySet
from pyfoodchain.certificates.smoothness import rates_when_rare
from pyfoodchain.errors import FailedRunsWarning

_AVERAGING_POINTS = 8192
_AVERAGING_TIME = 20_000


def extent(field: Field, found: Bounds) -> Floats:
    """How large each variable can get, or a guess at it."""
    limits = np.array(list(found.upper.values()))
    return np.where(np.isfinite(limits), np.maximum(limits, 0.1 * field.scales), 3 * field.scales)


def _outcome(field: Field, start: Floats) -> Any:
    from pyfoodchain.dynamics.outcomes import outcome

    return outcome(field.model, start)


def sets_on_face(
    field: Field, present: Sequence[str], sizes: Floats, known: Sequence[BoundarySet], budget: Budget
) -> list[BoundarySet]:
    """The attractors within a face, other than equilibria, that runs from its edge and from near its equilibria reach."""
    kept = np.array([name in present or k in field.others for k, name in enumerate(field.model.species)])
    near = [np.array(entry.state) * (1 + 0.02 * np.cos(np.arange(field.size))) for entry in known]
    found: list[BoundarySet] = []
    for start in [0.9 * sizes * kept, *near[:4], *([] if near else [0.2 * sizes * kept])]:
        if budget.left <= 0:
            break
        result = _outcome(field, start)
        if result.kind in ("cycle", "torus", "chaos") and set(present) <= set(result.survivors):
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


def outcomes_from_inside(field: Field, sizes: Floats, budget: Budget) -> Iterator[Any]:
    """The attractors that a search finds, then the ends of runs that start close to each face."""
    from pyfoodchain.ensemble.attractor_search import attractors

    yield from attractors(field.model)
    rare = np.where(np.eye(field.size, dtype=bool), 1e-4, 1.0)
    for start in [*(rare * sizes), *(1e-3 * rare * sizes), 10 * sizes]:
        if budget.left > 0:
            yield _outcome(field, start)


def outcome_text(result: Any) -> str:
    if result.kind == "equilibrium":
        return f"tend to the equilibrium {point(result.state)}"
    if result.kind == "unbounded":
        return "grow without bound"
    name = {"chaos": "chaotic attractor", "heteroclinic": "heteroclinic cycle"}.get(result.kind, result.kind)
    return f"tend to a {name}{f' of {listed(result.survivors)}' if result.survivors else ''}"
