"""Periodic orbits on one face, by Gauss collocation in the logarithms of the densities.

In logarithms an orbit that dips to 1e-300 is as well resolved as any other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from pyfoodchain.continuation.field import TINY, Field, Floats, Mask
from pyfoodchain.continuation.linearisation import sorted_eigenvalues
from pyfoodchain.continuation.meshes import DEGREE, GAUSS, Mesh, Rule, closed

# Below this a density has no effect on any rate that a double could show, and its square is still a double.
_DEEPEST = -300.0
_SEARCH_POINTS = 32


class Flow:
    """The field on a face, in coordinates y: log(x/typical) for variables that stay positive, else x/typical."""

    def __init__(self, field: Field, face: Mask, typical: Floats) -> None:
        self.field, self.face, self.rows = field, face, np.flatnonzero(face)
        self.typical = typical[self.rows]
        self.can_be_logarithm = field.is_population | (field.is_population | field.system.keeps_digits).all()
        self.logarithmic = self.can_be_logarithm[self.rows]
        self._pools = np.flatnonzero(self.logarithmic & ~field.is_population[self.rows])

    def densities(self, y: Floats) -> Floats:
        return self.typical * np.where(self.logarithmic, np.exp(y), y)

    def coordinates(self, densities: Floats) -> Floats:
        return np.where(self.logarithmic, np.log(densities / self.typical), densities / self.typical)

    def points(self, y: Floats, axis: float, absent: float = TINY) -> Floats:
        """Points of the field. `axis` is the parameter's chart coordinate."""
        points = np.full((*y.shape[:-1], self.field.size + 1), absent)
        points[..., self.rows] = self.densities(np.where(self.logarithmic, np.maximum(y, _DEEPEST), y))
        points[..., -1] = self.field.axes.values(np.array([axis]))[0]
        return points

    def __call__(self, y: Floats, axis: float) -> tuple[Floats, Floats, Floats]:
        """dy/dt, and its derivatives by y and by `axis`."""
        points = self.points(y, axis)
        balance, derivative = self.field.balances(points)
        stretch = np.where(self.logarithmic, points[..., self.rows], self.typical)
        factor = np.where(self.field.is_population[self.rows], 1.0, 1 / stretch)
        derivative = derivative[..., self.rows, :] * factor[..., None]
        velocity, jacobian = balance[..., self.rows] * factor, derivative[..., self.rows] * stretch[..., None, :]
        jacobian[..., self._pools, self._pools] -= velocity[..., self._pools]
        return velocity, jacobian, derivative[..., -1] * self.field.axes.slopes(np.array([axis]))


