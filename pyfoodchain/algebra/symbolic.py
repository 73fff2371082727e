"""Equilibria in terms of the parameters, as papers give them: formulas, existence and stability conditions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import sympy as sp

from pyfoodchain.algebra.closed_forms import Formula, formulas
from pyfoodchain.algebra.elimination import Budget, checked_time_limit
from pyfoodchain.algebra.equilibrium_tables import faces_text
from pyfoodchain.algebra.faces import Face, Faces, slope_at_zero
from pyfoodchain.algebra.limits import limit_on_face
from pyfoodchain.algebra.local_stability import diagonal_blocks
from pyfoodchain.algebra.root_counts import hurwitz_matrix
from pyfoodchain.algebra.scalars import BITS, TooCostly, likely_sign, precision
from pyfoodchain.algebra.symbolic_results import SymbolicEquilibria, SymbolicEquilibrium
from pyfoodchain.model.core import Model

_MAX_BLOCK = 5


def symbolic_equilibria(model: Model, *, time_limit: float = 10.0) -> SymbolicEquilibria:
    """The equilibria of an autonomous model as formulas in its parameters, with existence and stability conditions.

    Each parameter is taken to keep the sign that it has in `model` (positive, if it is zero there) and to be otherwise
    in general position. What cannot be done in `time_limit` seconds of processor time is named in the result's notes.
    """
    with precision(BITS):
        faces = Faces(model, generic=True)
        chosen, budget = list(faces), Budget(checked_time_limit(time_limit))
        items: list[SymbolicEquilibrium] = []
        notes: dict[str, list[tuple[str, ...]]] = {}
        left_out = []
        for done, face in enumerate(chosen):
            names = tuple(x.name for x in face)
            if budget.left <= 0:
                left_out.append(names)
                notes.setdefault("The time limit left out the equilibria {}.", []).append(names)
                continue
            for item, note in _on_face(faces, face, Budget(budget.left / min(len(chosen) - done, 4))):
                items += [item] if item else []
                if note:
                    notes.setdefault(note, []).append(names)
        exceptions = [f"{p} < 0" for p, value in faces.constants.items() if likely_sign(value) < 0]
        exceptions += [f"{p} < 1" for p in _fractions(faces)]
    signs = f"positive (but {', '.join(exceptions)})" if exceptions else "positive"
    general = f"Parameters are taken to be {signs} and in general position: special values may add further equilibria."
    general += " An exponent is taken to stay below, at or above 1, as in the model." * faces.has_powers
    remarks = (text.format(faces_text(where)) for text, where in notes.items())
    return SymbolicEquilibria(model.species, tuple(items), tuple(left_out), (general, *remarks))


def _fractions(faces: Faces) -> list[sp.Symbol]:
    """The parameters below 1 that appear as 1 - p, such as the share of prey in a refuge."""
    fractions = [p for p, value in faces.constants.items() if likely_sign(value) >= 0 and likely_sign(1 - value) > 0]
    sums = {node for change in faces.system.field for node in change.atoms(sp.Add)}
    return [p for p in fractions if 1 - p in sums or p - 1 in sums]


def _on_face(faces: Faces, face: Face, budget: Budget) -> Iterator[tuple[SymbolicEquilibrium | None, str]]:
    absent, system = faces.absent(face), faces.system
    equations = faces.restricted(faces.balances(face), absent)[0]
    own = [change for x, change in zip(system.state, system.field, strict=True) if x in absent]
    singular = [change for change in own if not faces.restricted([change], absent)[1]]
    limits = {change: limit_on_face(change, faces.probe(face), faces.constants) for change in singular}
    pools = list(compress(system.field, ~system.is_population))
    if sp.nan in equations or any(math.isnan(value) or (value and c not in pools) for c, value in limits.items()):
        yield None, "The equations are undefined {}."
        return
    plain = {symbol: sp.Symbol(symbol.name) for symbol in (*system.state, *system.parameters)}
    linearised = None
    for formula in formulas(
        [equation for equation in equations if equation != 0], face, faces.constants, _fractions(faces), budget
    ):
        linearised = linearised or _jacobian(faces, face)
        stability, definitions, note = _stability(formula, *linearised, {symbol.name for symbol in plain})
        rates = {x: linearised[0][k, k] for k, x in enumerate(system.state) if x in absent and system.is_population[k]}
        item = SymbolicEquilibrium(
            present=tuple(x.name for x in face),
            coordinates=_by_name(formula.coordinates, plain),
            equations=tuple(equation.xreplace(plain) for equation in formula.equations),
            existence=_renamed(formula.existence, plain),
            root_guarantee=_renamed(formula.root_guarantee, plain),
            jacobian=linearised[0].xreplace(plain),
            invasion_rates=_by_name(
                {x: formula.conditions.filled(rate) for x, rate in rates.items() if rate is not sp.nan},
                plain,
            ),
            stability=None if stability is None else _renamed(stability, plain),
            definitions=_by_name(definitions, plain),
            dimension=formula.dimension,
        )
        yield item, note
        if formula.unsolved:
            yield None, "The equations {} are not fully solved: they are not rational, or too large to eliminate."


def _by_name(values: Mapping[sp.Symbol, sp.Expr], plain: Mapping[sp.Symbol, sp.Symbol]) -> dict[str, sp.Expr]:
    return {symbol.name: value.xreplace(plain) for symbol, value in values.items()}


def _renamed(conditions: Sequence[Any], plain: Mapping[sp.Symbol, sp.Symbol]) -> tuple[Any, ...]:
    """Rebuilt without evaluation, which would ask sympy slow questions about signs."""
    return tuple(
        c.func(c.lhs.xreplace(plain), c.rhs.xreplace(plain), evaluate=False) if c.args else c for c in conditions
    )


def _jacobian(faces: Faces, face: Face) -> tuple[sp.ImmutableMatrix, list[list[int]]]:
    """The Jacobian at any equilibrium on the face, where present populations' rates vanish, and its diagonal blocks."""
    system, absent = faces.system, faces.absent(face)

    def entry(i: int, j: int) -> sp.Expr:
        x, y, rate = system.state[i], system.state[j], system.rates[i]
        slope = sp.diff if y in face else slope_at_zero
        if rate is None:
            general = slope(system.field[i], y)
        else:
            general = x * slope(rate, y) if x in face else rate if i == j else sp.S.Zero
        (value,), regular = faces.restricted([general], absent)
        if not regular and rate is not None:
            (value,), regular = faces.restricted([slope(system.field[i], y)], absent)
        return value if regular else sp.nan

    rows = [[entry(i, j) for j in range(len(system.state))] for i in range(len(system.state))]
    return sp.ImmutableMatrix(rows), diagonal_blocks([[value != 0 for value in row] for row in rows])


