"""The Jacobian, eigenvalues, type and invasion rates of one equilibrium."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb_mat, arb, arb_mat, arb_poly, fmpq

from pyfoodchain.algebra.centre_manifold import centre_verdict
from pyfoodchain.algebra.derivatives import Undefined, jets
from pyfoodchain.algebra.equilibrium import Equilibrium
from pyfoodchain.algebra.limits import limiting_jacobian, rate_when_rare
from pyfoodchain.algebra.root_counts import RootCounts, characteristic_polynomial, count_roots, hurwitz_matrix
from pyfoodchain.algebra.scalars import (
    ZERO,
    Scalar,
    Sign,
    TooCostly,
    Undecided,
    ball,
    ends,
    is_zero,
    likely_sign,
    proved_sign,
    to_double,
)
from pyfoodchain.model.system import System

Matrix = list[list[Scalar]]


class Location(NamedTuple):
    """An equilibrium's coordinates as rationals or balls, whether those are proved, and a way to exact ones."""

    enclosed: Sequence[Scalar]
    proved: bool
    exact: Callable[[], Sequence[Scalar]] | None = None


def classify(
    system: System, field: Sequence[sp.Expr], constants: Mapping[sp.Symbol, Scalar], location: Location
) -> Equilibrium:
    """Decides signs with balls if it can, then with exact numbers, and failing both takes tiny to mean zero."""

    def attempts() -> Iterator[tuple[Callable[[], Sequence[Scalar]], Sign]]:
        yield lambda: location.enclosed, proved_sign
        if location.exact:
            yield location.exact, proved_sign
        yield lambda: location.enclosed, likely_sign

    for coordinates, sign in attempts():
        try:
            facts = _local_facts(system, field, constants, dict(zip(system.state, coordinates(), strict=True)), sign)
        except (Undecided, TooCostly):
            continue
        break
    names, state = tuple(x.name for x in system.state), location.enclosed
    is_rational = location.proved and all(isinstance(value, fmpq) for value in state)
    return Equilibrium(
        species=names,
        state=np.array([to_double(value) for value in state]),
        present=tuple(name for name, value in zip(names, state, strict=True) if not is_zero(value)),
        exact_state=tuple(sp.Rational(int(value.p), int(value.q)) for value in state) if is_rational else None,
        enclosure=tuple(map(ends, state)) if location.proved else None,
        proved=location.proved and sign is proved_sign and bool(facts["shape"]),
        **facts,
    )


def diagonal_blocks(linked: Sequence[Sequence[bool]]) -> list[list[int]]:
    """The strongly connected sets of indices. A matrix with this pattern has the eigenvalues of those blocks."""
    size = len(linked)
    reach = [sum(1 << j for j in range(size) if i == j or linked[i][j]) for i in range(size)]
    for k, i in product(range(size), repeat=2):
        if reach[i] >> k & 1:
            reach[i] |= reach[k]
    return [[i for i in range(size) if reach[i] == mask] for mask in dict.fromkeys(reach)]


