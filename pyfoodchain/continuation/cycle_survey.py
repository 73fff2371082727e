"""The search for branches of cycles: from Hopf points, from simulations, and from the events on other cycles."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pyfoodchain.algebra.elimination import Budget
from pyfoodchain.continuation import cycle_starts
from pyfoodchain.continuation.branches import CLOSED_LOOP
from pyfoodchain.continuation.collocation import Flow
from pyfoodchain.continuation.cycle_branches import (
    BOUNDARY_CYCLE,
    FAILURES,
    HALVING,
    HOPF,
    LONG_PERIOD,
    Station,
    walk,
)
from pyfoodchain.continuation.cycle_events import CycleEvent, Leg, cycle_branch, hopf_row, orbit_row
from pyfoodchain.continuation.field import Field, Floats
from pyfoodchain.continuation.floquet import DOUBLING, FIRST_INVASION
from pyfoodchain.continuation.results import Branch, CycleBranch, Event
from pyfoodchain.continuation.simulated_cycles import Sighting, sightings
from pyfoodchain.continuation.tables import named

# A branch's last orbit lies within this distance, in chart coordinate and log period, of the event that ends it.
_NEAR_END = 0.02
# Chaos holds cycles without end. They are taken up until this many unknowns have been solved for, over all orbits.
_ENOUGH_WORK = 400_000


@dataclass
class _Family:
    """A branch: one leg that leaves an event of the kind `origin`, or two legs from an orbit in its middle."""

    legs: list[Leg]
    origin: str | None

    @property
    def first(self) -> Station:
        return self.legs[0].stations[0]

    @property
    def ends(self) -> list[tuple[Station, str]]:
        last = [(leg.stations[-1], leg.end) for leg in reversed(self.legs)]
        return last if self.origin is None else [(self.first, self.origin), *last]

    def holds(self, station: Station) -> bool:
        same_face = (self.first.orbit.flow.face == station.orbit.flow.face).all()
        return bool(same_face) and any(leg.holds(station) for leg in self.legs)

    def has_period_of(self, sighting: Sighting) -> bool:
        axis = sighting.flow.field.axes.coordinates(np.array([sighting.value]))[0]
        steps = ((a.orbit, b.orbit) for leg in self.legs for a, b in pairwise(leg.stations))
        around = (sorted([a.period, b.period]) for a, b in steps if (a.axis < axis) != (b.axis < axis))
        same_face = (self.first.orbit.flow.face == sighting.flow.face).all()
        return bool(same_face) and any(0.999 * low < sighting.period < 1.001 * high for low, high in around)

    def supersedes(self, other: "_Family") -> bool:
        """A branch that was given up can be met again further on, and followed back over all of its length."""
        return any(leg.end in FAILURES for leg in other.legs) and all(self.holds(end) for end, _ in other.ends)


class CycleSurvey:
    def __init__(self, field: Field, typical: Floats, events: Sequence[Event], doublings: int, budget: Budget) -> None:
        self.field, self.typical, self.doublings, self.budget = field, typical, doublings, budget
        self.hopf_points = [event for event in events if event.frequency]
        self.families: list[_Family] = []
        self.found: list[CycleEvent] = []
        self.notes: dict[str, None] = {}
        self._cuts = [event.value for event in events]
        self._waiting: deque[tuple[CycleEvent, int]] = deque()

    def run(self, branches: Sequence[Branch]) -> "CycleSurvey":
        """`branches` are the equilibria, beside which simulations start."""
        for event in self.hopf_points:
            flow = Flow(self.field, self.field.face_of(np.append(event.state, event.value)), self.typical)
            axis = float(self.field.axes.coordinates(np.array([event.value]))[0])
            self._leave(event, cycle_starts.from_hopf(flow, event.state, axis, event.frequency or 0), HOPF, 0)
        self._switch_branches()
        cuts = self._cuts + [found.event.value for found in self.found]
        for sighting in sightings(self.field, self.typical, branches, cuts, self.budget):
            if self.budget.left > 0:
                self._take_up(sighting)
        if self.budget.left <= 0:
            self.notes["The time limit ran out, so cycles may be missing. Raise time_limit."] = None
        return self

    def _take_up(self, sighting: Sighting) -> None:
        if sighting.spare and any(family.has_period_of(sighting) for family in self.families):
            return
        station = sighting.station()
        if station is None and sighting.attracts:
            where = named(self.field.species_on(sighting.flow.face), "cycle")
            place = f"{self.field.names[0]} = {sighting.value:.6g}"
            self.notes[f"Runs reach {where} at {place}, but it could not be continued."] = None
        if station is None or self._is_known(station):
            return
        work = sum(len(step.end.orbit.vector) for f in self.families for leg in f.legs for step in leg.steps)
        if work > _ENOUGH_WORK and sighting.within_chaos:
            self.notes["More cycles lie within chaos and in its windows. Narrow the range to follow them."] = None
            return
        self._add(station, None, int(sighting.within_chaos))
        self._switch_branches()

    def _is_known(self, station: Station) -> bool:
        return any(family.holds(station) for family in self.families)

    def _leave(self, event: Event, station: Station | None, origin: str, depth: int) -> None:
        if station is None:
            place = f"{event.parameter} = {event.value:.6g}"
            self.notes[f"No branch of cycles could be started from the {event.kind} point at {place}."] = None
        self._add(station, origin, depth)

    def _switch_branches(self) -> None:
        while self._waiting and self.budget.left > 0:
            found, depth = self._waiting.popleft()
            orbit = found.station.orbit
            if found.test >= FIRST_INVASION:
                block = found.station.absent[found.test - FIRST_INVASION]
                self._leave(found.event, cycle_starts.invaded(orbit, block, self.typical), BOUNDARY_CYCLE, depth)
            elif found.test == DOUBLING and depth < self.doublings:
                self._leave(found.event, cycle_starts.doubled(orbit), HALVING, depth + 1)
            elif found.test == DOUBLING:
                self.notes[f"Further period doublings were not followed (doublings={self.doublings})."] = None

    def _add(self, station: Station | None, origin: str | None, depth: int) -> None:
        """Follow the branch through an orbit, unless it is known. `depth` counts the doublings that led to it."""
        inside = station is not None and self.field.first[0] < station.orbit.axis < self.field.last[0]
        if station is None or not inside or self.budget.left <= 0 or self._is_known(station):
            return
        legs = [Leg(station, *walk(station, self.budget))]
        if legs[0].end == CLOSED_LOOP:
            origin = CLOSED_LOOP
        elif origin is None:
            turned = replace(station, tangent=-station.tangent)
            legs.append(Leg(turned, *walk(turned, self.budget)))
        family = _Family(legs, origin)
        self.families = [*(old for old in self.families if not family.supersedes(old)), family]
        for leg in legs:
            new = [found for found in leg.events if not any(_same(found, other) for other in self.found)]
            self.found += new
            self._waiting += ((found, depth) for found in self._worth_leaving(new, leg.end, depth))
            last = leg.stations[-1]
            if leg.end == HALVING:
                self._add(cycle_starts.halved(last.orbit), None, max(depth - 1, 0))
            elif leg.end == BOUNDARY_CYCLE:
                self._add(cycle_starts.without_rare(last, self.typical), None, depth)

    def _worth_leaving(self, events: list[CycleEvent], end: str, depth: int) -> list[CycleEvent]:
        """A branch that winds towards a loop through a saddle-focus doubles its period infinitely often."""
        doublings = sorted((e for e in events if e.test == DOUBLING), key=lambda e: e.station.orbit.period)
        dropped = {e.place for e in doublings[self.doublings :]}
        if end != LONG_PERIOD or depth >= self.doublings or not dropped:
            return events
        self.notes["On a branch whose period grows without bound, only the first doublings were followed."] = None
        return [e for e in events if e.place not in dropped]

    def _end_row(self, station: Station, reason: str) -> list[dict[str, Any]]:
        """The event at which a branch ends, as its last orbit."""
        turns = 2 if reason == HALVING else 1
        kind = {HALVING: "period-doubling", BOUNDARY_CYCLE: "cycle-transcritical"}.get(reason)
        rows = [orbit_row(found.station) for found in self.found if found.event.kind == kind]
        rows += map(hopf_row, self.hopf_points if reason == HOPF else [])
        own = orbit_row(station)

        def distance(row: dict[str, Any]) -> float:
            axis = self.field.axes.coordinates(np.array([row["value"]]))[0]
            apart = np.abs(row["maximum"] - own["maximum"]) / np.maximum(own["maximum"], self.typical)
            return np.hypot(axis - station.orbit.axis, np.log(turns * row["period"] / own["period"])) + apart.max() / 20

        row = min(rows, key=distance, default=None)
        if row is None or distance(row) > _NEAR_END:
            return []
        return [
            row
            | {name: row[name] * turns for name in ("period", "growth")}
            | {"multipliers": row["multipliers"] ** turns}
        ]

    def results(self) -> tuple[CycleBranch, ...]:
        branches = []
        for family in self.families:
            head, tail = family.ends
            middle = [row for leg in family.legs[1:] for row in leg.rows()[:0:-1]] + family.legs[0].rows()
            closing = family.origin == CLOSED_LOOP
            rows = middle[:-1] + middle[:1] if closing else self._end_row(*head) + middle + self._end_row(*tail)
            branches.append(branch := cycle_branch(family.first, rows, (head[1], tail[1])))
            for side in (0, -1):
                if branch.ends[side] in (LONG_PERIOD, *FAILURES):
                    place = f"{branch.parameter} = {branch.values[side]:.6g}, with period {branch.period[side]:.4g}"
                    why = branch.ends[side] + ", as near a loop through saddles" * (branch.ends[side] == LONG_PERIOD)
                    self.notes[f"A branch of {named(branch.present, 'cycles')} ends at {place} ({why})."] = None
        return tuple(branches)


def _same(one: CycleEvent, other: CycleEvent) -> bool:
    alike = (one.event.kind, one.event.present, one.test) == (other.event.kind, other.event.present, other.test)
    return alike and bool(np.abs(one.station.signature - other.station.signature).max() < 1e-5)
