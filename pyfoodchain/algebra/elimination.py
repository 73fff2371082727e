"""Splits a polynomial system into triangular ones, keeping every solution whose coordinates are all positive.

The method is Euclid's algorithm on one variable at a time, with a case for each factor and for each leading
coefficient that may vanish (Seidenberg's elimination). The cases do not overlap, and bring no spurious solutions.
"""

import numbers
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq_mpoly

from pyfoodchain.algebra.scalars import TooCostly
from pyfoodchain.errors import ModelError

# A call into flint cannot be interrupted, so sizes are checked before each: terms times bits, and total degree.
_MAX_SIZE = 3_000_000
_MAX_DEGREE = 400
_FACTORED_TERMS = 40
_MAX_PRODUCT_WORK = 400_000_000


class Budget:
    """The time left, on a clock that other processes' load does not advance."""

    def __init__(self, seconds: float) -> None:
        self._end = time.thread_time() + seconds

    @property
    def left(self) -> float:
        return self._end - time.thread_time()

    def check(self) -> None:
        if self.left <= 0:
            raise TooCostly


def checked_time_limit(time_limit: float) -> float:
    if not isinstance(time_limit, numbers.Real) or not time_limit > 0:
        raise ModelError(f"time_limit must be a positive number of seconds, not {time_limit!r}.")
    return float(time_limit)


class Triangle(NamedTuple):
    """Each step solves a polynomial for a variable, given the earlier steps' variables and the free ones.

    No polynomial in `nonzero` may vanish. That keeps every leading coefficient from vanishing.
    """

    steps: tuple[tuple[int, fmpq_mpoly], ...]
    nonzero: tuple[fmpq_mpoly, ...]


