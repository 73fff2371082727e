"""The zeros of test functions along a path, pairs that hide between two samples included."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from pyfoodchain.continuation.field import Floats

Tests = Callable[[Floats], tuple[Floats, Floats]]
"""From m places to the values (m, tests) of the test functions, and the noise in them."""


class Zero(NamedTuple):
    place: float
    test: int
    crosses: bool  # False if the function only touches zero
    jumps: bool = False  # True if it changes sign at a pole or a discontinuity


def _brackets(places: Floats, values: Floats, noise: Floats) -> Iterator[tuple[int, int, int, bool]]:
    """(test, left, right, crosses) for each change of sign, and for each dip deep enough to hide two."""
    for test, (value, error) in enumerate(zip(values.T, noise.T, strict=True)):
        if not (np.abs(value) > 1000 * error).any():
            continue
        clear = np.flatnonzero(np.abs(value) > error)
        sign, size, gaps = np.sign(value[clear]), np.abs(value[clear]), np.diff(places[clear])
        for k in np.flatnonzero(sign[:-1] != sign[1:]):
            yield test, clear[k], clear[k + 1], True
        slopes = np.diff(size) / gaps
        depth = np.diff(slopes) / (gaps[:-1] + gaps[1:]) * np.maximum(gaps[:-1], gaps[1:]) ** 2
        dips = (slopes[:-1] < 0) & (slopes[1:] >= 0) & (size[1:-1] < 2 * depth) & (depth > 10 * error[clear[1:-1]])
        for k in np.flatnonzero(dips & (sign[:-2] == sign[1:-1]) & (sign[2:] == sign[1:-1])):
            yield test, clear[k], clear[k + 2], False


def find_zeros(
    tests: Tests,
    places: Floats,
    sampled: tuple[Floats, Floats],
    *,
    exact: Callable[[float], Floats] | None = None,
    refinements: int = 2,
    tolerance: float = 1e-14,
) -> list[Zero]:
    """Every zero between the first and last of `places`. A function that never leaves its noise has none.

    `sampled` is `tests(places)`, and `exact` is a cheaper way to the values alone at one place. The sampling is made
    eight times finer around each suspect, `refinements` times over, which separates clusters of zeros.
    """
    values, noise = sampled
    for _ in range(refinements):
        steps = {k for _, left, right, _ in _brackets(places, values, noise) for k in range(left - 1, right + 1)}
        chosen = np.array([k for k in steps if 0 <= k < len(places) - 1], dtype=int)
        if not len(chosen):
            return []
        extra = (places[chosen, None] + np.diff(places)[chosen, None] * np.arange(1, 8) / 8).ravel()
        more_values, more_noise = tests(extra)
        places, order = np.unique(np.concatenate([places, extra]), return_index=True)
        values, noise = np.concatenate([values, more_values])[order], np.concatenate([noise, more_noise])[order]

    known = dict(zip(places.tolist(), values, strict=True))

    def value(place: float, test: int) -> float:
        if place not in known:
            known[place] = exact(place) if exact else tests(np.array([place]))[0][0]
        return float(np.nan_to_num(known[place][test], nan=1e100, posinf=1e100, neginf=-1e100))

    def root(test: int, left: float, right: float) -> Zero:
        place = brentq(value, left, right, args=(test,), xtol=tolerance, disp=False)
        around = max(abs(value(left, test)), abs(value(right, test)))
        floor = 1000 * noise[np.searchsorted(places, left).clip(max=len(places) - 1), test]
        return Zero(place, test, True, abs(value(place, test)) > max(0.01 * around, floor))

    zeros: list[Zero] = []
    for test, i, j, crosses in _brackets(places, values, noise):
        left, right = float(places[i]), float(places[j])
        if crosses:
            # The two halves of a complex pair, or a determinant and its factor, vanish at one place.
            shared = [zero for zero in zeros if zero.crosses and left <= zero.place <= right]
            twin = next((zero for zero in shared if abs(value(zero.place, test)) <= noise[i, test]), None)
            zeros.append(twin._replace(test=test) if twin else root(test, left, right))
            continue
        lowest = minimize_scalar(
            lambda offset, left, test, sign: sign * value(left + offset, test),
            bounds=(0, right - left),
            args=(left, test, np.sign(values[i, test])),
            options={"xatol": max(tolerance**0.75, 1e-6 * (right - left) * (not refinements))},
        )
        place = left + float(lowest.x)
        error = tests(np.array([place]))[1][0, test]
        if lowest.fun < -error:
            zeros += [root(test, left, place), root(test, place, right)]
        elif lowest.fun <= error:
            zeros.append(Zero(place, test, False))
    return sorted(zeros)
