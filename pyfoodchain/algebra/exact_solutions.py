"""All positive solutions of algebraic equations, exactly: single points, and families with samples along them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from pyfoodchain.algebra.algebraic_points import AlgebraicPoint, polynomial_value, positive_points
from pyfoodchain.algebra.elimination import (
    Budget,
    Triangle,
    coefficients,
    remainder,
    resultant,
    triangles,
    vanishing_factors,
)
from pyfoodchain.algebra.polynomial_form import PolynomialSystem, polynomial_systems, to_sympy
from pyfoodchain.algebra.scalars import ONE, ZERO, Scalar, TooCostly, ball, rational, real_roots

_SAMPLES_BY_DIMENSION = {1: 9, 2: 3}
_NUDGE = fmpq(1, 10**40)
_NEAR = 1e-8


@dataclass
class Family:
    """The solutions of a triangular system that leaves some variables free."""

    system: PolynomialSystem
    triangle: Triangle
    free: list[int]
    samples: list[AlgebraicPoint]

    def equations(self, variables: Sequence[sp.Symbol]) -> tuple[sp.Expr, ...]:
        symbols: list[sp.Expr] = [sp.Symbol(variable.name) for variable in variables]
        for base, index in self.system.roots:
            ratio = to_sympy(base.top, symbols) / to_sympy(base.bottom, symbols)
            symbols.append(ratio ** sp.Rational(1, index))
        found = (to_sympy(polynomial, symbols).as_content_primitive()[1] for _, polynomial in self.triangle.steps)
        return tuple(equation for equation in found if equation != 0)

    def reaches(self, target: Sequence[Scalar]) -> bool:
        """Whether the family comes arbitrarily close to `target`, judged by a step of relative size 1e-40."""
        values = dict(enumerate(target))
        for base, index in self.system.roots:
            top, bottom = (ball(polynomial_value(part, values)) for part in base)
            values[len(values)] = ZERO if top.contains(0) else abs(top / bottom).root(index)
        balls = {k: ball(value) for k, value in values.items()}
        if not all(value.is_finite() for value in balls.values()):
            return False
        sizes = {k: value if value > 0 else ball(self.samples[0].enclosed[k]) for k, value in balls.items()}
        steps = (ONE, -ONE, _NUDGE, -_NUDGE) if 1 < len(self.free) < 4 else (ONE, -ONE)
        for sides in product(steps, repeat=len(self.free)):
            free = {k: rational(balls[k] + sizes[k] * _NUDGE * s) for k, s in zip(self.free, sides, strict=True)}
            if min(free.values()) > 0:
                for point in positive_points(self.triangle, free, self.system.nonnegative, Budget(math.inf)):
                    if all(abs(ball(point.enclosed[k]) - balls[k]) < sizes[k] * _NEAR for k in range(len(target))):
                        return True
        return False


def _projection(polynomials: Sequence[fmpq_mpoly], k: int) -> list[fmpq_mpoly]:
    """Polynomials without variable k, away from whose zeros the positive roots in k keep their number and order."""
    holding = [p for p in polynomials if p.degrees()[k]]
    found = [p for p in polynomials if not p.degrees()[k]]
    for j, polynomial in enumerate(holding):
        terms = coefficients(polynomial, k)
        found += [terms[0], terms[-1], *(resultant(polynomial, other, k) for other in holding[:j])]
        found += [resultant(polynomial, polynomial.derivative(k), k)] if len(terms) > 2 else []
    return _distinct_factors(found)


def _distinct_factors(polynomials: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    return list({str(f): f for p in polynomials if not p.is_zero() for f in vanishing_factors(p)}.values())


def _walls(triangle: Triangle, conditions: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    """Polynomials in the free variables, away from whose zeros solutions neither appear nor cross a condition."""
    walls = _distinct_factors([*triangle.nonzero, *conditions])
    for k, polynomial in reversed(triangle.steps):
        terms = coefficients(polynomial, k)
        found = [resultant(wall, polynomial, k) if wall.degrees()[k] else wall for wall in walls] + [terms[-1]]
        found += [resultant(polynomial, polynomial.derivative(k), k)] if len(terms) > 2 else []
        if any(wall.is_zero() for wall in found):
            raise TooCostly
        walls = _distinct_factors(found)
    return walls


def _short_rational(low: fmpq, high: fmpq) -> fmpq:
    """A decimal with few digits near the middle of an interval."""
    width = (high - low) / 4
    step = fmpq(10) ** math.floor(math.log10(int(width.p)) - math.log10(int(width.q)))
    return ((low + high) / 2 / step + fmpq(1, 2)).floor() * step


def _cell_samples(
    walls: Sequence[fmpq_mpoly], free: Sequence[int], each: int, budget: Budget
) -> Iterator[dict[int, fmpq]]:
    """Rational points in every open cell into which `walls` cut the positive values of the free variables."""
    if not free:
        yield {}
        return
    *outer, k = free
    for values in _cell_samples(_projection(walls, k) if outer else [], outer, each, budget):
        budget.check()
        line = fmpq_poly([0, 1])
        for wall in walls:
            line *= fmpq_poly([polynomial_value(term, values) for term in coefficients(wall, k)][::-1])
        roots = [root for root in real_roots(line) if not root < 0]
        gaps = [(rational(low.upper()), rational(high.lower())) for low, high in pairwise(roots)]
        for low, high in gaps:
            for j in range(each):
                yield {**values, k: _short_rational(low + (high - low) * j / each, low + (high - low) * (j + 1) / each)}
        last = rational(roots[-1].upper())
        for j in range(each):
            step = (last or ONE) * fmpq(10) ** (j - each // 2)
            yield {**values, k: _short_rational(last + step / 2, last + 3 * step / 2)}


def _linear_solution(equations: Sequence[fmpq_mpoly], unknowns: int) -> list[fmpq] | None:
    """The one solution of a regular linear system, as on each face of a Lotka-Volterra model. None for any other."""
    if len(equations) != unknowns or any(equation.total_degree() != 1 for equation in equations):
        return None
    matrix, right = fmpq_mat(unknowns, unknowns), fmpq_mat(unknowns, 1)
    for row, equation in enumerate(equations):
        for powers, coefficient in equation.terms():
            if any(powers):
                matrix[row, powers.index(1)] = coefficient
            else:
                right[row, 0] = -coefficient
    try:
        return list(matrix.solve(right).entries()) if unknowns else []
    except ZeroDivisionError:
        return None


def _solve(
    system: PolynomialSystem,
    equations: Sequence[fmpq_mpoly],
    nonzero: Sequence[fmpq_mpoly],
    unknowns: int,
    budget: Budget,
) -> Iterator[AlgebraicPoint | Family]:
    if (values := _linear_solution(equations, unknowns)) is not None:
        if min(values, default=ONE) > 0:
            yield from positive_points(
                Triangle((), tuple(nonzero)), dict(enumerate(values)), system.nonnegative, budget
            )
        return
    for triangle in triangles(equations, nonzero, unknowns, budget):
        free = sorted(set(range(unknowns)) - {k for k, _ in triangle.steps})
        if not free:
            yield from positive_points(triangle, {}, system.nonnegative, budget)
            continue
        try:
            walls = _walls(triangle, [p for p in system.nonnegative if not _vanishes_on(p, triangle)])
        except TooCostly:
            if any(_vanishes_on(p, triangle) for p in triangle.nonzero):
                continue
            raise
        cells = _cell_samples(walls, free, _SAMPLES_BY_DIMENSION.get(len(free), 1), budget)
        samples = [point for cell in cells for point in positive_points(triangle, cell, system.nonnegative, budget)]
        if samples:
            yield Family(system, triangle, free, samples)
        # Real solutions can hide on a wall, as the single point of (x - 1)² + (y - 1)² = 0 does.
        if system.nonnegative or any(polynomial.degrees()[k] > 1 for k, polynomial in triangle.steps):
            solved = [polynomial for _, polynomial in triangle.steps]
            for j, wall in enumerate(walls):
                yield from _solve(system, [*solved, wall], [*triangle.nonzero, *walls[:j]], unknowns, budget)


def _vanishes_on(polynomial: fmpq_mpoly, triangle: Triangle) -> bool:
    for k, divisor in reversed(triangle.steps):
        polynomial = remainder(polynomial, divisor, k)
    return bool(polynomial.is_zero())


def exact_solutions(
    equations: Sequence[sp.Expr], variables: Sequence[sp.Symbol], constants: Mapping[sp.Symbol, Scalar], budget: Budget
) -> tuple[list[AlgebraicPoint], list[Family]]:
    """Raises NotAlgebraic or TooCostly if the equations are beyond exact algebra."""
    found = [
        solution
        for system in polynomial_systems(equations, variables, constants, budget)
        for solution in _solve(system, system.equations, system.nonzero, len(variables) + len(system.roots), budget)
    ]
    families: list[Family] = []

    def covered(point: AlgebraicPoint, dimension: int) -> bool:
        target = [point.enclosed[k] for k in range(len(variables))]
        return any(family.reaches(target) for family in families if len(family.free) > dimension)

    for family in sorted((s for s in found if isinstance(s, Family)), key=lambda family: -len(family.free)):
        if not all(covered(sample, len(family.free)) for sample in family.samples):
            families.append(family)
    return [s for s in found if isinstance(s, AlgebraicPoint) and not covered(s, 0)], families
