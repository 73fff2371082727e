"""Floquet multipliers of an orbit, within its face and across it."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfoodchain.continuation.collocation import Orbit, interval_matrices
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.linearisation import Complexes, Indices, block_of
from pyfoodchain.continuation.meshes import RADAU, closed

DOUBLING, UNIT, TORUS, FIRST_INVASION = range(4)
"""The order of the test functions: a multiplier at -1, one at +1, two whose product is 1, then one per invader."""

NOISE = 2e-7
_LARGEST_EXPONENT = 300.0


def transfers(orbit: Orbit, jacobian: Floats) -> Floats:
    """The linearised flow over each interval. Radau's rule damps fast modes, where Gauss's would flip their sign."""
    n = jacobian.shape[-1]
    matrices = interval_matrices(RADAU, orbit.period * orbit.mesh.widths[:, None, None, None] * jacobian)
    return np.asarray(np.linalg.solve(matrices[..., n:], -matrices[..., :n])[:, -n:])


def product(matrices: Floats) -> tuple[Floats, float]:
    """The product, last factor leftmost, as a matrix of size one and the logarithm of its true size."""
    logarithm = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2), initial=1e-300)
        matrices, logarithm = matrices / sizes[:, None, None], logarithm + np.log(sizes).sum()
        if len(matrices) == 1:
            return matrices[0], logarithm
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])


def _exponents(orbit: Orbit, jacobian: Floats, velocity: Floats | None = None) -> tuple[Complexes, float]:
    """Logarithms of the multipliers, largest first, and the rounding error of those near the unit circle.

    With `velocity` at the mesh points, the direction of the flow is projected out, and its multiplier 1 with it.
    """
    volume = orbit.period * orbit.mesh.widths @ np.trace(jacobian, axis1=-2, axis2=-1) @ RADAU.weights
    if jacobian.shape[-1] - (velocity is not None) == 1:
        return np.array([volume], dtype=complex), 0.0
    steps = transfers(orbit, jacobian)
    if velocity is not None:
        across = np.linalg.qr(velocity[..., None], mode="complete")[0][..., 1:]
        steps = np.roll(across, -1, axis=0).transpose(0, 2, 1) @ steps @ across
    matrix, logarithm = product(steps)
    values = np.linalg.eigvals(np.nan_to_num(matrix)).astype(complex)
    values = values[np.argsort(-np.abs(values))]
    exponents = np.log(values + 1e-300) + logarithm
    if not values[-1].imag and abs(values[-1]) < 1e-4 and abs(values[-2]) > 1e-12:
        # The smallest is lost to rounding, but Liouville's formula gives the product of them all.
        exponents[-1] = volume - exponents[:-1].sum()
    return exponents, 1e-14 * np.exp(min(logarithm, _LARGEST_EXPONENT)) * (len(values) > 2)


def _multipliers(exponents: Complexes) -> Complexes:
    values = np.exp(np.minimum(exponents.real, _LARGEST_EXPONENT) + 1j * exponents.imag)
    return np.where(np.abs(np.sin(exponents.imag)) < 1e-12, values.real, values)


@dataclass(frozen=True)
class Spectrum:
    """Logarithms of the nontrivial multipliers within the face, and of those of each block of absent variables."""

    within: Complexes
    across: list[Complexes]
    rounding: float

    @property
    def exponents(self) -> Complexes:
        return np.concatenate([self.within, *self.across])

    @property
    def inner_multipliers(self) -> Complexes:
        return _multipliers(self.within)

    @property
    def multipliers(self) -> Complexes:
        values = np.append(1.0, _multipliers(self.exponents))
        return values[np.argsort(-np.abs(values), kind="stable")]

    @cached_property
    def tests(self) -> Floats:
        values = self.inner_multipliers
        pairs = np.array([a * b for a, b in itertools.combinations(values, 2)])
        bounded = [((z + shift) / (1 + np.abs(z))).prod().real for z, shift in ((values, 1), (values, -1), (pairs, -1))]
        return np.array([*bounded, *(np.arcsinh(block[0].real) for block in self.across)])

    @property
    def noise(self) -> Floats:
        return NOISE + self.rounding * (np.arange(FIRST_INVASION + len(self.across)) < FIRST_INVASION)


def invasion_jacobian(orbit: Orbit) -> Floats:
    """The Jacobian in densities at the Radau points, whose blocks of absent variables govern their growth."""
    flow = orbit.flow
    return flow.field.jacobian(flow.points(RADAU.values @ closed(orbit.profile), orbit.axis), flow.face)


def spectrum(orbit: Orbit, absent: list[Indices]) -> Spectrum:
    orbit = orbit.split_at_kinks()
    velocity, jacobian, _ = orbit.flow(RADAU.values @ closed(orbit.profile), orbit.axis)
    within, rounding = _exponents(orbit, jacobian, np.roll(velocity[:, -1], 1, axis=0))
    outer = invasion_jacobian(orbit) if absent else jacobian
    return Spectrum(within, [_exponents(orbit, block_of(outer, block))[0] for block in absent], rounding)
