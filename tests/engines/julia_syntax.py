"""Evaluate generated Julia from its syntax tree, so that a Julia grammar, not our printer, decides what it means."""

import operator
from fractions import Fraction

import numpy as np
import tree_sitter
import tree_sitter_julia

_PARSER = tree_sitter.Parser(tree_sitter.Language(tree_sitter_julia.language()))
_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "//": Fraction,
    "<": operator.lt,
    "&&": lambda a, b: a and b,
}
_BASE = {
    **{name: getattr(np, name) for name in "exp expm1 log log1p sqrt sin cos tanh sign abs isfinite isnan".split()},  # noqa: SIM905
    "min": min,
    "max": max,
    "isinteger": lambda x: float(x).is_integer(),
    "oftype": lambda _, value: value,
    "T": lambda value: np.float64(float(value)),
    "pi": np.pi,
    "NaN": np.nan,
}


def parse(source):
    return _PARSER.parse(source.encode()).root_node


def definitions(source):
    """The functions and constants that `source` defines. Calling `f!` with u, p and t gives its `out` by index."""
    root, scope = parse(source), dict(_BASE)
    assert not root.has_error
    for node in root.named_children:
        if node.type == "const_statement":
            name, _, value = node.named_children[0].named_children
            scope[name.text.decode()] = _value(value, scope)
        elif node.type == "function_definition":
            signature, *body, _ = node.named_children
            scope[_call_in(signature).named_children[0].text.decode()] = _filler(body, scope)
        elif node.type == "assignment":
            head, _, body = node.named_children
            name, arguments = _call_in(head).named_children
            scope[name.text.decode()] = _short_function(arguments, body, scope)
    return scope


def _call_in(node):
    return node if node.type == "call_expression" else _call_in(node.named_children[0])


def _short_function(arguments, body, scope):
    names = [argument.text.decode() for argument in arguments.named_children]
    return lambda *values: _value(body, scope | dict(zip(names, values, strict=False)))


def _filler(assignments, scope):
    def fill(u, p, t):
        local = scope | {"u": u, "p": p, "t": np.float64(t)}
        sides = [assignment.named_children for assignment in assignments]
        return {tuple(_values(place.named_children[1], local)): _value(value, local) for place, _, value in sides}

    return fill


def _values(node, scope):
    return [_value(child, scope) for child in node.named_children]


def _value(node, scope):
    text, parts = node.text.decode(), node.named_children
    match node.type:
        case "identifier":
            return scope[text]
        case "integer_literal":
            assert int(text) < 2**63
            return int(text)
        case "boolean_literal":
            return text == "true"
        case "prefixed_string_literal" if parts[0].text == b"big":
            return int(parts[1].text)
        case "operator":
            return {"-": operator.neg, "!": operator.not_}[text]
        case "parenthesized_expression":
            return _value(parts[0], scope)
        case "unary_expression":
            return _value(parts[0], scope)(_value(parts[1], scope))
        case "binary_expression":
            return _OPERATORS[parts[1].text.decode()](_value(parts[0], scope), _value(parts[2], scope))
        case "ternary_expression":
            return _value(parts[1] if _value(parts[0], scope) else parts[2], scope)
        case "call_expression":
            return _value(parts[0], scope)(*_values(parts[1], scope))
        case "index_expression" if parts[0].text in (b"Bool", b"Vector{Int}"):
            return _values(parts[1], scope)
        case "vector_expression":
            return _values(node, scope)
        case "index_expression":
            (index,) = _values(parts[1], scope)
            assert index >= 1
            return np.float64(_value(parts[0], scope)[index - 1])
    raise AssertionError(f"unexpected {node.type}: {text}")
