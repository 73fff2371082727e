"""The equations of a bifurcation curve: those of the equilibrium, and a determinant that vanishes on the curve."""

import itertools

import numpy as np

from pyfoodchain.continuation.field import TINY, FaceEquations, Floats
from pyfoodchain.continuation.linearisation import Complexes, Indices, block_of, sorted_eigenvalues

# The determinant itself is exact. Its gradient only steers Newton's method, so differences will do.
_DIFFERENCE = 1e-5


def pair_sums(eigenvalues: Complexes) -> Complexes:
    """λi + λj for each i < j. Their product vanishes at an imaginary pair, and at a neutral saddle."""
    first, second = np.triu_indices(eigenvalues.shape[-1], 1)
    return eigenvalues[..., first] + eigenvalues[..., second]


def split_critical(eigenvalues: Complexes, count: int) -> tuple[Complexes, Complexes]:
    """The one or two eigenvalues whose sum is nearest to zero, and the others."""
    chosen = min(itertools.combinations(range(len(eigenvalues)), count), key=lambda c: abs(eigenvalues[[*c]].sum()))
    return eigenvalues[[*chosen]], np.delete(eigenvalues, chosen)


class CurveEquations:
    """A block of the Jacobian has a zero eigenvalue or, if `oscillatory`, two that sum to zero.

    The coordinates are those of `face`.
    """

    def __init__(self, face: FaceEquations, block: Indices, oscillatory: bool) -> None:
        self.face, self.block, self.oscillatory = face, block, oscillatory
        self.within = bool(face.face[block[0]])

    def conditions(self, coordinates: Floats) -> Floats:
        field, points = self.face.field, self.face.points(coordinates, TINY)
        if self.within and not self.oscillatory:
            # Unlike the Jacobian's, this determinant does not also vanish on the boundary.
            return np.linalg.det(block_of(field.balances(points)[1], self.block))[..., None]
        jacobian = block_of(field.jacobian(points, self.face.face), self.block)
        if self.oscillatory:
            return pair_sums(sorted_eigenvalues(jacobian)).prod(axis=-1, keepdims=True).real
        return np.linalg.det(jacobian)[..., None]

    def __call__(self, coordinates: Floats) -> tuple[Floats, Floats]:
        size = coordinates.shape[-1]
        shifts = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        values = self.conditions(coordinates[..., None, :] + shifts)
        gradient = (values[..., 1 : size + 1, :] - values[..., size + 1 :, :]).swapaxes(-1, -2) / (2 * _DIFFERENCE)
        balance, derivative = self.face(coordinates)
        return np.concatenate([balance, values[..., 0, :]], axis=-1), np.concatenate([derivative, gradient], axis=-2)


class CrossingEquations(CurveEquations):
    """Branches cross within a face all along the curve, as in a symmetric model.

    The equations of a fold are singular there. One more condition, that the parameter does not unfold the zero
    eigenvalue, and one more coordinate, a forcing that stays zero, make them regular.
    """

    def __init__(self, face: FaceEquations, block: Indices, seed: Floats, parameter: int) -> None:
        super().__init__(face, block, False)
        m = len(face.rows)
        self._columns = [*range(m), m + parameter]
        derivative = face(seed)[1]
        sizes = np.abs(face(seed + 0.01 * np.sin(np.arange(1, len(seed) + 1)))[1]).max(axis=1)
        left, _, right = np.linalg.svd(derivative[:, :m] / sizes[:, None])
        self._forcing, self._border = np.append(left[:, -1] * sizes, [0.0, 0.0]), np.append(right[-1], 0.0)

    def conditions(self, coordinates: Floats) -> Floats:
        derivative = self.face(coordinates)[1][..., self._columns]
        border = np.broadcast_to(self._border, (*derivative.shape[:-2], 1, len(self._border)))
        unfolding = np.linalg.det(np.concatenate([derivative, border], axis=-2))
        return np.concatenate([super().conditions(coordinates), unfolding[..., None]], axis=-1)

    def __call__(self, coordinates: Floats) -> tuple[Floats, Floats]:
        residual, derivative = super().__call__(coordinates[..., :-1])
        column = np.broadcast_to(self._forcing[:, None], (*derivative.shape[:-1], 1))
        return residual + coordinates[..., -1:] * self._forcing, np.concatenate([derivative, column], axis=-1)
