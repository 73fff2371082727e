"""Eigenvalues along a branch of equilibria, with the rounding noise in each."""

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.continuation.field import TINY, FaceEquations, Floats
from pyfoodchain.model.blocks import irreducible_blocks

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

_NUDGE = 1e-11


def block_of(matrices: Floats, block: Indices) -> Floats:
    return matrices[..., block[:, None], block]


def sorted_eigenvalues(matrices: Floats) -> Complexes:
    """By falling real part; NaN for a matrix that is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    finite = np.expand_dims(np.isfinite(matrices).all(axis=(-2, -1)), -1)
    found = np.linalg.eigvals(np.where(finite[..., None], matrices, 0.0)).astype(complex)
    return np.where(finite, np.sort(found, axis=-1)[..., ::-1], np.nan)


class Linearisation:
    """The Jacobian on and across a face, split into blocks so that each invader has its own eigenvalue.

    The real parts, sorted within each block, are continuous and vanish exactly at bifurcations. So a neutral saddle
    raises no alarm, and a symmetric pair that crosses zero together does.
    """

    def __init__(self, equations: FaceEquations, points: Floats) -> None:
        self.field, self.face, self.scale = equations.field, equations.face, equations.scale
        absent = np.flatnonzero(~self.face)
        # A rate such as x/(x + y) has no limit where both vanish: it depends on which is the rarer.
        self.undefined = np.zeros(self.field.size, dtype=bool)
        sample = points[:: max(1, len(points) // 7)]
        usual = self.field.jacobian(sample, self.face)
        for rarer in absent if len(absent) > 1 else ():
            levels = np.where(np.arange(self.field.size) == rarer, TINY / 1e6, TINY)
            other = self.field.jacobian(sample, self.face, absent=levels)
            differs = ~np.isclose(usual, other, rtol=1e-6, atol=0) & (np.abs(usual) < 1e20)
            self.undefined |= differs.any(axis=(0, 2)) & ~self.face
        self.blocks = irreducible_blocks((usual != 0).any(axis=0))
        self.owner = np.concatenate([np.full(len(block), k) for k, block in enumerate(self.blocks)])

    def eigenvalues(self, points: Floats, fixed: Floats | None = None) -> Complexes:
        """(..., n), block after block."""
        jacobian = self.field.jacobian(points, self.face, fixed)
        jacobian[..., self.undefined, :] = np.nan
        return np.concatenate([sorted_eigenvalues(block_of(jacobian, block)) for block in self.blocks], axis=-1)

    def with_noise(self, points: Floats) -> tuple[Complexes, Floats]:
        """Eigenvalues, and how far their real parts move when every number changes in its twelfth digit."""
        eigenvalues = self.eigenvalues(points)
        noise = np.zeros(eigenvalues.shape)
        size, fixed = points.shape[-1], self.field.parameters
        for pattern in np.sin(np.outer([1.7, 2.9], np.arange(1, size + len(fixed) + 1) ** 1.5)) * _NUDGE:
            nudged = points + pattern[:size] * np.hypot(points, self.scale)
            moved = self.eigenvalues(nudged, fixed * (1 + pattern[size:]))
            noise = np.fmax(noise, np.abs(moved.real - eigenvalues.real))
        for k in range(len(self.blocks)):
            own = self.owner == k
            noise[..., own] += 1e-14 * np.abs(eigenvalues[..., own]).max(axis=-1, keepdims=True)
        return eigenvalues, noise

    def test_values(self, eigenvalues: Complexes) -> Floats:
        """The real parts, then each larger block's determinant, which stays smooth where eigenvalues collide."""
        larger = [k for k, block in enumerate(self.blocks) if len(block) > 1]
        determinants = [eigenvalues[..., self.owner == k].prod(axis=-1, keepdims=True).real for k in larger]
        return np.concatenate([eigenvalues.real, *determinants], axis=-1)

    def tests(self, eigenvalues: Complexes, noise: Floats) -> tuple[Floats, Floats]:
        """Test values and their noise."""
        size = np.abs(eigenvalues).astype(complex)
        errors = self.test_values(size + noise) - self.test_values(size)
        errors[..., : noise.shape[-1]] = noise
        return self.test_values(eigenvalues), errors


def stability_of(growth: Floats, noise: Floats | float) -> tuple[NDArray[np.str_], Indices]:
    """A label and the number of unstable directions, from growth rates along the last axis."""
    unstable = (growth > noise).sum(axis=-1)
    conditions = [unstable > 0, np.isnan(growth).any(axis=-1), (growth < -noise).all(axis=-1)]
    return np.select(conditions, ["unstable", "undecided", "stable"], "non-hyperbolic"), unstable
