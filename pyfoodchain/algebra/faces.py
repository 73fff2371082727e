"""The equations that hold on a face of the orthant, where some variables are positive and the rest are zero."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import sympy as sp
from flint import fmpq

from pyfoodchain.algebra.derivatives import value_of
from pyfoodchain.algebra.scalars import Scalar, is_zero, likely_sign, proved_sign
from pyfoodchain.algebra.substitution import is_unreal
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, exact_parameters, system_of

MAX_SPECIES = 12
_MOST_DERIVATIVES = 4

Face = tuple[sp.Symbol, ...]


class _Power(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * _Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def slope_at_zero(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative, with that of x^n as n·x^(n - 1). Sympy's n·x^n/x would read 0/0."""
    masked = expression.replace(
        lambda e: e.is_Pow and not e.exp.is_Integer and e.base.has(x), lambda e: _Power(*e.args)
    )
    return masked.diff(x).replace(_Power, sp.Pow)


@lru_cache(maxsize=4096)
def _applied(function: type, *arguments: sp.Expr) -> sp.Expr:
    """Sympy compares the arguments of min and max afresh each time, and many faces share them."""
    return function(*arguments)


class Faces:
    """A model's equations face by face. Parameters stay symbols, and `constants` holds their values.

    Unless `generic`, parameters that are zero are put in, because that can change where the equations are defined.
    """

    def __init__(self, model: Model, *, generic: bool = False) -> None:
        self.system = system = system_of(model)
        if not system.autonomous:
            raise ModelError(
                "The equations depend on the time t, so the model has no equilibria to analyse. Replace the forcing "
                "by a constant, or study its runs with fc.simulate."
            )
        self.constants: Mapping[sp.Symbol, Scalar] = {
            symbol: value_of(value, {}, proved_sign) for symbol, value in exact_parameters(model).items()
        }
        self._vanishing = [] if generic else [symbol for symbol, value in self.constants.items() if is_zero(value)]
        self.field = self.restricted(system.field, ())[0]
        # x^m passes for a population's factor, but does not vanish at zero if m is 0.
        self.has_powers = any(not power.exp.is_number for change in system.field for power in change.atoms(sp.Pow))
        self.rough = {
            x: change
            for x, change, rate in zip(system.state, self.field, system.rates, strict=True)
            if rate is not None and any(p.base.has(x) and not p.exp.is_Integer for p in change.atoms(sp.Pow))
        }
        """The changes of the populations that appear under a root or a real power in their own equation."""
        if any(change is sp.nan for change in self.field):
            zeros = ", ".join(f"{symbol} = 0" for symbol in self._vanishing)
            raise ModelError(f"The equations divide by zero when {zeros}. Give other values.")

    def __iter__(self) -> Iterator[Face]:
        """Every face, from the origin to the interior."""
        state = self.system.state
        if len(state) > MAX_SPECIES:
            raise ModelError(
                f"The model has {len(state)} variables, and so {2 ** len(state):,} sets of species that might coexist. "
                f"Equilibria are listed for at most {MAX_SPECIES} variables. Use fc.outcome to see where a run ends."
            )
        return (face for size in range(len(state) + 1) for face in combinations(state, size))

    def balances(self, face: Collection[sp.Symbol]) -> list[sp.Expr]:
        """What must vanish at an equilibrium: the per-capita rates of present populations, and all other changes."""
        system = self.system
        return [
            change if rate is None else rate
            for x, change, rate in zip(system.state, system.field, system.rates, strict=True)
            if rate is None or x in face
        ]

    def absent(self, face: Collection[sp.Symbol]) -> list[sp.Symbol]:
        return [x for x in self.system.state if x not in face]

    def probe(self, face: Collection[sp.Symbol]) -> dict[sp.Symbol, Scalar]:
        """A point of the face at which nothing special is likely to happen."""
        return {x: fmpq(31 + 7 * k if x in face else 0, 197) for k, x in enumerate(self.system.state)}

    def restricted(self, expressions: Sequence[sp.Expr], absent: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], bool]:
        """The expressions with `absent` at zero, and whether that met no division by zero.

        An undefined expression becomes NaN. L'Hôpital's rule gives g(x)/x at x = 0, and otherwise zero times an
        undefined factor is taken to be zero. Callers check such results against the limit.
        """
        known: dict[sp.Expr, sp.Expr] = dict.fromkeys([*absent, *self._vanishing], sp.S.Zero)

        def visit(expression: sp.Expr, order: int = 0) -> sp.Expr:
            if expression not in known:
                parts = [visit(argument, order) for argument in expression.args]
                unchanged = all(new is old for new, old in zip(parts, expression.args, strict=True))
                known[expression] = expression if unchanged else self._rebuilt(expression, parts)
                if expression.is_Mul and known[expression] is sp.S.Zero and sp.nan in parts:
                    for x in absent:
                        if 1 / x in expression.args and visit(top := expression * x, order) is sp.S.Zero:
                            endless = order == _MOST_DERIVATIVES
                            known[expression] = sp.nan if endless else visit(slope_at_zero(top, x), order + 1)
            return known[expression]

        return [visit(expression) for expression in expressions], not any(value is sp.nan for value in known.values())

    def _rebuilt(self, expression: sp.Expr, parts: list[sp.Expr]) -> sp.Expr:
        zero = sp.S.Zero
        if expression.is_Mul and any(part is zero for part in parts):
            return zero
        if any(part is sp.nan for part in parts):
            return sp.nan
        if expression.is_Pow and parts[0] is zero:
            if parts[1].has(*self.system.state):
                return sp.nan
            return (sp.S.One, zero, sp.nan)[likely_sign(value_of(parts[1], self.constants, likely_sign))]
        rebuilt = _applied(expression.func, *parts)
        return sp.nan if not (expression.is_Add or expression.is_Mul) and is_unreal(rebuilt) else rebuilt
