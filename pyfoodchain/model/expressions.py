"""The expression parser. It builds sympy objects directly, so a user's text is never run as code."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple, NoReturn

import sympy as sp

from pyfoodchain.errors import ModelError, did_you_mean

MAX_DEPTH = 60
MAX_EXPONENT = 1000
MAX_NUMBER_BITS = 10_000

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": sp.exp,
    "log": sp.log,
    "sqrt": sp.sqrt,
    "sin": sp.sin,
    "cos": sp.cos,
    "tanh": sp.tanh,
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
}
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>{NAME})|(?P<sign>\*\*|\S)")


class Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Parser:
    def __init__(self, text: str, scope: Mapping[str, sp.Expr], place: str, offset: int) -> None:
        self.tokens = [Token(str(m.lastgroup), m.group(), offset + m.start() + 1) for m in _TOKEN.finditer(text)]
        self.tokens.append(Token("end", "", offset + len(text) + 1))
        self.tokens.reverse()
        self.scope, self.place, self.depth = scope, place, 0

    def fail(self, token: Token, message: str) -> NoReturn:
        raise ModelError(f"{self.place}{', ' if self.place else ''}column {token.column}: {message}")

    def take(self, *texts: str) -> Token | None:
        return self.tokens.pop() if self.tokens[-1].text in texts else None

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign.text == "+" else -self.product())
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        factors, divided = [self.signed()], False
        while True:
            ahead = self.tokens[-1]
            if sign := self.take("*", "/"):
                divided = sign.text == "/"
                factors.append(1 / self.signed() if divided else self.signed())
            elif ahead.kind == "name" or ahead.text == "(":
                if divided:
                    self.fail(ahead, "a/b c is ambiguous. Write a/(b c) or (a/b) c.")
                factors.append(self.signed())
            else:
                return sp.Mul(*factors)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(self.tokens[-1], f"the expression is nested more than {MAX_DEPTH} deep.")
        if sign := self.take("+", "-"):
            value = self.signed() if sign.text == "+" else -self.signed()
        else:
            value = self.atom()
            if sign := self.take("^", "**"):
                value = self.power(value, self.signed(), sign)
        self.depth -= 1
        return value

    def power(self, base: sp.Expr, exponent: sp.Expr, at: Token) -> sp.Expr:
        if exponent.is_Rational:
            bits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sp.Rational)), default=1)
            if abs(exponent) > MAX_EXPONENT or bits * abs(exponent) > MAX_NUMBER_BITS:
                self.fail(at, f"this power is too large (exponents are limited to {MAX_EXPONENT}).")
        return base**exponent

    def atom(self) -> sp.Expr:
        token = self.tokens.pop()
        if token.kind == "number":
            if len(token.text) > 400 or abs(int(token.text.lower().partition("e")[2] or 0)) > 1000:
                self.fail(token, "this number is too large or too long.")
            return sp.Rational(*Fraction(token.text).as_integer_ratio())
        if token.text == "(":
            return self.arguments(token, 1)[0]
        if token.kind != "name":
            self.fail(token, f"expected a number, a name or '(', but found {token.text or 'the end'!r}.")
        if token.text in self.scope:
            return self.scope[token.text]
        if token.text in FUNCTIONS:
            bracket = self.take("(") or self.fail(token, f"write {token.text}(...) with brackets.")
            return FUNCTIONS[token.text](*self.arguments(bracket, None if token.text in ("min", "max") else 1))
        if token.text == "pi":
            return sp.pi
        self.fail(token, f"unknown name {token.text!r}.{did_you_mean(token.text, [*self.scope, *FUNCTIONS])}")

    def arguments(self, bracket: Token, count: int | None) -> list[sp.Expr]:
        values = [self.sum()]
        while count is None and self.take(","):
            values.append(self.sum())
        if not self.take(")"):
            self.fail(bracket, "this bracket is not closed.")
        return values


def parse_expression(text: str, scope: Mapping[str, sp.Expr], place: str = "", offset: int = 0) -> sp.Expr:
    """Read `text`, whose names are looked up in `scope`. Errors begin with `place` and count columns from `offset`."""
    parser = _Parser(text, scope, place, offset)
    first = parser.tokens[-1]
    value = parser.sum()
    if parser.tokens[-1].kind != "end":
        parser.fail(parser.tokens[-1], f"unexpected {parser.tokens[-1].text!r}.")
    if value.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        parser.fail(first, "the expression is not a finite real number (a division by zero?).")
    return value
