"""The bifurcations on a branch of cycles, and the branch as a result."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyfoodchain.continuation.collocation import Orbit
from pyfoodchain.continuation.cycle_branches import FAILURES, Station, Step
from pyfoodchain.continuation.events import invasion, make_event, moving
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.floquet import DOUBLING, FIRST_INVASION, NOISE, TORUS, UNIT
from pyfoodchain.continuation.linearisation import stability_of
from pyfoodchain.continuation.results import CycleBranch, Event
from pyfoodchain.continuation.tables import named
from pyfoodchain.continuation.zeros import find_zeros

# At a located event a multiplier must be this close to where the test function says it is.
_CONFIRMED = 1e-3


@dataclass(frozen=True)
class CycleEvent:
    event: Event
    station: Station
    test: int
    place: float


def _measures(orbit: Orbit) -> dict[str, Any]:
    """The orbit's first point and its extremes, over all variables."""
    flow = orbit.flow
    extremes = orbit.mesh.maxima(np.concatenate([orbit.profile, -orbit.profile], axis=-1))
    highest, lowest = extremes.reshape(2, -1) * [[1], [-1]]
    peak = orbit.profile.reshape(-1, len(lowest))[orbit.profile.min(axis=-1).argmax()]
    found = np.zeros((3, flow.field.size))
    found[:, flow.rows] = flow.densities(np.array([peak, lowest, highest]))
    logarithm = np.log(found[1])
    logarithm[flow.rows[flow.logarithmic]] = (lowest + np.log(flow.typical))[flow.logarithmic]
    return {"state": found[0], "minimum": found[1], "maximum": found[2], "log_minimum": logarithm}


def _value(orbit: Orbit) -> float:
    field = orbit.flow.field
    return float(np.clip(field.axes.values(orbit.vector[-1:]), field.low, field.high)[0])


