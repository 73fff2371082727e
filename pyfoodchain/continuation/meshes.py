"""Periodic piecewise polynomials on a mesh over one period, scaled to [0, 1].

A *profile* (intervals, DEGREE, n) holds the values at the nodes of each interval, its last left to the next interval.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre, legendre

from pyfoodchain.continuation.field import Floats

DEGREE = 5
FEWEST_INTERVALS, MOST_INTERVALS = 16, 600
# Intervals per unit of ∫|y⁽⁶⁾|^(1/6) dt. The error is then near 1e-6 between mesh points, and far less at them.
_DENSITY = 1.15
# An interval spans at most this many e-folds of the fastest mode, while that takes no more than _STIFF_INTERVALS.
_E_FOLDS, _STIFF_INTERVALS = 2.0, 120

NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_NODE_WEIGHTS = 1 / np.arange(1, DEGREE + 2) @ _TO_POWERS


def _basis(times: Floats) -> Floats:
    return (np.vander(times.ravel(), DEGREE + 1, increasing=True) @ _TO_POWERS).reshape(*times.shape, DEGREE + 1)


@dataclass(frozen=True)
class Rule:
    """Collocation points: the matrices that take node values to values and slopes there, and quadrature weights."""

    values: Floats
    slopes: Floats
    weights: Floats

    @classmethod
    def at(cls, times: Floats) -> "Rule":
        powers, orders = np.vander(times, increasing=True), np.arange(1, DEGREE + 1)
        return cls(_basis(times), powers * orders @ _TO_POWERS[1:], np.linalg.solve(powers.T, 1 / orders).astype(float))


GAUSS = Rule.at((legendre.leggauss(DEGREE)[0] + 1) / 2)
RADAU = Rule.at(((Legendre.basis(DEGREE) - Legendre.basis(DEGREE - 1)).roots().real + 1) / 2)


def closed(profile: Floats) -> Floats:
    """The profile with each interval's last node."""
    return np.concatenate([profile, np.concatenate([profile[1:, :1], profile[:1, :1]])], axis=1)


@dataclass(frozen=True)
class Mesh:
    edges: Floats

    @classmethod
    def uniform(cls, intervals: int) -> "Mesh":
        return cls(np.linspace(0, 1, intervals + 1))

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Floats:
        """(intervals, DEGREE): the time of each node."""
        return self.edges[:-1, None] + self.widths[:, None] * NODES[:-1]

    @cached_property
    def weights(self) -> Floats:
        """(intervals, DEGREE, 1): quadrature weights of the nodes."""
        weights = self.widths[:, None] * _NODE_WEIGHTS[:-1]
        weights[:, 0] += np.roll(self.widths, 1) * _NODE_WEIGHTS[-1]
        return weights[..., None]

    def mean(self, profile: Floats) -> Floats:
        return (self.weights * profile).sum(axis=(0, 1))

    def evaluate(self, profile: Floats, times: Floats) -> Floats:
        times = times % 1.0
        k = np.clip(np.searchsorted(self.edges, times, side="right") - 1, 0, len(self.widths) - 1)
        return (_basis((times - self.edges[k]) / self.widths[k])[..., None, :] @ closed(profile)[k])[..., 0, :]

    def twice(self) -> "Mesh":
        """The mesh for two turns of the orbit."""
        return Mesh(np.concatenate([self.edges, 1 + self.edges[1:]]) / 2)

    def adapted(self, profile: Floats, speed: Floats | None = None) -> "Mesh":
        """A mesh that spreads the error evenly. `speed` is the fastest mode's rate in each interval, per period."""
        top = math.factorial(DEGREE) * (_TO_POWERS[-1] @ closed(profile))
        top = np.where(np.abs(top) > 1e-10 * np.abs(profile).max(axis=1), top, 0.0) / self.widths[:, None] ** DEGREE
        jumps = np.abs(np.roll(top, -1, axis=0) - top).max(axis=1) * 2 / (self.widths + np.roll(self.widths, -1))
        roots = jumps ** (1 / (DEGREE + 1))
        density = _DENSITY * (roots + np.roll(roots, 1)) / 2
        if speed is not None:
            density = np.maximum(density, speed / max(_E_FOLDS, float(speed @ self.widths) / _STIFF_INTERVALS))
        shares = np.concatenate([[0.0], np.cumsum((density + 4) * self.widths)])
        count = int(np.clip(np.ceil(shares[-1]), FEWEST_INTERVALS, MOST_INTERVALS))
        return Mesh(np.interp(np.linspace(0, shares[-1], count + 1), shares, self.edges))

    def maxima(self, profile: Floats) -> Floats:
        """The largest value of each variable, located between nodes."""
        variables = np.arange(profile.shape[-1])
        best = profile.reshape(-1, len(variables)).argmax(axis=0)
        centre, reach = (
            self.times.ravel()[best],
            0.35 * np.maximum(self.widths, np.roll(self.widths, 1))[best // DEGREE],
        )
        for _ in range(3):
            times = centre[:, None] + reach[:, None] * np.linspace(-1, 1, 25)
            values = self.evaluate(profile, times)[variables, :, variables]
            centre, reach = times[variables, values.argmax(axis=1)], reach / 12
        return values.max(axis=1)
