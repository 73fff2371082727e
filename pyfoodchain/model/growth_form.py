"""Which variables have the form x' = x·f, and which can only be fed, never drained, at zero."""

import sympy as sp

# Stands for an order that is positive but unknown (x^m), and, negated, for the mild pole of log x.
_SLIGHT = sp.Rational(1, 1000)


def vanishing_order(expression: sp.Expr, x: sp.Symbol) -> sp.Rational:
    """A power k such that `expression` is O(x^k) as x falls to 0, for generic values of all else."""
    if expression == x:
        return sp.S.One
    if not expression.has(x):
        return sp.S.Zero
    orders = [vanishing_order(argument, x) for argument in expression.args]
    if expression.is_Mul:
        return sp.Add(*orders)
    if expression.is_Pow:
        if expression.exp.is_Rational:
            return orders[0] * expression.exp
        return _symbolic_power_order(orders[0], expression.exp)
    if isinstance(expression, sp.sin | sp.tanh | sp.Abs) and orders[0] > 0:
        return orders[0]
    if isinstance(expression, sp.log) and orders[0] != 0:
        return -_SLIGHT / 2
    if isinstance(expression, sp.Min) and all(map(_is_nonnegative, expression.args)):
        return max(orders)
    least = min(orders)
    if least != 0:
        return least if isinstance(expression, sp.Add | sp.Min | sp.Max | sp.Abs) else sp.S.Zero
    if not _vanishes_at_zero(expression, x):
        return sp.S.Zero
    # Terms cancel, as in 1 - exp(-a x): smooth parts leave order 1, a root inside leaves less.
    roots = (vanishing_order(power, x) for power in expression.atoms(sp.Pow) if not power.exp.is_Integer)
    return min([sp.S.One, *(order for order in roots if order > 0)])


def _symbolic_power_order(base_order: sp.Rational, exponent: sp.Expr) -> sp.Rational:
    """Symbols in an exponent are taken to be positive."""
    constant, rest = exponent.as_coeff_Add()
    if _is_nonnegative(rest):
        return base_order * (constant + _SLIGHT)
    return base_order * (constant - 1 + _SLIGHT) if constant >= 1 else -abs(base_order)


def at_zeros(expression: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    try:
        return expression.xreplace(dict.fromkeys(variables, sp.S.Zero))
    except (TypeError, ValueError):  # min and max refuse an infinite argument, as in min(1, y/x).
        return sp.nan


def _vanishes_at_zero(expression: sp.Expr, x: sp.Symbol) -> bool:
    if isinstance(expression, sp.Min | sp.Max):
        at_zero = [at_zeros(argument, x) for argument in expression.args]
        sign = 1 if isinstance(expression, sp.Min) else -1
        return 0 in at_zero and all(_is_nonnegative(sign * value) for value in at_zero)
    if expression.is_Add:
        lasting = [term for term in expression.args if not term.has(x) or vanishing_order(term, x) == 0]
        if len(lasting) < 2:
            return False
        expression = sp.Add(*lasting)
    at_zero = at_zeros(expression, x)
    if at_zero == 0:
        return True
    # One exact sample shows nearly every sum to be nonzero, without the cost of expanding it.
    symbols = sorted(at_zero.free_symbols, key=str)
    if at_zero.is_Add and at_zero.is_rational_function() and not _is_nonnegative(at_zero):
        sample = at_zero.xreplace({symbol: sp.Rational(2 * k + 3, 7 * k + 101) for k, symbol in enumerate(symbols)})
        return bool(sample == 0 and sp.cancel(at_zero) == 0)
    return False


def divided_by(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """`expression`/x with the factor cancelled wherever it is explicit, and the user's grouping kept."""
    if expression.is_Add:
        explicit = [term for term in expression.args if vanishing_order(term, x) > 0]
        rest = sp.Add(*(term for term in expression.args if term not in explicit))
        if rest.is_polynomial(x) and rest.has(x):
            return sp.Add(*(divided_by(term, x) for term in explicit), sp.cancel(rest / x))
        return sp.Add(*(divided_by(term, x) for term in explicit), rest / x)
    if expression.is_Mul and x not in expression.args:
        for k, factor in enumerate(expression.args):
            if vanishing_order(factor, x) >= 1:
                return sp.Mul(*expression.args[:k], divided_by(factor, x), *expression.args[k + 1 :])
    if expression.is_Pow and expression.base == x:
        return x ** (expression.exp - 1)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
        return expression.base ** (expression.exp - 1) * divided_by(expression.base, x)
    return expression / x


def _is_nonnegative(expression: sp.Expr) -> bool:
    """True if the expression's shape alone shows it to be nonnegative when all its symbols are."""
    if expression.is_number:
        return bool(expression.is_nonnegative)
    if expression.is_Symbol or isinstance(expression, sp.exp | sp.Abs):
        return True
    if expression.is_Pow:
        return bool(expression.exp.is_even) or _is_nonnegative(expression.base)
    if isinstance(expression, sp.Max):
        return any(map(_is_nonnegative, expression.args))
    if isinstance(expression, sp.log):
        return _is_nonnegative(expression.args[0] - 1)
    if expression.is_Add and isinstance(decay := 1 - expression, sp.exp):  # Ivlev's response
        return _is_nonnegative(-decay.args[0])
    return isinstance(expression, sp.Add | sp.Mul | sp.Min | sp.tanh) and all(map(_is_nonnegative, expression.args))


def is_positive_by_shape(expression: sp.Expr) -> bool:
    """True if the expression cannot change sign while all its symbols are positive."""
    return _is_nonnegative(expression) or _is_nonnegative(-expression)


def has_only_inflow(rate_of_change: sp.Expr, x: sp.Symbol, state: tuple[sp.Symbol, ...]) -> bool:
    """True if, at x = 0, every term that is left adds to x (a stage, a nutrient), judged by signs alone.

    Factors free of the state, such as 1 - p or a seasonal term, are taken to be positive.
    """
    at_zero = at_zeros(rate_of_change, x)
    return not at_zero.has(sp.zoo, sp.nan) and all(
        all(_is_nonnegative(f) or not (f.is_number or f.has(*state)) for f in sp.Mul.make_args(term))
        for term in sp.Add.make_args(at_zero)
    )


def has_fixed_drain(rate_of_change: sp.Expr, x: sp.Symbol, state: tuple[sp.Symbol, ...]) -> bool:
    """True if all that is left at x = 0 is a loss that no variable affects, such as a quota; judged by signs alone."""
    at_zero = at_zeros(rate_of_change, x)
    return at_zero != 0 and not at_zero.has(*state) and has_only_inflow(-at_zero, x, state)


def has_rounded_inflow(rate_of_change: sp.Expr, x: sp.Symbol) -> bool:
    """True if x is fed at zero by the square of a difference, which is rounding noise where the difference vanishes."""
    factors = (factor for term in sp.Add.make_args(at_zeros(rate_of_change, x)) for factor in sp.Mul.make_args(term))
    return any(f.is_Pow and f.exp == 2 and f.base.is_Add and not is_positive_by_shape(f.base) for f in factors)