def _eigenvalues(block: Matrix, counts: RootCounts) -> list[complex]:
    """Computed far beyond double precision, with the parts that are known to vanish set to zero."""
    if len(block) == 1:
        return [0j if counts.zero else complex(to_double(block[0][0]))]
    middle = acb_mat([[ball(entry).mid() for entry in row] for row in block])
    values = sorted((complex(value.mid()) for value in middle.eig(algorithm="approx")), key=abs)
    zeros, rest = [0j] * counts.zero, values[counts.zero :]
    rest.sort(key=lambda value: abs(value.imag) / (abs(value) or 1))
    real, paired = rest[: counts.real - counts.zero], rest[counts.real - counts.zero :]
    upper = sorted(paired, key=lambda value: value.imag)[len(paired) // 2 :]
    upper.sort(key=lambda value: abs(value.real) / (abs(value) or 1))
    upper = [1j * v.imag + (0 if 2 * k < counts.axis - counts.zero else v.real) for k, v in enumerate(upper)]
    return [*zeros, *(complex(value.real) for value in real), *upper, *(value.conjugate() for value in upper)]


def _local_facts(
    system: System,
    field: Sequence[sp.Expr],
    constants: Mapping[sp.Symbol, Scalar],
    point: Mapping[sp.Symbol, Scalar],
    sign: Sign,
) -> dict[str, Any]:
    size = len(point)
    absent = [k for k, value in enumerate(point.values()) if is_zero(value)]
    try:
        slopes = [jet.slopes for jet in jets(field, point, constants, sign)]
    except Undefined:
        slopes = [None]
    jacobian = [[row.get(j, ZERO) for j in range(size)] for row in slopes if row is not None]
    if len(jacobian) < size or not all(ball(entry).is_finite() for row in jacobian for entry in row):
        if not (limit := absent and limiting_jacobian(field, point, constants)):
            return _facts_without_jacobian(system, field, constants, point, absent)
        if sign is proved_sign:
            raise Undecided
        jacobian = limit
    eigenvalues, tallies, whole = [], [], arb_poly([1])
    invasion: dict[int, float] = {}
    for indices in diagonal_blocks([[not is_zero(entry) for entry in row] for row in jacobian]):
        block = [[jacobian[i][j] for j in indices] for i in indices]
        polynomial = characteristic_polynomial(block)
        tallies.append(count_roots(polynomial, sign))
        eigenvalues += (own := _eigenvalues(block, tallies[-1]))
        whole *= arb_poly([ball(coefficient) for coefficient in reversed(polynomial)])
        if all(k in absent for k in indices) and _can_invade(system, jacobian, indices):
            invasion |= dict.fromkeys(indices, max(value.real for value in own))
    counts = RootCounts(*map(sum, zip(*tallies, strict=True)))
    attracting, reason = _linear_verdict(counts)
    if counts.axis == counts.zero == 1 and not counts.right:
        attracting, reason = centre_verdict(field, point, constants, jacobian, sign)
    coefficients = whole.coeffs()[::-1]
    hurwitz = hurwitz_matrix(coefficients, arb(0))
    hyperbolic_type = "stable" if not counts.right else "unstable" if counts.right == size else "saddle"
    return {
        "jacobian": np.array([[to_double(entry) for entry in row] for row in jacobian]),
        "eigenvalues": np.array(sorted(eigenvalues, key=lambda value: (-value.real, -value.imag))),
        "characteristic": np.array([to_double(coefficient) for coefficient in coefficients[1:]]),
        "hurwitz": np.array([to_double(arb_mat([r[:k] for r in hurwitz[:k]]).det()) for k in range(1, size + 1)]),
        "unstable_dimension": counts.right,
        "centre_dimension": counts.axis,
        "stability": "non-hyperbolic" if counts.axis else hyperbolic_type,
        "shape": "node" if counts.real == size else "focus",
        "attracting": attracting,
        "reason": reason,
        "invasion_rates": {system.state[k].name: invasion[k] for k in absent if k in invasion},
    }


def _can_invade(system: System, jacobian: Matrix, indices: Sequence[int]) -> bool:
    """Populations and pools can. So can stages that feed one another here, whatever the shape of their equations."""
    if all(system.is_population[k] or system.is_pool[k] for k in indices):
        return True
    return all(to_double(jacobian[i][j]) >= 0 for i, j in permutations(indices, 2))


def _linear_verdict(counts: RootCounts) -> tuple[bool | None, str]:
    if counts.right:
        subject = "One eigenvalue has" if counts.right == 1 else f"{counts.right} eigenvalues have"
        return False, f"{subject} a positive real part."
    if not counts.axis:
        return True, "Every eigenvalue has a negative real part."
    if counts.zero == counts.axis:
        return None, f"{counts.zero} eigenvalues are zero and the rest decay, so the Jacobian does not decide."
    return None, "Some eigenvalues are purely imaginary (a centre or a Hopf point), so the Jacobian does not decide."


def _facts_without_jacobian(
    system: System,
    field: Sequence[sp.Expr],
    constants: Mapping[sp.Symbol, Scalar],
    point: Mapping[sp.Symbol, Scalar],
    absent: Sequence[int],
) -> dict[str, Any]:
    size = len(point)
    rates = {
        system.state[k].name: rate_when_rare(field[k], system.state[k], point, constants)
        for k in absent
        if system.is_population[k]
    }
    invaders = [name for name, rate in rates.items() if rate > 0]
    reason = "The field has no derivative here, so there are no eigenvalues."
    return {
        "jacobian": np.full((size, size), np.nan),
        "eigenvalues": np.full(size, complex(np.nan, np.nan)),
        "characteristic": np.full(size, np.nan),
        "hurwitz": np.full(size, np.nan),
        "unstable_dimension": 0,
        "centre_dimension": 0,
        "stability": "non-hyperbolic",
        "shape": "",
        "attracting": False if invaders else None,
        "reason": reason
        + (f" Alone, {invaders[0]} grows when rare; other orbits may still end here." if invaders else ""),
        "invasion_rates": rates,
    }
