"""Attracting cycles found by simulation, for the branches that no Hopf point leads to."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.continuation.collocation import Flow, Orbit
from pyfoodchain.continuation.cycle_branches import Station
from pyfoodchain.continuation.cycle_starts import station_near
from pyfoodchain.continuation.field import Field, Floats
from pyfoodchain.continuation.meshes import Mesh
from pyfoodchain.continuation.results import Branch
from pyfoodchain.dynamics.outcome_results import Reason
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import logarithms

# An impatient solver: a run that is still undecided after a few hundred turns is dropped.
_SOLVER = Solver(rtol=1e-8, backend="embedded", max_steps=300_000)
_EVEN_VALUES, _MOST_GAPS = 12, 12
_SCATTERED_STARTS = 6
_RUNS_AT_ONCE = 128
# A cycle on which every species peaks more often than this lies in a cascade or in a window of chaos.
_MOST_TURNS = 3
_SAME_PERIOD = 1e-4


def simulated_cycles(
    field: Field, typical: Floats, branches: Sequence[Branch], cuts: Sequence[float], budget: Budget
) -> Iterator[tuple[float, tuple[str, ...], Station | None]]:
    """The value, the species and the orbit of each distinct cycle that runs reach; None if collocation fails on it.

    `cuts` are the values of the known events. The simplest cycles of each batch of runs come first.
    """
    random = np.random.default_rng(0)
    runs = [(value, x) for value in _values(field, cuts) for x in _starts(field, typical, branches, value, random)]
    seen: list[tuple[float, tuple[str, ...], float]] = []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        if budget.left <= 0:
            return
        values, starts = map(np.array, zip(*runs[first : first + _RUNS_AT_ONCE], strict=True))
        parameters = np.tile(field.parameters, (len(values), 1))
        parameters[:, field.varied[0]] = values
        found = classify(_SOLVER.engine(len(values)), _SOLVER, field.system, parameters, starts, threads=1)
        turns = np.where(found["peaks"] > 0, found["peaks"], np.inf).min(axis=1)
        chosen = np.flatnonzero((found["reason"] == Reason.STABLE_CYCLE) & (turns <= _MOST_TURNS))
        for k in chosen[turns[chosen].argsort(kind="stable")]:
            face, period = found["survivors"][k], float(found["period"][k])
            key = float(values[k]), field.species_on(face)
            if budget.left > 0 and not any(old[:2] == key and abs(old[2] / period - 1) < _SAME_PERIOD for old in seen):
                seen.append((*key, period))
                yield *key, _station(Flow(field, face, typical), parameters[k], found["state"][k], period)


def _values(field: Field, cuts: Sequence[float]) -> Floats:
    """Evenly spread over the range, and one in each of the widest gaps between events that those miss."""
    even = (np.arange(_EVEN_VALUES) + 0.4721) / _EVEN_VALUES
    gaps = itertools.pairwise(np.sort([0.0, *field.fraction(np.array(cuts)), 1.0]))
    missed = sorted(((b - a, a) for a, b in gaps if b - a > 1e-4 and not ((a < even) & (even < b)).any()), reverse=True)
    return field.at_fraction(np.array([*even, *(left + 0.4817 * width for width, left in missed[:_MOST_GAPS])]))


def _starts(
    field: Field, typical: Floats, branches: Sequence[Branch], value: float, random: np.random.Generator
) -> Iterator[Floats]:
    """Some with every variable present, and one near and one far from each equilibrium, within its face."""
    yield from typical * np.exp(random.normal(size=(_SCATTERED_STARTS, field.size)))
    if field.model.start is not None:
        yield field.model.start
    for branch in branches:
        if len(branch.present) > 1:
            for k in np.flatnonzero((branch.values[:-1] < value) != (branch.values[1:] < value)):
                state = (branch.states[k] + branch.states[k + 1]) / 2
                yield from state * np.exp(random.normal(size=(2, field.size)) * [[0.1], [1.0]])


def _station(flow: Flow, parameters: Floats, state: Floats, period: float) -> Station | None:
    """Sample one turn on a mesh that is fitted to it in a few rounds, and correct that."""
    field, mesh = flow.field, Mesh.uniform(64)
    axis = float(field.axes.coordinates(parameters[field.varied])[0])
    for _ in range(4):
        # The first turn restores the species that were too rare for a double.
        times = period * (1 + mesh.times.reshape(1, -1))
        job = _SOLVER.batch(
            field.system, parameters, state, 2 * period, measures=frozenset({"trajectory"}), times=times
        )
        packed = _SOLVER.engine(1).integrate(job, 1)["trajectory"][0]
        logs = logarithms(field.system, packed)[:, flow.rows] - np.log(flow.typical)
        profile = np.where(flow.logarithmic, logs, packed[:, flow.rows] / flow.typical)
        if not np.isfinite(profile).all():
            return None
        orbit = Orbit.of(flow, mesh, profile, period, axis)
        mesh = orbit.remeshed().mesh
    return station_near(orbit)
