"""Pseudo-arclength continuation of a curve given by d - 1 equations in d coordinates of order one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.optimize import brentq

from pyfoodchain.continuation.field import Floats, Mask

Equations = Callable[[Floats], tuple[Floats, Floats]]
"""Residuals (..., d - 1) and their derivatives (..., d - 1, d)."""

LONGEST_STEP = 0.3
SHORTEST_STEP = 1e-9
# A turn or a change of orientation that survives a step this short is a corner or a branch point, not a jump.
RESOLUTION = 1e-5
LARGEST_TURN = 0.2
MAX_STEPS = 5000
CLOSED, STALLED, TOO_LONG = "closed", "stalled", "too long"


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve a stack of linear systems; a singular one gives NaN."""
    try:
        return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.slogdet(matrices).sign) == 1)
        safe = np.where(singular[..., None, None], np.eye(matrices.shape[-1]), matrices)
        return np.where(singular[..., None], np.nan, np.linalg.solve(safe, vectors[..., None])[..., 0])


def equilibrated(derivative: Floats) -> tuple[Floats, Floats]:
    """Each row divided by its largest entry, and those divisors."""
    size = np.abs(derivative).max(axis=-1, initial=1e-300)
    return derivative / size[..., None], size


def null_direction(equations: Equations, point: Floats) -> Floats | None:
    """The curve's unit tangent, or None if the solutions near the point do not form one curve."""
    matrix = equilibrated(equations(point)[1])[0]
    if not np.isfinite(matrix).all():
        return None
    if not len(matrix):
        return np.ones(1)
    _, sizes, directions = np.linalg.svd(matrix)
    return directions[-1] * (-1 if directions[-1, -1] < 0 else 1) if sizes[-1] > 1e-11 else None


def correct(equations: Equations, guess: Floats, normal: Floats) -> tuple[Floats, Floats, bool] | None:
    """Newton's method in the plane across `normal`. Gives the point, its tangent and the curve's orientation."""
    size = len(guess)
    matrix, sides = np.empty((size, size)), np.zeros((size, 2))
    matrix[-1], sides[-1, 1] = normal, 1.0
    point, before = guess, 1.0
    for _ in range(10):
        sides[:-1, 0], matrix[:-1] = equations(point)
        factors, pivots, solution, singular = dgesv(matrix, sides)
        change = abs(solution[:, 0]).max()
        if singular or not change < before:
            return None
        point, before = point - solution[:, 0], max(change, 1e-6)
        if change < 1e-8:
            tangent = solution[:, 1]
            flips = np.count_nonzero(factors.diagonal() < 0) + np.count_nonzero(pivots != np.arange(size))
            return point, tangent / np.sqrt(tangent @ tangent), bool(flips % 2)
    return None


def correct_each(equations: Equations, guesses: Floats, normals: Floats) -> tuple[Floats, Floats, Mask]:
    """Like `correct`, for many good guesses and to full precision. Gives points, tangents, and which converged."""
    points, last = guesses, np.zeros_like(guesses)
    last[..., -1] = 1.0
    for _ in range(6):
        residual, derivative = equations(points)
        rows, sizes = equilibrated(derivative)
        matrices = np.concatenate([rows, normals[..., None, :]], axis=-2)
        change = solve_each(matrices, np.concatenate([residual / sizes, last[..., :1] * 0], axis=-1))
        points = points - change
        if not (np.abs(change) > 1e-10).any():
            break
    tangents = solve_each(matrices, last)
    converged = (np.abs(change).max(axis=-1) < 1e-8) & np.isfinite(tangents).all(axis=-1)
    return points, tangents / np.linalg.norm(tangents, axis=-1, keepdims=True), converged


@dataclass(frozen=True)
class Path:
    """Points along a curve with their unit tangents. A *place* on it is a distance from its first point."""

    equations: Equations
    points: Floats
    tangents: Floats

    @cached_property
    def places(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))])

    def interpolate(self, places: Any) -> tuple[Floats, Floats]:
        """Cubic Hermite estimates of the points at these places, and the unit chords of their steps."""
        k = np.clip(np.searchsorted(self.places, places) - 1, 0, len(self.points) - 2)
        length = np.maximum(self.places[k + 1] - self.places[k], 1e-300)[..., None]
        t = (places - self.places[k])[..., None] / length
        chord = self.points[k + 1] - self.points[k]
        bend = (1 - t) * (length * self.tangents[k] - chord) - t * (length * self.tangents[k + 1] - chord)
        return self.points[k] + t * chord + t * (1 - t) * bend, chord / length

    def at(self, places: Any) -> Floats:
        """Points of the curve. At a singular point, where Newton's method fails, the estimate stands."""
        guesses, chords = self.interpolate(places)
        points, _, converged = correct_each(self.equations, guesses, chords)
        return np.where((converged & (np.abs(points - guesses).max(axis=-1) < 0.01))[..., None], points, guesses)

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """For each of (m, d) points, the closest place on the path and the distance from it."""
        chords, lengths = np.diff(self.points, axis=0), np.diff(self.places)
        offsets = points[:, None] - self.points[:-1]
        shares = np.clip((offsets * chords).sum(axis=-1) / np.maximum(lengths, 1e-150) ** 2, 0, 1)
        k = np.linalg.norm(offsets - shares[..., None] * chords, axis=-1).argmin(axis=1)
        places = self.places[k] + shares[np.arange(len(points)), k] * lengths[k]
        return places, np.linalg.norm(self.interpolate(places)[0] - points, axis=-1)

    def holds(self, point: Floats) -> bool:
        """Whether a solution of the equations lies on this path, rather than on another close by."""
        (place,), (distance,) = self.nearest(point[None])
        if not 1e-6 < distance < 0.01:
            return bool(distance <= 1e-6)
        guess, chord = self.interpolate(place)
        found = correct(self.equations, guess + chord * (chord @ (point - guess)), chord)
        inside = 0 < place < self.places[-1]
        return inside and (found is None or bool(np.abs(found[0] - point).max() < 1e-6))


