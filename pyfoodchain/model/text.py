"""Reading the text format: equations, values, definitions, functions, starts, and descriptive @ lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.declarations import Declaration, Declarations, Kind
from pyfoodchain.model.expressions import BRACKETS, Parser
from pyfoodchain.model.tokens import Source, Token, tokenize, undotted

FORMAT_VERSION = 1

_OPERATORS = ("+", "-", "*", "/", "^", "**")
_DIRECTIVES = ("format", "name", "citation", "meaning", "parameter_set", "start")
_FORMS = "x' = ..., dx/dt = ..., a = ... or x(0) = ..."
# Left sides are matched as their tokens joined by spaces.
_OF_TIME = r"(?: \( \w+ \))?"
_NAME = r"(?!\d)[^\s()]+"
_LEIBNIZ = re.compile(rf"[d∂] ?(?P<x>{_NAME}){_OF_TIME} / [d∂] ?(?P<t>\w+)")
_OPERATOR_FORM = re.compile(rf"d / d ?(?P<t>\w+) (?:\( )?(?P<x>{_NAME})(?: \))?")
_PRIME = re.compile(rf"(?P<x>{_NAME}) '{_OF_TIME}")
_CALL = re.compile(rf"(?P<x>{_NAME})(?: \( (?P<arguments>{_NAME}(?: , {_NAME})*|0) \))?")


def read_text(text: str) -> dict[str, Any]:
    """The arguments of `Model` that `text` describes."""
    if not isinstance(text, str):
        raise ModelError(f"Expected the text of a model, not {type(text).__name__}. To read a file, use fc.load.")
    declarations = Declarations()
    described: dict[str, Any] = {}
    times: dict[str, Token] = {}
    for line in _logical_lines(tokenize(Source(text))):
        if line[0].text == "@":
            _describe(line, described)
            continue
        for statement in _statements(line):
            declarations.items += _declare(statement, times)
    if len(times) > 1:
        list(times.values())[1].fail(f"the equations differentiate by both {' and '.join(list(times)[:2])}.")
    declarations.time = next(iter(times), "t")
    return declarations.model_arguments() | described


def _logical_lines(tokens: list[Token]) -> Iterator[list[Token]]:
    """Lines, joined where a bracket is open or an operator stands at the break."""
    physical: list[list[Token]] = [[]]
    for token in tokens:
        if token.kind != "newline":
            physical[-1].append(token)
        elif physical[-1]:
            physical.append([])
    current: list[Token] = []
    depth = 0
    for line in physical:
        if not line or line[0].text == "%" or [token.text for token in line[:2]] == ["/", "/"]:
            continue
        declares = line[0].text == "@" or any(token.text in ("=", ":=") for token in line[1:])
        if current and current[-1].text == "\\":
            current.pop()
        elif current and current[0].text != "@":
            broken = depth > 0 or current[-1].text in (*_OPERATORS, "=", ":=")
            if line[0].text == current[-1].text and line[0].text in ("+", "-"):
                line[0].fail(f"{line[0].text} stands on both sides of the line break. Keep one of the two.")
            if not (line[0].text in (*_OPERATORS, "=") or (broken and not declares)):
                yield current
                current, depth = [], 0
        elif current:
            yield current
            current, depth = [], 0
        current += line
        depth += sum((token.text in BRACKETS) - (token.text in BRACKETS.values()) for token in line)
    if current:
        yield current


def _statements(line: list[Token]) -> Iterator[list[Token]]:
    """The parts of a line between semicolons, or commas before another `name =`, without closing punctuation."""
    cuts, depth, comma, assigned = [-1], 0, None, False
    for k, token in enumerate(line):
        depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
        if token.text == ";":
            cuts.append(k)
            depth, comma, assigned = 0, None, False
        elif token.text == "," and depth == 0 and assigned:
            comma = k
        elif token.text in ("=", ":="):
            cuts += [] if comma is None else [comma]
            comma, assigned = None, True
    for start, end in zip(cuts, [*cuts[1:], len(line)], strict=True):
        statement = line[start + 1 : end]
        if statement and statement[-1].text in (",", "."):
            statement.pop()
        if statement:
            yield statement


def _declare(statement: list[Token], times: dict[str, Token]) -> list[Declaration]:
    """One declaration, or several for a = b = 1."""
    signs = [k for k, token in enumerate(statement) if token.text in ("=", ":=")]
    if not signs:
        if re.fullmatch(r"d\w+", statement[0].text) and len(statement) == 1:
            statement[0].fail("write each fraction on one line, with /, as in dx/dt = a x/(1 + b x).")
        statement[0].fail(
            f"expected {_FORMS} Begin a title or note with #; to continue an equation, break it at an operator."
        )
    body = statement[signs[-1] + 1 :]
    if not body:
        statement[-1].fail("nothing follows the = sign.")
    found = []
    for start, end in zip([-1, *signs], signs, strict=False):
        item = _left_side(statement[start + 1 : end], statement[end], times)._replace(body=body)
        if len(signs) > 1 and item.kind not in ("value", "start"):
            statement[signs[1]].fail("an equation has one = sign. Put each on its own line, or ; between them.")
        found.append(item)
    return found


def _left_side(left: list[Token], sign: Token, times: dict[str, Token]) -> Declaration:
    spelled = " ".join(token.text for token in left[:200])
    at = left[0] if left else sign

    def declared(kind: Kind, name: str, arguments: tuple[str, ...] = ()) -> Declaration:
        return Declaration(kind, at._replace(text=name), (), arguments)

    if match := _LEIBNIZ.fullmatch(spelled) or _OPERATOR_FORM.fullmatch(spelled):
        times.setdefault(match["t"], at)
        return declared("equation", match["x"])
    if match := _PRIME.fullmatch(spelled):
        return declared("equation", match["x"])
    if not (match := _CALL.fullmatch(spelled)):
        advice = " Write a second derivative as two first-order equations." * ("' '" in spelled or "d ^" in spelled)
        advice += " LaTeX commands are not read." * ("\\" in spelled)
        if not advice and any(form.fullmatch(spelled.partition(" ")[2].lstrip("* ")) for form in (_LEIBNIZ, _PRIME)):
            advice = " If a factor multiplies the derivative, divide the right side by it instead."
        at.fail(f"expected {_FORMS}{advice}")
    if name := undotted(match["x"]):
        return declared("equation", name)
    if match["arguments"] == "0":
        return declared("start", match["x"])
    if match["arguments"]:
        arguments = tuple(match["arguments"].split(" , "))
        if len(set(arguments)) < len(arguments) or not all(map(str.isidentifier, arguments)):
            at.fail("the arguments of a function must be different names.")
        return declared("function", match["x"], arguments)
    return declared("definition" if sign.text == ":=" else "value", match["x"])


def _describe(line: list[Token], described: dict[str, Any]) -> None:
    word, rest = (line[1].text if len(line) > 1 else ""), line[2:]
    if word not in _DIRECTIVES:
        line[0].fail(f"unknown line @{word}.{did_you_mean(word, _DIRECTIVES)} Is this an XPPAUT file? Name it .ode.")
    if word == "format":
        if [token.text for token in rest] != [str(FORMAT_VERSION)]:
            found = " ".join(token.text for token in rest[:3])
            line[0].fail(f"this is format {found}, and this pyfoodchain reads format {FORMAT_VERSION}. Upgrade it.")
    elif word in ("name", "citation"):
        described[word] = _quoted(rest, line[1])
    elif word == "meaning":
        meaning = _quoted(rest[1:], line[1])
        described.setdefault("meanings", {})[rest[0].text] = meaning
    else:
        label, values = _quoted(rest[:1], line[1]), {}
        for statement in _statements(rest[1:]):
            for item in _declare(statement, {}):
                if item.name.text in values:
                    item.name.fail(f"{item.name.text} is given twice.")
                values[item.name.text] = Parser(item.body, {}, Builder()).read()
        if label in described.setdefault(f"{word}s", {}):
            rest[0].fail(f"{label!r} is given twice.")
        described[f"{word}s"][label] = values


def _quoted(tokens: list[Token], directive: Token) -> str:
    if len(tokens) != 1 or tokens[0].kind != "string":
        (tokens[0] if tokens else directive).fail(f'@{directive.text} needs a text in straight double quotes: "...".')
    try:
        return json.loads(tokens[0].text, strict=False)
    except ValueError:
        tokens[0].fail("write a backslash inside quotes as \\\\.")
