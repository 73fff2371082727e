"""Julia source for a system. Users' names never enter it: variables are u[i] and parameters p[j].

Numbers are exact, and take the type T of the output, so the same code serves Float64, BigFloat and dual numbers.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.cancellation import without_cancellation
from pyfoodchain.model.system import TIME, System

PRELUDE = """\
# Julia throws outside a function's domain. A solver's trial step needs NaN there, so that it can try a shorter one.
real_sqrt(x) = x < 0 ? oftype(x, NaN) : sqrt(x)
real_log(x) = x < 0 ? oftype(x, NaN) : log(x)
real_log1p(x) = x < -1 ? oftype(x, NaN) : log1p(x)
real_sin(x) = isfinite(x) ? sin(x) : oftype(x, NaN)
real_cos(x) = isfinite(x) ? cos(x) : oftype(x, NaN)
real_power(x, y) = x < 0 && !isinteger(y) ? oftype(x, NaN) : x^y
unit_step(x) = (1 + sign(x)) / 2
zero_if_nan(x) = isnan(x) ? oftype(x, 0) : x
"""

_FUNCTIONS = {
    "exp": "exp",
    "expm1": "expm1",
    "log": "real_log",
    "log1p": "real_log1p",
    "sin": "real_sin",
    "cos": "real_cos",
    "tanh": "tanh",
    "Abs": "abs",
    "sign": "sign",
    "Min": "min",
    "Max": "max",
    "zero_if_nan": "zero_if_nan",
}
_EXACT_IN_A_DOUBLE = 2**53


def julia_expression(expression: sp.Expr, names: Mapping[sp.Symbol, str] | None = None) -> str:
    """`expression` in Julia, with each symbol spelled as in `names`. It may use PRELUDE and a number type T."""
    names = names or {}

    def text(e: sp.Expr) -> str:
        if e.is_Symbol:
            return names[e]
        if e.is_Rational:
            numerator, denominator = (str(k) if abs(k) < _EXACT_IN_A_DOUBLE else f'big"{k}"' for k in (e.p, e.q))
            return f"T({numerator})" if e.q == 1 else f"T({numerator} // {denominator})"
        if e is sp.pi:
            return "T(pi)"
        if e is sp.E:
            return "exp(T(1))"
        if e.is_Add:
            return " + ".join(map(text, e.as_ordered_terms())).replace("+ -", "- ")
        if e.is_Mul or (e.is_Pow and e.exp.is_Rational and e.exp < 0):
            return product(e)
        if e.is_Pow:
            if e.exp.is_Integer:
                return f"{operand(e.base)}^{e.exp}"
            if e.exp == sp.S.Half:
                return f"real_sqrt({text(e.base)})"
            return f"real_power({text(e.base)}, {text(e.exp)})"
        if isinstance(e, sp.Heaviside):
            return f"unit_step({text(e.args[0])})"
        if isinstance(e, sp.DiracDelta):
            return "T(0)"
        if type(e).__name__ in _FUNCTIONS:
            return f"{_FUNCTIONS[type(e).__name__]}({', '.join(map(text, e.args))})"
        raise ModelError(f"{type(e).__name__} cannot be written in Julia. Use exp, log, sin, cos, tanh, abs, min, max.")

    def operand(e: sp.Expr) -> str:
        return f"({text(e)})" if e.is_Add or e.is_Mul or e.is_Pow else text(e)

    def product(e: sp.Expr) -> str:
        coefficient, factors = e.as_coeff_mul()
        above = [] if abs(coefficient) == 1 else [text(abs(coefficient))]
        below = []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(operand(factor.base**-factor.exp))
            else:
                above.append(f"({text(factor)})" if factor.is_Add else text(factor))
        quotient = " / ".join([" * ".join(above) or "T(1)", *below])
        # Some readers of Julia take -(a)^2 for the square of a call of minus.
        return quotient if coefficient > 0 else f"-T(1) * {quotient}" if quotient[0] == "(" else f"-{quotient}"

    return text(sp.S(expression))


def julia_function(name: str, system: System, entries: Sequence[sp.Expr] | sp.MatrixBase) -> str:
    """The source of ``name(out, u, p, t)``, which fills the vector or matrix `out` with `entries`."""
    names = {x: f"u[{i}]" for i, x in enumerate(system.state, 1)}
    names |= {p: f"p[{j}]" for j, p in enumerate(system.parameters, 1)} | {TIME: "t"}
    if isinstance(entries, sp.MatrixBase):
        places = [f"{i + 1}, {j + 1}" for i in range(entries.rows) for j in range(entries.cols)]
    else:
        places = [str(i + 1) for i in range(len(entries))]
    lines = [
        f"    out[{place}] = {julia_expression(without_cancellation(sp.S(entry)), names)}"
        for place, entry in zip(places, entries, strict=True)
    ]
    head = f"function {name}(out::AbstractArray{{T}}, u, p, t) where {{T}}"
    return "\n".join([head, *lines, "    return nothing", "end", ""])


class _RealAbs(sp.Function):
    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sign(self.args[0])


def real_derivative(entry: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """With abs taken as real: sympy otherwise writes re and im for one such as abs(log(x))."""
    slope = entry.replace(sp.Abs, _RealAbs).diff(x).replace(_RealAbs, sp.Abs)
    # sympy leaves m·x^m/x, which is 0/0 at x = 0.
    has_free_power = any(not power.exp.is_Rational for power in slope.atoms(sp.Pow))
    return sp.powsimp(slope, combine="exp", deep=True) if has_free_power else slope


def julia_jacobian(expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
    """A steep switch such as 1/(1 + exp(u)) is flat where exp overflows, but its term of a derivative is Inf/Inf."""

    def is_switch(e: sp.Expr) -> bool:
        return e.is_Mul and any(f.is_Pow and f.exp.is_negative and f.base.has(sp.exp) for f in e.args)

    jacobian = sp.ImmutableMatrix([[real_derivative(entry, x) for x in variables] for entry in expressions])
    return jacobian.applyfunc(lambda e: e.replace(is_switch, sp.Function("zero_if_nan")))


def julia_source(system: System) -> str:
    """Self-contained Julia that defines ``field!(du, u, p, t)`` and ``jacobian!(J, u, p, t)``."""
    field = julia_function("field!", system, system.field)
    jacobian = julia_function("jacobian!", system, julia_jacobian(system.field, system.state))
    return "\n".join([PRELUDE, field, jacobian])
