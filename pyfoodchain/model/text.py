"""The text format: equations, parameter values, named sub-expressions and starting values."""

import re
from typing import Any

from pyfoodchain.errors import ModelError
from pyfoodchain.model.expressions import NAME, parse_expression
from pyfoodchain.model.system import TIME, symbol

_LEFT = re.compile(
    rf"\s*(?:d(?P<leibniz>{NAME})\s*/\s*dt|(?P<prime>{NAME})'|(?P<start>{NAME})\(0\)|(?P<value>{NAME}))\s*="
)


def read_text(text: str) -> dict[str, Any]:
    """The arguments of `Model` that `text` describes."""
    statements = []
    for number, line in enumerate(text.splitlines(), 1):
        for piece in re.finditer(r"[^;]*[^;\s]", line.partition("#")[0]):
            left = _LEFT.match(piece.group())
            if not left:
                raise ModelError(f"Line {number}, column {piece.start() + 1}: expected x' = ..., a = ... or x(0) = ...")
            kind = str(left.lastgroup)
            right = piece.group()[left.end() :]
            statements.append((kind, left[kind], right, f"Line {number}", piece.start() + left.end()))
    scope = {"t": TIME} | {name: symbol(name) for _, name, *_ in statements}
    parts: dict[str, Any] = {"equations": {}, "parameters": {}, "definitions": {}, "start": {}}
    for kind, name, right, place, offset in statements:
        value = parse_expression(right, scope, place, offset)
        part = {"start": "start", "value": "definitions" if value.free_symbols else "parameters"}.get(kind, "equations")
        parts[part][name] = value
    return parts | {"start": parts["start"] or None}
