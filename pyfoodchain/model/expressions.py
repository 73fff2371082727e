"""The expression parser. It builds sympy objects directly, so a user's text is never run as code."""

from collections import ChainMap
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.arithmetic import FUNCTIONS, Builder
from pyfoodchain.model.gauge import unsupported_function
from pyfoodchain.model.limits import MAX_DEPTH
from pyfoodchain.model.names import spelling_hint, splittings
from pyfoodchain.model.system import TIME
from pyfoodchain.model.tokens import Source, Token, tokenize

BRACKETS = {"(": ")", "[": "]", "{": "}"}


class Function(NamedTuple):
    """A function that a file defines, such as f(u) = a u/(1 + b u). Its body is read afresh at each call."""

    arguments: tuple[str, ...]
    body: Sequence[Token]


class Parser:
    """Reads one expression. `scope` gives each name an expression or a `Function`."""

    def __init__(self, tokens: Sequence[Token], scope: Mapping[str, Any], builder: Builder, depth: int = 0) -> None:
        last = tokens[-1]
        self.ahead = [Token("end", "", last.end, last.end, last.source), *reversed(tokens)]
        self.tokens, self.behind = tokens, tokens[0]
        self.scope, self.builder, self.depth = scope, builder, depth
        self.model_scope = scope
        self.inside_bars = False

    def read(self) -> sp.Expr:
        value = self.sum()
        if self.ahead[-1].kind != "end":
            self.unexpected()
        return value

    def pop(self) -> Token:
        self.behind = self.ahead.pop()
        return self.behind

    def take(self, *texts: str) -> Token | None:
        return self.pop() if self.ahead[-1].text in texts else None

    def build(self, at: Token, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(*arguments)
        except ModelError as error:
            at.fail(str(error))

    def unexpected(self) -> NoReturn:
        token, before = self.ahead[-1], self.behind
        if token.text == "," and before.kind == self.ahead[-2].kind == "number":
            written = f"{before.text},{self.ahead[-2].text}"
            token.fail(f"{written} has a comma. Write decimals with a point, and thousands with no separator.")
        if token.text == ",":
            token.fail("unexpected ','. Remove what follows the formula, such as a condition or an equation's number.")
        if token.kind == "number":
            token.fail(f"an operator is missing before {token.text}. Write * for a product, or ^ for a power.")
        if token.text in BRACKETS.values():
            token.fail(f"this {token.text!r} closes no bracket of its kind.")
        if token.text in ("<", ">", "≤", "≥"):
            token.fail("comparisons are not supported. Write a switch with tanh, min or max.")
        token.fail(f"unexpected {token.shown()}.")

    def sum(self) -> sp.Expr:
        first = self.ahead[-1]
        terms = [self.product()]
        while self.ahead[-1].text in ("+", "-"):
            terms.append(self.product())
        return self.build(first, self.builder.add, terms)

    def signs(self) -> list[sp.Expr]:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.text == "-"
        return [sp.S.NegativeOne] * negative

    def product(self) -> sp.Expr:
        # The sign joins the other factors in one step, or sympy would spread it over the first bracket.
        first = self.ahead[-1]
        factors, slash = [*self.signs(), self.power()], None
        while True:
            if sign := self.take("*", "/"):
                slash = sign if sign.text == "/" else None
                factors += self.signs()
                factor = self.power()
                factors.append(self.build(sign, self.builder.power, factor, sp.S.NegativeOne) if slash else factor)
            elif self.factor_follows():
                if slash:
                    self.refuse_factor_after_divisor(slash)
                self.check_juxtaposition()
                factors.append(self.power())
            else:
                return self.build(first, self.builder.multiply, factors)

    def factor_follows(self) -> bool:
        token = self.ahead[-1]
        return token.kind == "name" or token.text in (*BRACKETS, "√", "\\pi", *"|" * (not self.inside_bars))

    def refuse_factor_after_divisor(self, slash: Token) -> NoReturn:
        token, text = self.ahead[-1], slash.source.text
        divisor, factor = " ".join(text[slash.end : token.start].split()), token.text
        if token.kind != "name" or self.ahead[-2].text in (*BRACKETS, "^", "**") or not 0 < len(divisor) <= 40:
            token.fail("a/b c is ambiguous. Write a/b * c to multiply by c, or a/(b c) to divide by it.")
        token.fail(
            f"/{divisor} {factor} is ambiguous. "
            f"Write /{divisor} * {factor} to multiply by {factor}, or /({divisor} {factor}) to divide by it."
        )

    def check_juxtaposition(self) -> None:
        token = self.ahead[-1]
        # A PDF gives a fraction as its top and bottom on two lines.
        if token.is_below(self.behind):
            token.fail("an operator is missing at the line break. Write * for a product, or / for a fraction.")
        rest = self.ahead[:0:-1] if len(self.ahead) <= 5 else []
        if token.text == "(" and len(rest) > 2 and rest[1].kind == "number" and token.start > self.behind.end:
            lettered = len(rest) == 4 and len(rest[2].text) == 1 and rest[2].kind == "name"
            if rest[-1].text == ")" and (len(rest) == 3 or (lettered and rest[2].text not in self.scope)):
                token.fail("this looks like an equation's number. Remove it, or write * before it.")

    def power(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH + 1:
            self.ahead[-1].fail(f"the expression is nested more than {MAX_DEPTH} deep.")
        value = self.atom()
        if sign := self.take("^", "**"):
            signs = self.signs()
            bracketed = self.ahead[-1].text in BRACKETS
            exponent = self.build(sign, self.builder.multiply, [*signs, self.exponent()])
            if not bracketed and self.factor_follows():
                touching = self.ahead[-1].kind == "name" and self.ahead[-1].start == self.behind.end
                if touching or value is sp.E or (signs and not exponent.is_number):
                    self.ahead[-1].fail("a^b c is ambiguous here. Write a^(b c) or a^b * c.")
            value = self.build(sign, self.builder.power, value, exponent)
        self.depth -= 1
        return value

    def exponent(self) -> sp.Expr:
        return self.power()

    def atom(self) -> sp.Expr:
        token = self.pop()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            return self.name(token)
        if token.text in BRACKETS:
            return self.bracket(token, several=False)[0]
        if token.text == "\\pi":
            return sp.pi
        if token.text == "√":
            bracketed = self.ahead[-1].text in BRACKETS
            value = self.power()
            if not bracketed and self.factor_follows():
                token.fail("√a b is ambiguous. Write √(a b) or √(a) b.")
            return self.build(token, self.builder.call, "sqrt", [value])
        if token.text == "|" and not self.inside_bars:
            self.inside_bars = True
            value = self.sum()
            self.inside_bars = False
            if not self.take("|"):
                token.fail("this | is not closed. Write abs(...).")
            return self.build(token, self.builder.call, "abs", [value])
        advice = " LaTeX commands are not read: write a/b for a fraction, and alpha or α." * (token.text == "\\")
        token.fail(f"expected a number, a name or '(', but found {token.shown()}.{advice}")

    def number(self, token: Token) -> sp.Expr:
        digits, _, exponent = token.text.lower().partition("e")
        if len(token.text) > 1300 or abs(int(exponent or 0)) > 1000:
            token.fail("this number is too large or too long.")
        if exponent.isdigit() and (name := token.text[len(digits) :]) in self.scope:
            token.fail(
                f"{token.text} is ambiguous, as {name} is a name. Write {digits}*{name} or {digits}e+{exponent}."
            )
        return self.build(token, self.builder.checked, sp.Rational(*Fraction(token.text).as_integer_ratio()))

    def bracket(self, opening: Token, *, several: bool) -> list[sp.Expr]:
        outside, self.inside_bars = self.inside_bars, False
        values = [self.sum()]
        while several and self.take(","):
            values.append(self.sum())
        if not self.take(BRACKETS[opening.text]):
            if self.ahead[-1].kind == "end":
                opening.fail("this bracket is not closed.")
            self.unexpected()
        self.inside_bars = outside
        return values

    def name(self, token: Token) -> sp.Expr:
        name, following = token.text, self.ahead[-1]
        meaning = self.scope.get(name)
        called = following.text in BRACKETS
        if isinstance(meaning, Function):
            return self.apply(token, meaning)
        if name in FUNCTIONS and (meaning is None or called):
            if not called:
                token.fail(f"write {name}(...) with brackets, or declare {name} as a parameter.")
            if meaning is not None and following.start > token.end:
                token.fail(f"{name} is a name and a function. Write {name}*(...) or {name}(...).")
            return self.build(token, self.builder.call, name, self.bracket(self.pop(), several=True))
        if meaning is not None:
            if following.text == "(" and following.start == token.end:
                self.skip_time_argument(token)
            return meaning
        if name in ("pi", "π"):
            return sp.pi
        if name == "e" and following.text in ("^", "**"):
            return sp.E
        if called and following.start == token.end and len(name) > 2 and not splittings(name, self.scope):
            hint = spelling_hint(name, [*self.scope, *FUNCTIONS])
            token.fail(f"{name!r} is not declared, and {unsupported_function(name)}{hint * ('mean' in hint)}")
        units = " Units belong in a comment, after #." * self.may_be_a_unit(token)
        known = [*self.scope, *(pi for pi in ("π", "pi") if pi in name)]
        token.fail(f"unknown name {name!r}.{units}{spelling_hint(name, known)}")

    def may_be_a_unit(self, token: Token) -> bool:
        """Whether only a number precedes it, as in 0.6 yr⁻¹ or 2 × 10^3 /day."""
        before = [other for other in self.tokens if other.start < token.start]
        return bool(before) and before[0].kind == "number" and all(other.kind != "name" for other in before)

    def skip_time_argument(self, token: Token) -> None:
        """Papers write x(t) for x. That, and the delay x(t - τ), must not be read as products."""
        if len(self.ahead) < 4 or self.scope.get(self.ahead[-2].text) != TIME:
            return
        name, after = token.text, self.ahead[-3].text
        if after in ("-", "+"):
            token.fail(f"delays such as {name}(t - τ) are not supported. For a product, write {name}*(...).")
        if after == ")":
            if not self.scope.get(f"{name}(t)"):
                token.fail(f"{name}(t) is ambiguous, as {name} is no species. Write {name} or {name}*t.")
            for _ in range(3):
                self.pop()

    def apply(self, token: Token, function: Function) -> sp.Expr:
        if self.ahead[-1].text not in BRACKETS:
            token.fail(f"{token.text} is a function. Write {token.text}({', '.join(function.arguments)}).")
        values = self.bracket(self.pop(), several=True)
        if len(values) != len(function.arguments):
            token.fail(f"{token.text} takes {len(function.arguments)} argument(s), not {len(values)}.")
        self.build(token, self.builder.spend, len(function.body) + 10)
        scope = ChainMap(dict(zip(function.arguments, values, strict=True)), self.model_scope)  # type: ignore[arg-type]
        inner = type(self)(function.body, scope, self.builder, self.depth)
        inner.model_scope = self.model_scope
        return inner.read()


def with_products_split(tokens: Sequence[Token], names: Collection[str]) -> list[Token]:
    """In mathematical italics, letters side by side are a product, if the declared names allow just one reading.

    So is the πt of seasonal forcing, in any type.
    """
    result = []
    for token in tokens:
        loose = token.kind == "name" and (token.typeset or token.text == "πt")
        whole = not loose or token.text in names or token.text in FUNCTIONS
        ways = [] if whole else splittings(token.text, {*names, "π"} if token.text == "πt" else names)
        result += [token._replace(text=part) for part in ways[0]] if len(ways) == 1 else [token]
    return result


def species_marks(species: Collection[str]) -> dict[str, bool]:
    """Entries for a scope that let these names be written x(t)."""
    return {f"{name}(t)": True for name in species}


def parse_expression(
    text: str, scope: Mapping[str, Any], place: str = "", offset: int = 0, *, builder: Builder | None = None
) -> sp.Expr:
    """Read `text`, whose names are looked up in `scope`. Errors begin with `place` and count columns from `offset`."""
    source = Source(text, place, offset + 1)
    tokens = [token for token in tokenize(source) if token.kind != "newline"]
    if not tokens:
        Token("end", "", 0, 0, source).fail("the expression is empty.")
    return Parser(with_products_split(tokens, scope), scope, builder or Builder()).read()
