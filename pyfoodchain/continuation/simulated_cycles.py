"""Cycles found by simulation, for the branches that no Hopf point leads to."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.continuation.collocation import Flow, Orbit
from pyfoodchain.continuation.cycle_branches import Station
from pyfoodchain.continuation.cycle_starts import station_near
from pyfoodchain.continuation.field import Field, Floats
from pyfoodchain.continuation.meshes import Mesh
from pyfoodchain.continuation.ranges import SCANNED_VALUES, even_grid
from pyfoodchain.continuation.results import Branch
from pyfoodchain.dynamics.outcome_results import KINDS, Reason
from pyfoodchain.dynamics.outcomes import classify
from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import Arrays, logarithms

# An impatient solver: a run is left undecided after a few hundred turns.
_SOLVER = Solver(rtol=1e-8, backend="embedded", max_steps=300_000)
_EVEN_VALUES, _MOST_GAPS = 20, 12
_SCATTERED_STARTS = 4
_RUNS_AT_ONCE = 256
# A cycle on which every species peaks more often than this lies deep in a cascade or in a window of chaos.
_MOST_TURNS = 3
_SAME_PERIOD = 1e-4
# How near, beside the size of the swings, a wandering run must come back to suggest a cycle.
_CLOSE_RETURN = 0.1
_WANDERING = [KINDS.index(kind) for kind in ("chaos", "torus", "undecided")]


@dataclass(frozen=True)
class Sighting:
    """A run that, `delay` after `start`, goes round a cycle. If that does not attract, it only nearly does.

    One from the fine grid is `spare`: it is worth correcting only if no known cycle has its period there.
    """

    flow: Flow
    parameters: Floats
    start: Floats
    delay: float
    period: float
    turns: int
    attracts: bool
    spare: bool = False

    @property
    def value(self) -> float:
        return float(self.parameters[self.flow.field.varied[0]])

    @property
    def within_chaos(self) -> bool:
        return self.turns > 1 or not self.attracts

    def repeats(self, other: "Sighting") -> bool:
        if self.value != other.value or self.attracts != other.attracts or (self.flow.face != other.flow.face).any():
            return False
        return abs(self.period / other.period - 1) < (_SAME_PERIOD if self.attracts else _CLOSE_RETURN)

    def station(self) -> Station | None:
        """Sample the turn on a mesh that is fitted to it in a few rounds, and correct that."""
        mesh, axis = Mesh.uniform(64), float(self.flow.field.axes.coordinates(np.array([self.value]))[0])
        for _ in range(3):
            times = self.delay + self.period * np.append(mesh.times, 1.0)
            path = _path(self.flow, self.parameters, self.start, times)
            if not np.isfinite(path).all():
                return None
            profile = path[:-1] - mesh.times.reshape(-1, 1) * (path[-1] - path[0])
            orbit = Orbit.of(self.flow, mesh, profile, self.period, axis)
            mesh = orbit.remeshed().mesh
        return station_near(orbit)


def sightings(
    field: Field, typical: Floats, branches: Sequence[Branch], cuts: Sequence[float], budget: Budget
) -> list[Sighting]:
    """The cycles that runs reach, simplest first, then those they pass. `cuts` are the values of the known events."""
    random = np.random.default_rng(0)
    runs = [(value, x) for value in _values(field, cuts) for x in _starts(field, typical, branches, value, random)]
    # One start is also run on a finer grid, for the attracting cycles that a regime map would show.
    coarse, own = {value for value, _ in runs}, typical if field.model.start is None else field.model.start
    runs += [(value, own) for value in even_grid((field.low[0], field.high[0]), SCANNED_VALUES)[1:-1]]
    seen: list[Sighting] = []
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        if budget.left <= 0:
            break
        values, starts = map(np.array, zip(*runs[first : first + _RUNS_AT_ONCE], strict=True))
        parameters = np.tile(field.parameters, (len(values), 1))
        parameters[:, field.varied[0]] = values
        found = classify(_SOLVER.engine(len(values)), _SOLVER, field.system, parameters, starts, threads=1)
        for new in _sighted(field, typical, parameters, found, coarse):
            if not any(map(new.repeats, seen)):
                seen.append(new)
    return sorted(seen, key=lambda sighting: (not sighting.attracts, sighting.turns, sighting.spare))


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


def _sighted(
    field: Field, typical: Floats, parameters: Floats, found: Arrays, coarse: set[float]
) -> Iterator[Sighting]:
    """Chaos is searched only at the `coarse` values."""
    searched = set()
    for k, face in enumerate(found["survivors"]):
        flow, state, period = Flow(field, face, typical), found["state"][k], float(found["period"][k])
        turns = found["peaks"][k][found["peaks"][k] > 0].min(initial=np.inf)
        cycles, spare = found["reason"][k] == Reason.STABLE_CYCLE, parameters[k, field.varied[0]] not in coarse
        if cycles and turns <= _MOST_TURNS:
            # The turn before it restores the species that were too rare for a double.
            yield Sighting(flow, parameters[k], state, period, period, int(turns), True, spare)
        elif face.sum() > 1 and found["kind"][k] in _WANDERING and np.isfinite(state).all():
            key = parameters[k].tobytes(), face.tobytes()
            if key not in searched and found["time"][k] > 0 and not spare:
                searched.add(key)
                yield from _closest_return(flow, parameters[k], state, found["time"][k] / 2)


def _closest_return(flow: Flow, parameters: Floats, start: Floats, span: float) -> Iterator[Sighting]:
    """Chaos comes near to the unstable cycles within it. Turns are counted by the variable that peaks least often."""
    seen = _run(flow.field, parameters, start, span, measures=frozenset({"peaks"}), max_peaks=128)
    counts = np.where(flow.face & (seen["peak_count"] > 2), seen["peak_count"], np.inf)
    if seen["status"] or counts.min() == np.inf:
        return
    times = seen["peak_time"][counts.argmin()]
    times = times[np.isfinite(times)]
    path = _path(flow, parameters, start, times)
    levels = _run(flow.field, parameters, start, span, measures=frozenset({"minimum", "maximum"}))
    swings = np.ptp(_coordinates(flow, np.array([levels["minimum"], levels["maximum"]])), axis=0)
    gaps = (np.abs(np.diff(path, axis=0)) / np.maximum(swings, 1e-6)).max(axis=1)
    if gaps[k := gaps.argmin()] < _CLOSE_RETURN:
        yield Sighting(flow, parameters, start, times[k], times[k + 1] - times[k], 1, False)


def _run(field: Field, parameters: Floats, start: Floats, end: float, **job: Any) -> Arrays:
    seen = _SOLVER.engine(1).integrate(_SOLVER.batch(field.system, parameters, start, end, **job), 1)
    return {name: values[0] for name, values in seen.items()}


def _coordinates(flow: Flow, packed: Floats) -> Floats:
    logs = logarithms(flow.field.system, packed)[:, flow.rows] - np.log(flow.typical)
    return np.where(flow.logarithmic, logs, packed[:, flow.rows] / flow.typical)


def _path(flow: Flow, parameters: Floats, start: Floats, times: Floats) -> Floats:
    seen = _run(flow.field, parameters, start, times[-1], measures=frozenset({"trajectory"}), times=times[None])
    return _coordinates(flow, seen["trajectory"])