def _bits(polynomial: fmpq_mpoly) -> int:
    """The size of the coefficients, estimated from a few of them."""
    count = len(polynomial)
    return max((polynomial.coefficient(k).height_bits() for k in range(0, count, count // 8 + 1)), default=0)


def checked(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    if polynomial.total_degree() > _MAX_DEGREE or len(polynomial) * (_bits(polynomial) + 64) > _MAX_SIZE:
        raise TooCostly
    return polynomial


def product(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    pairs = len(left) * len(right)
    if pairs > 1000 and pairs * (_bits(left) + _bits(right) + 256) > _MAX_PRODUCT_WORK:
        raise TooCostly
    return left * right


def resultant(left: fmpq_mpoly, right: fmpq_mpoly, variable: int) -> fmpq_mpoly:
    m, n = int(left.degrees()[variable]), int(right.degrees()[variable])
    size = n * (_bits(left) + 8) + m * (_bits(right) + 8)
    for k, (a, b) in enumerate(zip(left.degrees(), right.degrees(), strict=True)):
        size *= 1 if k == variable else n * int(a) + m * int(b) + 1
    if min(m, n) <= 1:
        return remainder(left, right, variable) if m >= n else remainder(right, left, variable)
    if size > _MAX_SIZE:
        raise TooCostly
    return left.resultant(right, variable)


def has_one_sign(polynomial: fmpq_mpoly) -> bool:
    """True if all coefficients share a sign, so that there is no positive zero."""
    signs = (polynomial.coefficient(k) > 0 for k in range(len(polynomial)))
    first = next(signs, None)
    return first is not None and all(sign == first for sign in signs)


def vanishing_factors(polynomial: fmpq_mpoly) -> list[fmpq_mpoly]:
    """The distinct irreducible factors that might vanish at a positive point, each with leading coefficient 1."""
    if has_one_sign(polynomial):
        return []
    factors = [polynomial] if polynomial.total_degree() == 1 else [f for f, _ in checked(polynomial).factor()[1]]
    return [factor / factor.leading_coefficient() for factor in factors if not has_one_sign(factor)]


def coefficients(polynomial: fmpq_mpoly, variable: int) -> list[fmpq_mpoly]:
    """The coefficients of the powers of one variable, highest first."""
    generator, found = polynomial.context().gen(variable), []
    while not polynomial.is_zero():
        polynomial, lowest = divmod(polynomial, generator)
        found.append(lowest)
    return found[::-1]


def remainder(dividend: fmpq_mpoly, divisor: fmpq_mpoly, variable: int) -> fmpq_mpoly:
    """The remainder in one variable, times a power of the divisor's leading coefficient."""
    generator = divisor.context().gen(variable)
    degree = divisor.degrees()[variable]
    lead = divisor // generator**degree
    while (top := dividend.degrees()[variable]) >= degree:
        head = dividend // generator**top
        dividend = product(dividend, lead) - product(head, divisor) * generator ** (top - degree)
        if len(dividend) > 50:
            checked(dividend)
    return dividend


def variables_of(polynomial: fmpq_mpoly, unknowns: int) -> list[int]:
    return [k for k, degree in enumerate(polynomial.degrees()[:unknowns]) if degree > 0]


def _next_variable(equations: Sequence[fmpq_mpoly], unknowns: int) -> int:
    """The variable that promises the least growth when it is eliminated."""
    degrees = [equation.degrees() for equation in equations]
    totals = [int(equation.total_degree()) for equation in equations]

    def cost(k: int) -> tuple[int, ...]:
        (low, total), *others = sorted(
            (int(row[k]), total) for row, total in zip(degrees, totals, strict=True) if row[k]
        )
        growth = sum(low * other + degree * total - low * degree - other for degree, other in others)
        return low > 1 and bool(others), growth, low, -k

    return min((k for k in range(unknowns) if any(row[k] for row in degrees)), key=cost)


def triangles(
    equations: Sequence[fmpq_mpoly],
    nonzero: Sequence[fmpq_mpoly],
    unknowns: int,
    budget: Budget,
    *,
    generic: bool = False,
) -> Iterator[Triangle]:
    """Triangular systems whose positive solutions are together those of `equations`, with none of `nonzero` zero.

    The first `unknowns` generators are solved for. With `generic`, the others are parameters in general position:
    no polynomial in them alone vanishes.
    """
    if any(polynomial.is_zero() for polynomial in nonzero):
        return
    excluded = tuple(factor for polynomial in nonzero for factor in vanishing_factors(polynomial))
    pending = [_Case(tuple(equations), (), excluded, (), None)]
    while pending:
        budget.check()
        case = pending.pop()
        if case.raw:
            pending += _factor_cases(case, unknowns if generic else None)
        elif case.irreducible:
            pending += _division_cases(case, unknowns)
        else:
            yield Triangle(case.steps, case.nonzero)


class _Case(NamedTuple):
    raw: tuple[fmpq_mpoly, ...]
    irreducible: tuple[fmpq_mpoly, ...]
    nonzero: tuple[fmpq_mpoly, ...]
    steps: tuple[tuple[int, fmpq_mpoly], ...]
    variable: int | None


def _excluded(factor: fmpq_mpoly, nonzero: Sequence[fmpq_mpoly]) -> bool:
    """Whether `factor` divides one of `nonzero`, of which only the short ones have been factored."""
    return any(factor.gcd(p) == factor if len(p) > _FACTORED_TERMS else p == factor for p in nonzero)


def _factor_cases(case: _Case, unknowns: int | None) -> Iterator[_Case]:
    """A case for each factor of the smallest equation not yet factored."""
    first, *rest = sorted(case.raw, key=len)
    case = case._replace(raw=tuple(rest))
    factors = [] if first.is_zero() else [f for f in vanishing_factors(first) if not _excluded(f, case.nonzero)]
    if first.is_zero() or any(factor in case.irreducible for factor in factors):
        yield case
        return
    if unknowns is not None:
        factors = [factor for factor in factors if variables_of(factor, unknowns)]
    size = first.context().nvars()
    for k, factor in enumerate(factors):
        own = variables_of(factor, size)
        # Distinct irreducible polynomials in one variable share no root.
        if len(own) > 1 or not any(variables_of(other, size) == own for other in case.irreducible):
            yield case._replace(irreducible=(*case.irreducible, factor), nonzero=(*case.nonzero, *factors[:k]))


def _division_cases(case: _Case, unknowns: int) -> Iterator[_Case]:
    """One round of Euclid's algorithm, and the case in which the divisor's leading coefficient vanishes."""
    k = _next_variable(case.irreducible, unknowns) if case.variable is None else case.variable
    holding = sorted((p for p in case.irreducible if p.degrees()[k]), key=lambda p: (p.degrees()[k], len(p)))
    if not holding:
        yield case._replace(variable=None)
        return
    divisor, *others = holding
    free = tuple(p for p in case.irreducible if not p.degrees()[k])
    power = divisor.context().gen(k) ** divisor.degrees()[k]
    lead = divisor // power
    risky = [factor for factor in vanishing_factors(lead) if not _excluded(factor, case.nonzero)]
    if risky:
        yield _Case((lead, divisor - lead * power), (*free, *others), case.nonzero, case.steps, None)
    if any(factor in free for factor in risky):
        return
    nonzero = (*case.nonzero, *risky)
    remainders = tuple(remainder(other, divisor, k) for other in others)
    if others and divisor.degrees()[k] > 1:
        yield _Case(remainders, (*free, divisor), nonzero, case.steps, k)
        return
    if divisor.degrees()[k] == 1:
        # What must not vanish is rewritten without the variable too, so that spurious factors are seen at once.
        images = [remainder(p, divisor, k) for p in (*nonzero, power) if p.degrees()[k] and len(p) < 30]
        if any(image.is_zero() for image in images):
            return
        parts = ([image] if len(image) > _FACTORED_TERMS else vanishing_factors(image) for image in images)
        new = [factor for part in parts for factor in part if factor not in nonzero]
        if any(factor in free for factor in new):
            return
        nonzero = (*nonzero, *new)
    yield _Case(remainders, free, nonzero, ((k, divisor), *case.steps), None)