@dataclass(frozen=True)
class Limits:
    """Where a path ends: at a wall of a box, or where `stop(point, tangent)` gives a reason."""

    lower: Floats
    upper: Floats
    stop: Callable[[Floats, Floats], str | None]

    def longest_step(self, tangent: Floats) -> float:
        """No step crosses more than a twentieth of the box."""
        return 1 / max(1 / LONGEST_STEP, 20 * (abs(tangent) / (self.upper - self.lower)).max())


End = str | int
"""Why a path ends: a reason, or the coordinate that met a wall."""


def trace(equations: Equations, seed: Floats, limits: Limits) -> tuple[Path, tuple[End, End]] | None:
    """Follow the curve through a seed both ways. None if the seed lies on no regular curve."""
    direction = null_direction(equations, seed)
    start = None if direction is None else correct(equations, seed, direction)
    if start is None:
        return None
    point, tangent, orientation = start
    points, tangents, last = _walk(equations, point, tangent, orientation, limits)
    first: End = CLOSED
    if last != CLOSED:
        behind, turned, first = _walk(equations, point, -tangent, not orientation, limits)
        points, tangents = behind[:0:-1] + points, [-t for t in turned[:0:-1]] + tangents
    return (Path(equations, np.array(points), np.array(tangents)), (first, last)) if len(points) > 1 else None


def _walk(
    equations: Equations, point: Floats, tangent: Floats, orientation: bool, limits: Limits
) -> tuple[list[Floats], list[Floats], End]:
    points, tangents = [point], [tangent]
    step, bend, travelled = 0.02, np.zeros_like(point), 0.0
    for _ in range(MAX_STEPS):
        step = min(step, limits.longest_step(tangent))
        found = correct(equations, point + step * tangent + step * step / 2 * bend, tangent)
        turn = np.inf
        if found is not None and (found[2] == orientation or step < RESOLUTION):
            drift = (found[0] - point) / step - tangent
            turn = max(abs(found[1] - tangent).max(), 2 * abs(drift).max())
        if not turn < LARGEST_TURN:
            step /= 2 if turn < np.inf else 4
            if step > SHORTEST_STEP:
                continue
            found, step, turn = _round_corner(equations, point, tangent, orientation), RESOLUTION, LARGEST_TURN
            tangent = tangent if found is None else found[1]
        if found is None:
            return points, tangents, STALLED
        ahead, direction, orientation = found
        if ((ahead < limits.lower - 1e-11) | (ahead > limits.upper + 1e-11)).any():
            ahead, direction, wall = _meet_wall(equations, (point, ahead), (tangent, direction), limits)
            if abs(ahead - point).max() < 1e-11:
                return points, tangents, wall
            return [*points, ahead], [*tangents, direction], wall
        travelled += step
        if travelled > 4 * step and abs(ahead - points[0]).max() < 1.1 * step and tangent @ tangents[0] > 0.8:
            piece = Path(equations, np.array([point, ahead]), np.array([tangent, direction]))
            if piece.holds(points[0]):
                return [*points, points[0]], [*tangents, tangents[0]], CLOSED
        point, tangent, bend = ahead, direction, (direction - tangent) / step
        points.append(point)
        tangents.append(tangent)
        if reason := limits.stop(point, tangent):
            return points, tangents, reason
        step *= min(2.0, 0.7 * LARGEST_TURN / max(turn, 1e-3))
    return points, tangents, TOO_LONG


def _round_corner(
    equations: Equations, point: Floats, tangent: Floats, orientation: bool
) -> tuple[Floats, Floats, bool] | None:
    """Step past a kink, as min, max and abs make, along the tangent of its far side."""
    direction = null_direction(equations, point + 100 * SHORTEST_STEP * tangent)
    if direction is None or abs(direction @ tangent) > 1 - 1e-6:
        return None
    for way in (direction, -direction):
        found = correct(equations, point + RESOLUTION * way, way)
        if found is not None and found[2] == orientation and abs(found[0] - point).max() < 2 * RESOLUTION:
            return found
    return None


def _meet_wall(
    equations: Equations, points: tuple[Floats, Floats], tangents: tuple[Floats, Floats], limits: Limits
) -> tuple[Floats, Floats, int]:
    """The point at which a step leaves the box."""
    piece = Path(equations, np.array(points), np.array(tangents))
    walls = np.clip(points[1], limits.lower, limits.upper)

    def crossing(k: int) -> float:
        if (points[0][k] - walls[k]) * (points[1][k] - walls[k]) >= 0:
            return 0.0
        return brentq(lambda place: piece.interpolate(place)[0][k] - walls[k], 0, piece.places[-1], xtol=1e-15)

    place, wall = min((crossing(k), k) for k in np.flatnonzero(abs(walls - points[1]) > 1e-11).tolist())
    guess = piece.interpolate(place)[0]
    guess[wall] = walls[wall]
    share = place / piece.places[-1]
    tangent = (1 - share) * tangents[0] + share * tangents[1]
    found = correct(equations, guess, np.eye(len(guess))[wall])
    if found is not None and abs(found[0] - guess).max() < 0.02 * piece.places[-1]:
        guess = found[0]
    return guess, tangent / np.linalg.norm(tangent), wall
