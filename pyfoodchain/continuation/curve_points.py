"""One bifurcation curve, and the points on it at which a second condition holds."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pyfoodchain.algebra.bounds_verdict import listed
from pyfoodchain.continuation.branches import (
    BOUNDARY,
    KINK,
    SINGULAR,
    STEP_LIMIT,
    end_reason,
    face_limits,
    sample_places,
)
from pyfoodchain.continuation.curve_equations import CrossingEquations, CurveEquations, pair_sums, split_critical
from pyfoodchain.continuation.curve_results import Curve, CurveEvent
from pyfoodchain.continuation.derivatives import derivatives
from pyfoodchain.continuation.events import invasion
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.linearisation import Complexes, Linearisation, block_of, sorted_eigenvalues
from pyfoodchain.continuation.normal_forms import first_lyapunov, restricted
from pyfoodchain.continuation.paths import Limits, Path, correct_each, trace
from pyfoodchain.continuation.tables import named
from pyfoodchain.continuation.zeros import find_zeros

NO_FREQUENCY = "the frequency falls to zero"

# The test functions: these three, then for each block a second zero eigenvalue, then for each an imaginary pair.
_STILL_FIRST, _STILL_SECOND, _LYAPUNOV, _FIRST_BLOCK = range(4)
_NOISE = 1e-8
_CONFIRMED = 1e-5


class Local(NamedTuple):
    """What is known at one point of a curve."""

    point: Floats
    others: list[Complexes]  # each block's eigenvalues, the critical ones left out
    stable: bool
    frequency: float
    lyapunov: float
    tests: Floats
    noise: Floats


def _squared_frequency(equations: CurveEquations, coordinates: Floats) -> float:
    """The product of the critical pair, which is negative at a neutral saddle."""
    face = equations.face
    eigenvalues = sorted_eigenvalues(
        block_of(face.field.jacobian(face.points(coordinates), face.face), equations.block)
    )
    return float(split_critical(eigenvalues, 2)[0].prod().real)


def follow_curve(equations: CurveEquations, seed: Floats, kind: str) -> "FollowedCurve | None":
    m, box = len(equations.face.rows), face_limits(equations.face, seed)

    def stop(point: Floats, tangent: Floats) -> str | None:
        if equations.oscillatory and _squared_frequency(equations, point) < 0:
            return NO_FREQUENCY
        return box.stop(point, tangent)

    spare = int(isinstance(equations, CrossingEquations))
    limits = Limits(np.append(box.lower, [-np.inf] * spare), np.append(box.upper, [np.inf] * spare), stop)
    if (traced := trace(equations, np.append(seed, [0.0] * spare), limits)) is None:
        return None
    path, reasons = traced
    if spare and np.abs(path.points[:, -1]).max() > 1e-7:
        return None
    points, tangents = path.points.copy(), path.tangents.copy()
    ends = [end_reason(reasons[side], points[side, :m], seed[:m]) for side in (0, -1)]
    for side in (0, -1):
        if ends[side] == SINGULAR and equations.face.field.is_at_kink(equations.face.points(points[side, : m + 2])):
            ends[side] = KINK
    for side, inner in ((0, 1), (-1, -2)) if equations.oscillatory else ():
        bracket = path.places[[side, inner]]
        outside, inside = (_squared_frequency(equations, path.at(place)) for place in bracket)
        if outside < -1e-9 * inside < 0:
            place = brentq(
                lambda place: _squared_frequency(equations, path.at(place)), *bracket, xtol=1e-14, disp=False
            )
            points[side], ends[side] = path.at(place), NO_FREQUENCY
            tangents[side] = correct_each(equations, *path.interpolate(place))[1]
    return FollowedCurve(equations, Path(equations, points, np.nan_to_num(tangents)), (ends[0], ends[1]), kind)


class FollowedCurve:
    def __init__(self, equations: CurveEquations, path: Path, ends: tuple[str, str], kind: str) -> None:
        self.equations, self.path, self.ends, self.kind = equations, path, ends, kind
        self.face, self.field = equations.face, equations.face.field
        self.places = sample_places(path, ends)
        self.linear = Linearisation(self.face, self._points(path.at(self.places)))
        self.own = next(k for k, block in enumerate(self.linear.blocks) if equations.block[0] in block)
        self.present = self.field.species_on(self.face.face)
        self.where = named(self.present, "equilibrium")

    def _points(self, coordinates: Floats) -> Floats:
        return self.face.points(coordinates[..., : len(self.face.columns)])

    def holds(self, point: Floats) -> bool:
        coordinates = self.face.coordinates(point)
        return self.path.holds(np.append(coordinates, np.zeros(self.path.points.shape[1] - len(coordinates))))

    def at(self, places: Floats) -> list[Local]:
        points = self._points(self.path.at(places))
        tangents = correct_each(self.equations, *self.path.interpolate(places))[1]
        return list(map(self._local, points, tangents, *self.linear.with_noise(points)))

    def _local(self, point: Floats, tangent: Floats, eigenvalues: Complexes, noise: Floats) -> Local:
        oscillatory, owner = self.equations.oscillatory, self.linear.owner
        others = [eigenvalues[owner == k] for k in range(len(self.linear.blocks))]
        critical, others[self.own] = split_critical(others[self.own], 1 + oscillatory)
        frequency, lyapunov, share = np.sqrt(max(critical.prod().real, 0.0)), np.nan, np.nan
        if oscillatory and frequency > 0 and np.isfinite((jet := derivatives(self.field, point)).first).all():
            kept = self.face.rows if self.equations.within else np.arange(self.field.size)
            lyapunov, size = first_lyapunov(restricted(jet, kept), frequency, np.hypot(point, self.face.scale)[kept])
            # The coefficient has a pole, and changes sign, where another eigenvalue passes through zero.
            share = lyapunov / size * np.sign(others[self.own].prod().real)
        m = len(self.face.rows)
        tests = [*(tangent[m : m + 2] if self.kind == "saddle-node" else (np.nan, np.nan)), share]
        errors = [_NOISE] * _FIRST_BLOCK
        for factors in (others, list(map(pair_sums, others))):
            for k, values in enumerate(factors):
                tests.append(values.prod().real)
                errors.append((np.abs(values) + noise[owner == k].max()).prod() - np.abs(values).prod())
        stable = all((values.real < -noise[owner == k].max()).all() for k, values in enumerate(others))
        return Local(point, others, stable, frequency, lyapunov, np.array(tests), np.array(errors))

    @cached_property
    def samples(self) -> list[Local]:
        return self.at(self.places)

    @cached_property
    def events(self) -> dict[float, CurveEvent]:
        """By their places."""

        def tests(found: list[Local]) -> tuple[Floats, Floats]:
            return np.array([local.tests for local in found]), np.array([local.noise for local in found])

        events = {}
        for zero in find_zeros(
            lambda at: tests(self.at(at)), self.places, tests(self.samples), refinements=0, tolerance=1e-12
        ):
            (local,) = self.at(np.array([zero.place]))
            if zero.crosses and (found := self._meaning(local, zero.test)):
                events[zero.place] = self._event(local.point, *found)
        for side in (0, -1):
            if found := self._meaning_of_end(side):
                events[self.path.places[side]] = self._event(self._end_point(side), *found)
        return events

    def _event(self, point: Floats, kind: str, description: str) -> CurveEvent:
        values = dict(zip(self.field.names, point[-2:].tolist(), strict=True))
        return CurveEvent(kind, values, point[:-2].copy(), self.field.species_on(point[:-2] != 0), description)

    def _meaning(self, local: Local, test: int) -> tuple[str, str] | None:
        """The kind and description of a zero of a test function; None for a false alarm."""
        where, oscillatory = self.where, self.equations.oscillatory
        if test in (_STILL_FIRST, _STILL_SECOND):
            cusp = np.abs(local.tests[:_LYAPUNOV]).max() < _CONFIRMED
            return ("cusp", f"two saddle-node curves of {where} meet") if cusp else None
        if test == _LYAPUNOV:
            change = f"the Hopf point of {where} changes between supercritical and subcritical"
            return ("bautin", change) if abs(local.tests[test]) < _CONFIRMED else None
        is_pair, k = divmod(test - _FIRST_BLOCK, len(self.linear.blocks))
        block = self.linear.blocks[k]
        if is_pair:
            pair = split_critical(local.others[k], 2)[0]
            if not abs(pair[0].real) < _CONFIRMED * abs(pair[0].imag):
                return None
            if oscillatory:
                return "degenerate", f"two Hopf curves of {where} cross (double Hopf)"
            block = self.equations.block
        change = "a fold"
        if not self.face.face[block[0]]:
            change = f"an invasion by {listed([self.field.model.species[i] for i in block])}"
        if is_pair or oscillatory:
            return "zero-hopf", f"{where} has a Hopf point at {change}"
        if k == self.own and self.kind == "saddle-node":
            return self._bogdanov_takens()
        return "degenerate", f"{where} has a second zero eigenvalue, at {change}"

    def _bogdanov_takens(self) -> tuple[str, str]:
        return "bogdanov-takens", f"a Hopf curve of {self.where} ends on its saddle-node curve"

    def _end_point(self, side: int) -> Floats:
        coordinates = self.path.points[side].copy()
        state = coordinates[: len(self.face.rows)]
        state[state < (1e-6 if self.ends[side] == BOUNDARY else 1e-13)] = 0.0
        point = self._points(coordinates)
        point[-2:] = np.clip(point[-2:], self.field.low, self.field.high)
        return point

    def _meaning_of_end(self, side: int) -> tuple[str, str] | None:
        point = self._end_point(side)
        if (np.abs(self.field.fraction(point[-2:]) - 0.5) > 0.5 - 1e-7).any():
            return None
        if self.ends[side] == NO_FREQUENCY:
            return self._bogdanov_takens()
        if self.ends[side] == BOUNDARY and self.kind == "saddle-node":
            return "degenerate", f"a fold of {self.where} reaches the boundary, and an invasion turns backward"
        return None

    def result(self) -> Curve:
        special = {0.0: self._end_point(0), self.path.places[-1]: self._end_point(-1)}
        special |= {place: np.append(e.state, [*e.values.values()]) for place, e in self.events.items()}
        at_special = self.at(np.array([*special]))
        placed = dict(zip(self.places, self.samples, strict=True))
        placed |= {
            place: local._replace(point=special[place]) for place, local in zip(special, at_special, strict=True)
        }
        rows = [placed[place] for place in sorted(placed)]
        points, oscillatory = np.array([local.point for local in rows]), self.equations.oscillatory
        invaders = () if self.equations.within else tuple(self.field.model.species[k] for k in self.equations.block)
        description = f"{self.where} {'starts or stops oscillating' if oscillatory else 'folds'}"
        if invaders or isinstance(self.equations, CrossingEquations):
            description = invasion(invaders, self.where) if invaders else f"other equilibria branch off {self.where}"
        if len(invaders) > 1 and (rows[len(rows) // 2].others[self.own].real > 0).any():  # they invade already
            description, invaders = f"{self.where} gains an unstable direction", ()
        return Curve(
            self.kind,
            description,
            self.present,
            invaders,
            dict(zip(self.field.names, points[:, -2:].T, strict=True)),
            np.maximum(points[:, :-2], 0.0),
            np.array([local.stable for local in rows]),
            np.array([local.frequency for local in rows]) if oscillatory else None,
            np.array([local.lyapunov for local in rows]) if oscillatory else None,
            self.ends,
            not {SINGULAR, KINK, STEP_LIMIT} & set(self.ends),
        )