@dataclass(frozen=True)
class Orbit:
    """`vector` holds the profile, flattened, then the logarithm of the period, then the parameter's coordinate."""

    flow: Flow
    mesh: Mesh
    vector: Floats

    @classmethod
    def of(cls, flow: Flow, mesh: Mesh, profile: Floats, period: float, axis: float) -> "Orbit":
        return cls(flow, mesh, np.append(profile, [np.log(period), axis]))

    def profile_of(self, vector: Floats) -> Floats:
        return vector[:-2].reshape(len(self.mesh.widths), DEGREE, -1)

    @property
    def profile(self) -> Floats:
        return self.profile_of(self.vector)

    @property
    def period(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def axis(self) -> float:
        return float(self.vector[-1])

    @property
    def along_axis(self) -> Floats:
        """The direction in which only the parameter changes."""
        return np.append(np.zeros(len(self.vector) - 1), 1.0)

    @cached_property
    def metric(self) -> Floats:
        """Weights for the squares of a change in `vector`. The deeper a trough, the less its depth matters."""
        profile = self.profile
        depth = np.where(self.flow.logarithmic, np.maximum(profile.max(axis=(0, 1)), 0) - profile, np.abs(profile))
        return np.append(self.mesh.weights / (1 + depth / 3) ** 2, [1.0, 1.0])

    def norm(self, vector: Floats) -> float:
        return float(np.sqrt(self.metric @ vector**2))

    def moved(self, change: Floats) -> "Orbit":
        return replace(self, vector=self.vector + change)

    def carried(self, vector: Floats, mesh: Mesh) -> Floats:
        """A vector of this orbit's shape, on another mesh."""
        return np.append(self.mesh.evaluate(self.profile_of(vector), mesh.times), vector[-2:])

    def remeshed(self) -> "Orbit":
        jacobian = self.flow(self.profile[:, DEGREE // 2], self.axis)[1]
        speed = np.nan_to_num(np.abs(sorted_eigenvalues(jacobian)).max(axis=-1)) * self.period
        mesh = self.mesh.adapted(self.profile, speed)
        return Orbit(self.flow, mesh, self.carried(self.vector, mesh))

    def split_at_kinks(self) -> "Orbit":
        """The same orbit with an edge just before each kink, so that no interval holds a jump of the Jacobian."""
        field, mesh = self.flow.field, self.mesh
        if not field.has_kinks:
            return self
        parameters = field.parameters.copy()
        parameters[field.varied] = field.axes.values(self.vector[-1:])

        def sides(times: Floats) -> Mask:
            points = self.flow.points(mesh.evaluate(self.profile, times), self.axis)
            return field.system.kinks_at(points[..., :-1], parameters) > 0

        nodes = np.append(mesh.times, 1.0)
        before, kink = np.nonzero(np.diff(sides(nodes), axis=0))
        low, width, each = nodes[before], np.diff(nodes)[before], np.arange(len(kink))
        for _ in range(3):
            width = width / _SEARCH_POINTS
            found = sides(low[:, None] + width[:, None] * np.arange(_SEARCH_POINTS + 1))[each, :, kink]
            low = low + width * np.diff(found).argmax(axis=1)
        finer = Mesh(np.union1d(mesh.edges, low))
        return Orbit(self.flow, finer, self.carried(self.vector, finer))


def interval_matrices(rule: Rule, scaled_jacobian: Floats) -> Floats:
    """The linearised collocation equations of each interval: (intervals, DEGREE·n, (DEGREE + 1)·n).

    `scaled_jacobian` is the Jacobian at the rule's points times the duration of the interval.
    """
    intervals, _, n, _ = scaled_jacobian.shape
    coupling = scaled_jacobian[:, :, :, None, :] * rule.values[:, None, :, None]
    slopes = rule.slopes[:, None, :, None] * np.eye(n)[:, None, :]
    return (slopes - coupling).reshape(intervals, DEGREE * n, (DEGREE + 1) * n)


def linearised(orbit: Orbit, normal: Floats, forcing: Floats | None = None) -> tuple[Floats, Floats] | None:
    """Newton's step, which keeps the phase and stays across `normal`, and the tangent t with normal·t = 1.

    `forcing` replaces the residual. Each interval's inner nodes are eliminated first, and what is left is solved
    with pivoting, so that strongly unstable orbits do no harm.
    """
    nodes, (intervals, _, n) = closed(orbit.profile), orbit.profile.shape
    velocity, jacobian, sensitivity = orbit.flow(GAUSS.values @ nodes, orbit.axis)
    durations = (orbit.period * orbit.mesh.widths)[:, None, None]
    matrices = interval_matrices(GAUSS, durations[..., None] * jacobian)
    residual = durations * velocity - GAUSS.slopes @ nodes if forcing is None else forcing
    columns = np.stack([durations * velocity, durations * sensitivity, residual], axis=-1).reshape(intervals, -1, 3)
    if not (np.isfinite(matrices).all() and np.isfinite(columns).all()):
        return None
    try:
        # Every node as an affine function of its interval's first node, the log period and the parameter.
        maps = np.linalg.solve(matrices[..., n:], np.concatenate([-matrices[..., :n], columns], axis=-1))
        inner = np.concatenate([np.broadcast_to(np.eye(n, n + 3), (intervals, n, n + 3)), maps[:, :-n]], axis=1)
        # Slopes at the collocation points stand in for those at the nodes: any nearby phase condition will do.
        phase = orbit.metric[:-2] * (GAUSS.slopes @ nodes / orbit.mesh.widths[:, None, None]).ravel()
        borders = np.stack([phase / np.abs(phase).max(), normal[:-2]]).reshape(2, intervals, 1, -1) @ inner
        solve = _cyclic_solver(maps[:, -n:], borders[:, :, 0], normal[-2:])
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    sides = np.zeros((intervals * n + 2, 2))
    sides[:, 0] = np.append(maps[:, -n:, -1], -borders[..., -1].sum(axis=(1, 2)))
    sides[-1, 1] = 1.0
    solution = solve(sides)
    shared = np.broadcast_to(np.vstack([solution[-2:], [1.0, 0.0]]), (intervals, 3, 2))
    full = inner @ np.concatenate([solution[:-2].reshape(intervals, n, 2), shared], axis=1)
    step, tangent = np.vstack([full.reshape(-1, 2), solution[-2:]]).T
    return step, tangent


@lru_cache(maxsize=256)
def _cyclic_layout(intervals: int, n: int) -> csc_matrix:
    """Where each entry goes: the matrix holds its index among the maps, the identity and the border rows."""
    size = intervals * n
    index = np.arange(size).reshape(intervals, n)
    sources = np.hstack([index, np.tile([size, size + 1], (intervals, 1))])
    rows = [np.repeat(index, n + 2), index, np.repeat([size, size + 1], size + 2)]
    columns = [np.repeat(sources, n, axis=0), np.roll(index, -1, axis=0), np.tile(np.arange(size + 2), 2)]
    row, column = (np.concatenate([part.ravel() for part in parts]) for parts in (rows, columns))
    return csc_matrix((np.arange(len(row)), (row, column)))


def _cyclic_solver(maps: Floats, borders: Floats, corner: Floats) -> Callable[[Floats], Floats]:
    """Factors the equations y[j+1] = maps[j]·(y[j], log period, parameter), bordered by two dense rows."""
    intervals, n, _ = maps.shape
    size = intervals * n
    border = np.hstack([borders[..., :n].reshape(2, size), borders[..., n : n + 2].sum(axis=1)])
    border[1, -2:] += corner
    # Small border rows are chosen as pivots last, which keeps the factors sparse.
    shrink = np.append(np.ones(size), 1e-6 / np.abs(border).max(axis=1))
    entries = np.concatenate([-maps[..., : n + 2].ravel(), np.ones(size), (border * shrink[-2:, None]).ravel()])
    layout = _cyclic_layout(intervals, n)
    matrix = csc_matrix((entries[layout.data], layout.indices, layout.indptr), shape=layout.shape)
    factors = splu(matrix, permc_spec="NATURAL")
    return lambda sides: factors.solve(sides * shrink[:, None])


def corrected(guess: Orbit, normal: Floats, iterations: int = 8) -> tuple[Orbit, Floats] | None:
    """The orbit in the plane through `guess` across `normal`, and the branch's unit tangent there."""
    orbit, before = guess, 2.0
    for _ in range(iterations):
        if (solved := linearised(orbit, normal)) is None:
            return None
        step, tangent = solved
        change = np.abs(step / (1 + np.abs(orbit.vector) / 3)).max()
        if not change < before:
            return None
        orbit, before = orbit.moved(step), max(1.5 * change, 1e-4)
        if change < 2e-6:
            return orbit, tangent / orbit.norm(tangent)
    return None


def settled(guess: Orbit, direction: Floats) -> tuple[Orbit, Floats] | None:
    """Like `corrected` across a direction, for a guess whose mesh may not suit it yet."""
    found = corrected(guess, guess.metric * direction, 15)
    if found is None:
        return None
    orbit = found[0].remeshed()
    return corrected(orbit, orbit.metric * guess.carried(direction, orbit.mesh))
