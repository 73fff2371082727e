"""One branch of equilibria: followed to its ends, sampled finely, and searched for eigenvalues on the axis."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfoodchain.continuation.field import FaceEquations, Field, Floats, Mask
from pyfoodchain.continuation.linearisation import Linearisation, stability_of
from pyfoodchain.continuation.paths import CLOSED, STALLED, TOO_LONG, End, Limits, Path, trace
from pyfoodchain.continuation.results import Branch
from pyfoodchain.continuation.zeros import Zero, find_zeros

RANGE_END = "end of the range"
BOUNDARY = "leaves the nonnegative orthant"
INFINITY = "runs off to infinity"
SINGULAR = "the equations are singular or undefined beyond"
KINK = "a kink of min, max or abs, where the equations are not smooth"
CLOSED_LOOP = "closed loop"
STEP_LIMIT = "not continued: too many steps"
_REASONS = {CLOSED: CLOSED_LOOP, STALLED: SINGULAR, TOO_LONG: STEP_LIMIT}

# How far, in e-folds, a state may grow beyond its seed before it counts as unbounded.
_FAR = 24.0
_SAMPLES_PER_STEP = 3


def face_limits(equations: FaceEquations, seed: Floats) -> Limits:
    """The nonnegative part of a face, over the parameters' ranges."""
    field, m = equations.field, len(equations.rows)
    far = seed[:m].max(initial=0.0) + _FAR

    def stop(point: Floats, tangent: Floats) -> str | None:
        beyond = point[:m].max(initial=0.0) - far
        return INFINITY if beyond > 0 and (abs(tangent[m:]).max() < 1e-10 or beyond > 3 * _FAR) else None

    return Limits(np.append(np.zeros(m), field.first), np.append(np.full(m, np.inf), field.last), stop)


def end_reason(end: End, state: Floats, seed: Floats) -> str:
    """Why a path on a face stops, from the chart coordinates of the free variables there and at the seed."""
    if isinstance(end, int):
        return BOUNDARY if end < len(state) else RANGE_END
    if end == STALLED and (state > seed + _FAR / 2).any():
        return INFINITY
    if end == STALLED and (state < 1e-6).any():
        return BOUNDARY
    return _REASONS.get(end, end)


def sample_places(path: Path, ends: tuple[str, str]) -> Floats:
    """Several places in each step, crowding towards the ends, which are themselves left out as they may be singular."""
    steps = np.diff(path.places)
    inner = (path.places[:-1, None] + steps[:, None] * (np.arange(_SAMPLES_PER_STEP) + 0.5) / _SAMPLES_PER_STEP).ravel()
    near = 0.1 ** np.arange(1, 7)
    first, last = (near if end in (RANGE_END, CLOSED_LOOP) else near[:3] for end in ends)
    seam = [0.0, path.places[-1] + 1e-3 * steps[-1]] if ends[0] == CLOSED_LOOP else []
    return np.unique(np.concatenate([steps[0] * first, inner, path.places[-1] - steps[-1] * last, seam]))


@dataclass(frozen=True)
class Followed:
    equations: FaceEquations
    path: Path
    ends: tuple[str, str]

    @cached_property
    def places(self) -> Floats:
        return sample_places(self.path, self.ends)

    @cached_property
    def points(self) -> Floats:
        return self.point_at(self.places)

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.equations, self.points)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, Floats]:
        return self.linearisation.with_noise(self.points)

    @cached_property
    def vertical(self) -> bool:
        """Whether this is a line of equilibria at a single value of the parameter."""
        return bool(np.ptp(self.path.at(self.path.places[-1] * np.array([0.2, 0.45, 0.8]))[:, -1]) < 1e-11)

    def point_at(self, places: Floats | float) -> Floats:
        return self.equations.points(self.path.at(places))

    def end_point(self, side: int) -> Floats:
        """The first (0) or last (-1) point, with the variables that reach zero there set to it."""
        coordinates = self.path.points[side].copy()
        state = coordinates[: len(self.equations.rows)]
        state[state < (1e-6 if self.ends[side] == BOUNDARY else 1e-13)] = 0.0
        point, field = self.equations.points(coordinates), self.equations.field
        if self.ends[side] == RANGE_END:
            point[-1] = (field.low if field.fraction(point[-1:])[0] < 0.5 else field.high)[0]
        return point

    def zeros(self) -> list[Zero]:
        linear = self.linearisation
        return find_zeros(
            lambda places: linear.tests(*linear.with_noise(self.point_at(places))),
            self.places,
            linear.tests(*self.spectrum),
            exact=lambda place: linear.test_values(linear.eigenvalues(self.point_at(place))),
        )

    def keeps_type(self, place: float) -> bool:
        """Whether each test has the same clear sign just before and after, as where a kink only shifts eigenvalues."""
        linear, sides = self.linearisation, np.clip(place + np.array([-1e-4, 1e-4]), 0, self.path.places[-1])
        values, noise = linear.tests(*linear.with_noise(self.point_at(sides)))
        signs = np.sign(values) * (np.abs(values) > noise)
        return bool(np.isfinite(values).all() and (signs[0] == signs[1]).all())

    def result(self, events: dict[float, Floats]) -> Branch:
        """The branch, with the points of its events, given by their places, put in among the samples."""
        field, length = self.equations.field, self.path.places[-1]
        # Between two close events the stability is that of neither.
        between = {(a + b) / 2: self.point_at((a + b) / 2) for a, b in itertools.pairwise(sorted(events))}
        special = {0.0: self.end_point(0), length: self.end_point(-1)} | between | events
        extra = np.array(list(special.values()))
        places = np.concatenate([list(special), self.places])
        order = np.unique(np.clip(places, 0, length), return_index=True)[1]
        extra_eigenvalues, extra_noise = self.linearisation.with_noise(extra)
        points = np.concatenate([extra, self.points])[order]
        eigenvalues = np.concatenate([extra_eigenvalues, self.spectrum[0]])[order]
        noise = np.concatenate([10 * extra_noise, self.spectrum[1]])[order]
        return Branch(
            field.model.species,
            field.names[0],
            field.species_on(self.equations.face),
            np.clip(points[:, -1], field.low[0], field.high[0]),
            np.maximum(points[:, :-1], 0.0),
            *stability_of(eigenvalues.real, noise),
            self.ends,
            not {SINGULAR, STEP_LIMIT} & set(self.ends),
            np.sort(eigenvalues, axis=-1)[:, ::-1],
        )


def follow(field: Field, face: Mask, point: Floats, scale: Floats) -> Followed | None:
    """The branch through an equilibrium, or None if the equilibria near it are no regular curve."""
    equations = FaceEquations(field, face, scale)
    seed = equations.coordinates(point)
    traced = trace(equations, seed, face_limits(equations, seed))
    if traced is None:
        return None
    path, (first, last) = traced
    ends = end_reason(first, path.points[0, :-1], seed[:-1]), end_reason(last, path.points[-1, :-1], seed[:-1])
    return Followed(equations, path, ends)
