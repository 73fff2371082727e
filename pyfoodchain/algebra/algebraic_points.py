"""The positive real solutions of a triangular system, as points at which any polynomial has a proved sign."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count

from flint import arb, fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from pyfoodchain.algebra.elimination import Budget, Triangle, coefficients, variables_of
from pyfoodchain.algebra.root_counts import derivative, divide, sturm_chain
from pyfoodchain.algebra.scalars import (
    BITS,
    ONE,
    ZERO,
    Algebraic,
    NumberField,
    Scalar,
    TooCostly,
    as_polynomial,
    ball,
    is_zero,
    likely_sign,
    precision,
    proved_sign,
    rising_precisions,
)

_MAX_EXTENSION_DEGREE = 64
_MAX_EXTENSION_SIZE = 50_000_000


def polynomial_value(polynomial: fmpq_mpoly, values: Mapping[int, Scalar]) -> Scalar:
    if all(isinstance(value, fmpq) for value in values.values()):
        return polynomial(*(values.get(k, ZERO) for k in range(polynomial.context().nvars())))
    powers = {k: [ONE] for k in values}
    total = ZERO
    for exponents, term in polynomial.terms():
        for k, exponent in enumerate(exponents):
            if exponent:
                while len(powers[k]) <= exponent:
                    powers[k].append(powers[k][-1] * values[k])
                term = powers[k][exponent] * term
        total = term + total
    return total


class AlgebraicPoint:
    """Exact `base` coordinates in one number field, then coordinates that are quotients of polynomials in those before.

    Division in a large number field is slow, so the quotients are worked out exactly only when balls cannot decide.
    """

    def __init__(
        self, base: Mapping[int, Scalar], quotients: Sequence[tuple[int, fmpq_mpoly, fmpq_mpoly]] = ()
    ) -> None:
        self.base, self.quotients = base, quotients
        self.field = next((value.field for value in base.values() if isinstance(value, Algebraic)), None)
        self._balls: dict[int, dict[int, Scalar]] = {}

    def _completed(self, values: dict[int, Scalar]) -> dict[int, Scalar]:
        for k, numerator, denominator in self.quotients:
            values[k] = polynomial_value(numerator, values) / polynomial_value(denominator, values)
        return values

    @cached_property
    def exact(self) -> dict[int, Scalar]:
        return self._completed(dict(self.base))

    def _at(self, bits: int) -> dict[int, Scalar]:
        if bits not in self._balls:
            start = {k: ball(value) if isinstance(value, Algebraic) else value for k, value in self.base.items()}
            self._balls[bits] = self._completed(start)
        return self._balls[bits]

    @cached_property
    def enclosed(self) -> dict[int, Scalar]:
        """Each coordinate as a rational or a tight ball."""
        for bits in rising_precisions():
            with precision(bits):
                values = self._at(bits)
            if all(not isinstance(v, arb) or v.rel_accuracy_bits() > BITS * 2 // 3 for v in values.values()):
                break
        return values

    def sign(self, polynomial: fmpq_mpoly) -> int:
        if self.field is None:
            return proved_sign(polynomial_value(polynomial, self.exact))
        for bits in (BITS, 4 * BITS):
            with precision(bits):
                value = polynomial_value(polynomial, self._at(bits))
            if likely_sign(value) or is_zero(value):
                return likely_sign(value)
        return proved_sign(polynomial_value(polynomial, self.exact))

    def extended(self, k: int, polynomial: fmpq_mpoly) -> Iterator["AlgebraicPoint"]:
        """This point with each real root of `polynomial` as coordinate k. The leading coefficient is not zero here."""
        terms = coefficients(polynomial, k)
        if len(terms) == 2:
            yield AlgebraicPoint(self.base, (*self.quotients, (k, -terms[1], terms[0])))
            return
        values = [polynomial_value(term, self.exact) for term in terms]
        if self.field is None:
            for field, root in _real_roots_in_fields(fmpq_poly(values[::-1])):
                yield AlgebraicPoint({**self.exact, k: field.element(root)})
            return
        for field, old, root in _extensions(self.field, values):
            moved = {j: _substituted(as_polynomial(value), old) for j, value in self.exact.items()}
            yield AlgebraicPoint({**moved, k: field.element(root)})


def _real_roots_in_fields(polynomial: fmpq_poly) -> Iterator[tuple[NumberField, fmpq_poly]]:
    for factor, _ in polynomial.factor()[1]:
        for field in NumberField.real_embeddings(factor):
            yield field, fmpq_poly([0, 1])


def _substituted(polynomial: fmpq_poly, value: Scalar) -> Scalar:
    total = ZERO
    for coefficient in reversed(polynomial.coeffs()):
        total = value * total + coefficient
    return total


def _extensions(field: NumberField, polynomial: list[Scalar]) -> Iterator[tuple[NumberField, Scalar, fmpq_poly]]:
    """For each real root v of a polynomial over Q(θ): a field that holds both, θ in it, and v in its generator.

    The generator is v + cθ for a small integer c. Its powers span Q(θ)[v] over Q, so linear algebra finds the rest.
    """
    repeated = sturm_chain(polynomial, derivative(polynomial), proved_sign)[-1]
    simple = divide(polynomial, repeated)[0]
    degree, inner = len(simple) - 1, field.modulus.degree()
    size, theta = degree * inner, field.element(fmpq_poly([0, 1]))
    height = max(as_polynomial(value).numer().height_bits() for value in simple) + field.modulus.numer().height_bits()
    if size > _MAX_EXTENSION_DEGREE or size**3 * height > _MAX_EXTENSION_SIZE:
        raise TooCostly

    def reduced(element: list[Scalar]) -> list[Scalar]:
        return divide([ZERO] * degree + element, simple)[1]

    def columns(elements: list[list[Scalar]]) -> fmpq_mat:
        return fmpq_mat(
            [[as_polynomial(c)[j] for c in element for j in range(inner)] for element in elements]
        ).transpose()

    for shift in count(0):
        powers = [reduced([ONE])]
        for _ in range(size):
            last = powers[-1]
            powers.append(reduced([a + theta * shift * b for a, b in zip([*last, ZERO], [ZERO, *last], strict=True)]))
        try:
            solved = columns(powers[:-1]).solve(columns([powers[-1], reduced([theta]), reduced([ONE, ZERO])]))
        except ZeroDivisionError:
            continue
        break
    top, old, root = (fmpq_poly(row) for row in solved.transpose().tolist())
    for larger, _ in _real_roots_in_fields(fmpq_poly([0] * size + [1]) - top):
        if _same_root(field, image := larger.element(old)):
            yield larger, image, root


def _same_root(field: NumberField, conjugate: Scalar) -> bool:
    """Whether a real root of the field's modulus is the one that generates it."""
    for bits in rising_precisions():
        with precision(bits):
            near = [k for k, root in enumerate(field.conjugates()) if root.overlaps(ball(conjugate))]
        if len(near) == 1:
            break
    return near == [field.index]


def positive_points(
    triangle: Triangle, free: Mapping[int, fmpq], nonnegative: Sequence[fmpq_mpoly], budget: Budget
) -> list[AlgebraicPoint]:
    """The solutions with these values of the free variables, all coordinates positive and `nonnegative` respected."""
    points, known, waiting = [AlgebraicPoint(free)], set(free), list(triangle.nonzero)

    def allowed() -> list[AlgebraicPoint]:
        ready = [p for p in waiting if known.issuperset(variables_of(p, p.context().nvars()))]
        waiting[:] = [p for p in waiting if not any(p is other for other in ready)]
        return [point for point in points if all(point.sign(p) for p in ready)]

    for k, polynomial in triangle.steps:
        budget.check()
        generator = polynomial.context().gen(k)
        points = [new for point in allowed() for new in point.extended(k, polynomial) if new.sign(generator) > 0]
        known.add(k)
        if not points:
            return []
    return [point for point in allowed() if all(point.sign(p) >= 0 for p in nonnegative)]
