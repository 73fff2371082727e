"""Where the eigenvalues of a matrix lie, from signs alone. Polynomials are lists, highest power first."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_mat, fmpq, fmpq_mat

from pyfoodchain.algebra.scalars import ONE, ZERO, Scalar, Sign, Undecided, ball, proved_sign

Polynomial = list[Scalar]


class RootCounts(NamedTuple):
    """How many roots, with multiplicity, have positive real part, have zero real part, are zero, are real."""

    right: int
    axis: int
    zero: int
    real: int


def characteristic_polynomial(matrix: Sequence[Sequence[Scalar]]) -> Polynomial:
    size, entries = len(matrix), [entry for row in matrix for entry in row]
    if all(isinstance(entry, fmpq) for entry in entries):
        return fmpq_mat(size, size, entries).charpoly().coeffs()[::-1]
    if all(isinstance(entry, fmpq | arb) for entry in entries):
        return arb_mat(size, size, entries).charpoly().coeffs()[::-1]
    # The Faddeev-LeVerrier recurrence divides by integers only.
    coefficients, power = [ONE], [list(row) for row in matrix]
    for k in range(1, size + 1):
        coefficients.append(-sum((power[i][i] for i in range(size)), ZERO) / k)
        for i in range(size):
            power[i][i] += coefficients[-1]
        power = [[dot(row, column) for column in zip(*power, strict=True)] for row in matrix]
    return coefficients


def dot(left: Sequence[Scalar], right: Sequence[Scalar]) -> Scalar:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def trimmed(polynomial: Polynomial, sign: Sign) -> Polynomial:
    for k, coefficient in enumerate(polynomial):
        if sign(coefficient):
            return polynomial[k:]
    return []


def divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder, which may have leading zeros."""
    rest, quotient, inverse = list(dividend), [], ONE / divisor[0]
    while len(rest) >= len(divisor):
        quotient.append(rest.pop(0) * inverse)
        for k, coefficient in enumerate(divisor[1:]):
            rest[k] = rest[k] - quotient[-1] * coefficient
    return quotient, rest


def derivative(polynomial: Polynomial) -> Polynomial:
    return [coefficient * (len(polynomial) - 1 - k) for k, coefficient in enumerate(polynomial[:-1])]


def sturm_chain(first: Polynomial, second: Polynomial, sign: Sign) -> list[Polynomial]:
    """The signed remainder sequence. Its last member is the greatest common divisor."""
    chain = [first]
    while second := trimmed(second, sign):
        chain.append(second)
        second = [-coefficient for coefficient in divide(chain[-2], second)[1]] if len(second) > 1 else []
    return chain


def _cauchy_index(chain: list[Polynomial], sign: Sign) -> int:
    return sum(sign(p[0]) * sign(q[0]) for p, q in pairwise(chain) if (len(p) - len(q)) % 2)


def _real_root_count(polynomial: Polynomial, sign: Sign) -> int:
    if len(polynomial) < 2:
        return 0
    chain = sturm_chain(polynomial, derivative(polynomial), sign)
    return _cauchy_index(chain, sign) + _real_root_count(chain[-1], sign)


def count_roots(polynomial: Polynomial, sign: Sign) -> RootCounts:
    """The Routh-Hurwitz theorem in Sturm's form, which also covers roots on the imaginary axis."""
    if len(polynomial) == 2:
        side = sign(polynomial[0]) * sign(polynomial[1])
        return RootCounts(int(side < 0), int(side == 0), int(side == 0), 1)
    if not all(isinstance(coefficient, arb) for coefficient in polynomial):
        # Exact remainders grow long, and balls nearly always decide.
        with suppress(Undecided):
            return count_roots([ball(coefficient) for coefficient in polynomial], proved_sign)
    nonzero = trimmed(polynomial[::-1], sign)[::-1]
    zero = len(polynomial) - len(nonzero)
    # p(iω), up to a constant, has these real and imaginary parts.
    turned = [coefficient if k % 4 < 2 else -coefficient for k, coefficient in enumerate(nonzero)]
    even, odd = ([c if k % 2 == parity else ZERO for k, c in enumerate(turned)] for parity in (0, 1))
    chain = sturm_chain(even, odd, sign)
    imaginary = _real_root_count(chain[-1], sign)
    right = (len(nonzero) - 1 - imaginary - _cauchy_index(chain, sign)) // 2
    return RootCounts(right, imaginary + zero, zero, _real_root_count(nonzero, sign) + zero)


def hurwitz_matrix(polynomial: Sequence[Scalar], zero: Scalar) -> list[list[Scalar]]:
    degree = len(polynomial) - 1
    return [
        [polynomial[k] if 0 <= (k := 2 * j - i + 1) <= degree else zero for j in range(degree)] for i in range(degree)
    ]
