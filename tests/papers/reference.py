"""The four models typed again from the papers, and solved with SciPy and mpmath. Nothing here uses pyfoodchain."""

from types import SimpleNamespace

import mpmath
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import fsolve


def numbered(letter, *values):
    return {f"{letter}{k}": value for k, value in enumerate(values, start=1)}


def pollution(x, y, z, p):
    crowd = 1 + p.mu4 + p.mu5 * y * y
    pack = (1 + p.mu3 * z) / crowd
    return (
        1 - x - y / (1 + z),
        p.mu1 * x / (1 + z) - p.mu2 * pack * z - p.mu6 * y * y - p.mu7,
        p.mu8 * pack * (y + p.mu13) - p.mu9 * y / (1 + p.mu10 * z) - p.mu11 * z - p.mu12,
    )


def cannibalism(x, y, z, p):
    hunt = (1 - p.c * y) / (p.K1 + (1 - p.c * y) * x)
    top = (1 - p.m) / (p.K3 + (1 - p.m) * y)
    return (
        p.r / (1 + p.f * y) - p.d1 - p.b * x - p.a1 * hunt * y,
        p.a2 * hunt * x + p.a3 - p.d2 - p.e * (1 - p.m) * y / (p.K2 + (1 - p.m) * y) - p.a4 * top * z,
        p.a5 * top * y - p.d3,
    )


def competing_prey(x, y, z, p):
    full = 1 + p.m2 * x + p.m3 * y
    return (
        1 / (1 + p.m1 * z) - x - y - z / full,
        p.m4 / (1 + p.m5 * z) - p.m6 * y - p.m7 * x - p.m8 * z / full,
        (p.m9 * x + p.m10 * y) / full - p.m11 * z - p.m12,
    )


def alternative_food(x, y, z, p):
    return (
        (1 - x) / (1 + p.w1 * y) - p.w2 * y / (p.w3 + x),
        p.w4 * x / ((1 + p.w5 * z) * (p.w3 + x)) - p.w6 * z / (p.w7 + y) - p.w8,
        p.w9 * y / (p.w7 + y) + p.w10 - p.w11,
    )


BASE = {
    pollution: numbered("mu", 0.75, 1.5, 0.05, 0.1, 5, 0.1, 0.1, 0.8, 0.1, 5, 0.1, 0.1, 0.1),
    cannibalism: {"r": 1, "f": 0.2, "b": 0.2, "c": 0.4, "e": 0.25, "m": 0.5}
    | numbered("a", 0.75, 0.5, 0.15, 0.5, 0.4)
    | numbered("d", 0.1, 0.1, 0.1)
    | numbered("K", 1, 1, 1),
    competing_prey: numbered("m", 0.4, 4, 3, 0.9, 0.5, 0.9, 0.8, 1, 0.1, 0.75, 0.2, 0.1),
    alternative_food: numbered("w", 0.2, 0.5, 0.2, 0.4, 0.1, 0.4, 0.5, 0.15, 0.2, 0.1, 0.15),
}
SET2 = numbered("m", 0.5, 0.2, 0.4, 1, 0.5, 0.2, 1.5, 1, 0.5, 0.5, 0.1, 0.01)


class Reference:
    def __init__(self, rates, **changes):
        parameters = SimpleNamespace(**BASE[rates] | changes)
        self.rates = lambda state: rates(*state, parameters)

    def run(self, start, end, since=0.0):
        """400 states from `since` to `end`, integrated in logarithms."""
        alive, times = np.array(start) > 0, [0, *np.linspace(since, end, 400)]
        logs = np.log(np.where(alive, start, 1))
        path = odeint(
            lambda u, _: alive * self.rates((alive * np.exp(u)).tolist()), logs, times, rtol=1e-8, mxstep=10**6
        )
        return alive * np.exp(path[1:])

    def equilibrium(self, guess):
        alive = np.array(guess) > 0
        state = (
            fsolve(lambda u: np.where(alive, self.rates(u * alive), u), guess, xtol=1e-12, full_output=True)[0] * alive
        )
        if not (np.allclose(state * self.rates(state), 0, atol=1e-10) and (state[alive] > 1e-6).all()):
            raise LookupError(f"no equilibrium near {guess}")
        return state

    def derivative(self, state, direction, order=1):
        def along(step, k):
            moved = [x + step * v for x, v in zip(map(float, state), map(float, direction), strict=True)]
            return moved[k] * self.rates(moved)[k]

        return np.array([float(mpmath.diff(lambda step, k=k: along(step, k), 0, order)) for k in range(3)])

    def jacobian(self, state):
        return np.array([self.derivative(state, unit) for unit in np.eye(3)]).T

    def growth(self, guess):
        """The largest real part of an eigenvalue at the equilibrium near `guess`."""
        return np.linalg.eigvals(self.jacobian(self.equilibrium(guess))).real.max()