def _stability(
    formula: Formula, jacobian: sp.ImmutableMatrix, blocks: list[list[int]], taken: set[str]
) -> tuple[list[Any] | None, dict[sp.Symbol, sp.Expr], str]:
    """Conditions for every eigenvalue to have a negative real part, the names that they use, and a note."""
    if formula.dimension:
        return None, {}, ""
    if any(jacobian.extract(block, block).has(sp.nan) for block in blocks):
        return None, {}, "The Jacobian is undefined {}, so there are no stability conditions."
    if max(map(len, blocks)) > _MAX_BLOCK:
        return None, {}, f"Stability conditions {{}} are left out: more than {_MAX_BLOCK} variables interact."
    conditions: list[Any] = []
    definitions: dict[sp.Symbol, sp.Expr] = {}

    def named(name: str, value: sp.Expr, among: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        if value == 0:
            return value
        while name in taken or sp.Symbol(name) in definitions:
            name = name[0] + name
        among[sp.Symbol(name)] = value
        return sp.Symbol(name)

    for block in sorted(blocks, key=len):
        entries: dict[sp.Symbol, sp.Expr] = {}
        joint = "_" if jacobian.rows > 9 else ""
        matrix = sp.Matrix([[named(f"J{i + 1}{joint}{j + 1}", jacobian[i, j], entries) for j in block] for i in block])
        sums: dict[sp.Symbol, sp.Expr] = {}
        stem = "AA" if any(f"A{k + 1}" in taken for k in range(len(block))) else "A"
        coefficients = enumerate(matrix.charpoly().all_coeffs()[1:], 1)
        polynomial = [named(f"{stem}{k}", value, sums) for k, value in coefficients]
        for quantity in _routh_hurwitz(polynomial):
            try:
                conditions += formula.conditions.positive(
                    quantity.xreplace(sums).xreplace(entries), brief=len(block) > 2
                )
            except TooCostly:
                conditions.append(sp.Gt(quantity, 0, evaluate=False))
                definitions |= {**entries, **sums}
    return ([sp.false], {}, "") if sp.false in conditions else (conditions, definitions, "")


def _routh_hurwitz(coefficients: list[sp.Expr]) -> list[sp.Expr]:
    """What must all be positive, in the shorter form of Liénard and Chipart: half the coefficients and determinants."""
    degree = len(coefficients)
    matrix = sp.Matrix(hurwitz_matrix([sp.S.One, *coefficients], sp.S.Zero))
    signs = [coefficients[k - 1] for k in range(1, degree + 1) if k % 2 or k == degree]
    return signs + [matrix[:k, :k].det(method="laplace") for k in range(degree - 1, 1, -2)]