class Leg:
    """The steps from a first orbit in one direction. A *place* is a distance along them."""

    def __init__(self, first: Station, steps: list[Step], end: str) -> None:
        self.steps, self.end = steps, end
        self.stations = [first, *(step.end for step in steps)]
        self.places = np.cumsum([0.0, *(step.length for step in steps)])
        self._solved: dict[float, Station | None] = dict(zip(self.places.tolist(), self.stations, strict=True))

    def _step_at(self, place: float) -> int:
        return int(np.clip(np.searchsorted(self.places, place) - 1, 0, len(self.steps) - 1))

    def at(self, place: float) -> Station | None:
        if place not in self._solved:
            k = self._step_at(place)
            self._solved[place] = self.steps[k].at((place - self.places[k]) / self.steps[k].length)
        return self._solved[place]

    def holds(self, station: Station) -> bool:
        return any(step.share_of(station) is not None for step in self.steps)

    @cached_property
    def events(self) -> list[CycleEvent]:
        def tests(stations: list[Station | None]) -> tuple[Floats, Floats]:
            lost = np.full((2, FIRST_INVASION + len(self.stations[0].absent)), np.nan)
            rows = np.array([(s.spectrum.tests, s.spectrum.noise) if s else lost for s in stations])
            return rows[:, 0], rows[:, 1]

        sampled = tests(list(self.stations))
        zeros = find_zeros(
            lambda at: tests(list(map(self.at, at))), self.places, sampled, refinements=0, tolerance=1e-9
        )
        found = (self._classified(zero.place, zero.test) for zero in zeros if zero.crosses)
        return [event for event in found if event]

    def _classified(self, place: float, test: int) -> CycleEvent | None:
        station, k = self.at(place), self._step_at(place)
        if station is None or not abs(station.spectrum.tests[test]) < _CONFIRMED:
            return None
        orbit, field = station.orbit, station.orbit.flow.field
        multipliers = station.spectrum.inner_multipliers
        where, reason, invaders = named(field.species_on(orbit.flow.face), "cycle"), "", ()
        ahead = self.at(place + 0.01 * self.steps[k].length) or self.stations[k + 1]
        moves = np.diff([near.orbit.axis for near in self.stations[max(k - 1, 0) : k + 3]])
        if test == UNIT and field.has_kinks and abs(np.sign(moves).sum()) == len(moves):
            return None  # across a kink the multipliers are noisy, so the branch must be seen to turn
        if test == DOUBLING:
            kind, description = "period-doubling", f"a cycle of twice the period branches off {where}"
        elif test == TORUS:
            if not ((np.abs(np.abs(multipliers) - 1) < _CONFIRMED) & (multipliers.imag != 0)).any():
                return None
            kind, description = "torus", f"a torus branches off {where}"
        elif (
            test == UNIT
            and abs(station.tangent[-1]) < _CONFIRMED * max(abs(self.steps[k].start.tangent[-1]), 1e-3) * 30
        ):
            pair = where.replace("the", "two", 1) + "s"
            kind = "cycle-fold"
            description = f"{pair} meet and vanish {moving(field, ahead.tangent[-1] < station.tangent[-1])}"
        elif test == UNIT:
            kind, description = "degenerate", f"another branch of cycles crosses that of {where}"
            reason = "a multiplier passes through 1 with no fold"
        else:
            invaders = tuple(field.model.species[i] for i in station.absent[test - FIRST_INVASION])
            rises = (ahead.spectrum.tests[test] > station.spectrum.tests[test]) == (station.tangent[-1] > 0)
            kind, description = "cycle-transcritical", f"{invasion(invaders, where)} {moving(field, rises)}"
        measures = _measures(orbit)
        details = {name: measures[name] for name in ("minimum", "maximum")}
        details |= {"period": orbit.period, "multipliers": station.spectrum.multipliers, "invaders": invaders}
        event = make_event(field, np.append(measures["state"], _value(orbit)), kind, description, reason, **details)
        return CycleEvent(event, station, test, place)

    def rows(self) -> list[dict[str, Any]]:
        """One for each orbit, events included, in order."""
        placed = [*zip(self.places, self.stations, strict=True), *((e.place, e.station) for e in self.events)]
        # Between two events in one step, the stability is that of neither.
        for one, other in itertools.pairwise(event.place for event in self.events):
            if self._step_at(one) == self._step_at(other) and (between := self.at((one + other) / 2)):
                placed.append(((one + other) / 2, between))
        return [orbit_row(station) for _, station in sorted(placed, key=lambda pair: pair[0])]


def orbit_row(station: Station) -> dict[str, Any]:
    orbit, spectrum = station.orbit, station.spectrum
    row = _measures(orbit) | {"value": _value(orbit), "period": orbit.period, "multipliers": spectrum.multipliers}
    return row | {"growth": spectrum.exponents.real}


def hopf_row(event: Event) -> dict[str, Any]:
    """A Hopf point as the orbit of no size at which a branch of cycles ends."""
    assert event.eigenvalues is not None and event.period is not None
    exponents = event.eigenvalues * event.period
    exponents = np.delete(exponents, np.abs(exponents - 2j * np.pi).argmin())
    multipliers = np.append(1.0, np.exp(np.minimum(exponents.real, 300) + 1j * exponents.imag))
    row: dict[str, Any] = dict.fromkeys(("state", "minimum", "maximum"), event.state)
    row |= {"log_minimum": np.log(event.state), "value": event.value, "period": event.period, "growth": exponents.real}
    return row | {"multipliers": multipliers[np.argsort(-np.abs(multipliers))]}


def cycle_branch(first: Station, rows: list[dict[str, Any]], ends: tuple[str, str]) -> CycleBranch:
    field = first.orbit.flow.field
    names = ("value", "period", "state", "minimum", "maximum", "log_minimum", "multipliers", "growth")
    value, period, state, minimum, maximum, log_minimum, multipliers, growth = (
        np.array([row[name] for row in rows]) for name in names
    )
    return CycleBranch(
        field.model.species,
        field.names[0],
        field.species_on(first.orbit.flow.face),
        value,
        state,
        *stability_of(growth, NOISE),
        ends,
        not set(FAILURES) & set(ends),
        period,
        minimum,
        maximum,
        log_minimum,
        multipliers,
    )
