"""Writing XPPAUT's .ode files."""

import re
from collections.abc import Iterable
from functools import reduce

import sympy as sp

from pyfoodchain.model.arithmetic import decimal_of
from pyfoodchain.model.contents import Contents, quoted
from pyfoodchain.model.names import spelled_out
from pyfoodchain.model.printing import TextPrinter
from pyfoodchain.model.system import symbol
from pyfoodchain.model.values import number_text, to_float
from pyfoodchain.model.xpp_reader import NOTE, SUPPORTED, UNSUPPORTED

_LONGEST_NAME = 9
# XPPAUT crashes on a line of more than about 1000 characters.
_LONGEST_SUM = 300
_RESERVED = SUPPORTED | UNSUPPORTED | {"start", "end", "set", "nxxqq", "mouse_x", "mouse_y", "mouse_vx", "mouse_vy"}
_RESERVED |= {f"arg{k}" for k in range(1, 21)}


class _XppPrinter(TextPrinter):
    """Collects the fixed quantities that its text needs in `fixed`."""

    def __init__(self, species: Iterable[str], names: list[str]) -> None:
        super().__init__(tuple(species))
        self.taken = set(_RESERVED)
        self.fixed: list[str] = []
        self.spelling = {name: self.claim(name) for name in names}
        self.names = {symbol(name): short for name, short in self.spelling.items()}

    def claim(self, wanted: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_]", "", spelled_out(wanted)).lstrip("0123456789") or "v"
        name, count = stem[:_LONGEST_NAME], 1
        while name.lower() in self.taken:
            count = max(count + 1, len(self.taken) * (count > 9))
            name = f"{stem[: _LONGEST_NAME - len(str(count)) - 1]}_{count}"
        self.taken.add(name.lower())
        return name

    def call(self, name: str, arguments: list[str]) -> str:
        if len(arguments) == 1:
            return super().call(name, arguments)
        return reduce(lambda first, second: f"{name}({first},{second})", arguments)

    def join_terms(self, terms: list[str]) -> str:
        if sum(map(len, terms)) + 3 * len(terms) <= _LONGEST_SUM:
            return super().join_terms(terms)
        groups: list[list[str]] = [[]]
        for term in terms:
            if groups[-1] and sum(len(text) + 3 for text in (*groups[-1], term)) > _LONGEST_SUM:
                groups.append([])
            groups[-1].append(term)
        parts = [self.claim("part") for _ in groups]
        for part, group in zip(parts, groups, strict=True):
            self.fixed.append(f"{part}={super().join_terms(group)}")
        return self.join_terms(parts)


def xpp_text(contents: Contents) -> str:
    """A model as an .ode file. Names that XPPAUT cannot take are changed, and comments keep the true ones."""
    printer = _XppPrinter(contents.species, [*contents.species, *contents.values, *contents.definitions])
    short = printer.spelling
    for name, value in contents.definitions.items():
        text = printer.text(value)
        printer.fixed.append(f"{short[name]}={text}")
        if value.is_Add and not value.is_number:
            printer.names.setdefault(value, short[name])
    changes = zip(contents.species, contents.system.field, strict=True)
    equations = [f"{short[name]}'={printer.text(change)}" for name, change in changes]
    start = dict(zip(contents.species, contents.start or (), strict=False))
    rounded = {name: v for name, v in {**contents.values, **start}.items() if decimal_of(to_float(v)) != v}

    def assigned(name: str, value: sp.Expr) -> str:
        return f"{short[name]}={number_text(decimal_of(to_float(value)))}"

    lines = [
        *(f"# {quoted(text[:500])}" for text in (contents.name, contents.citation) if text),
        *(f"{NOTE} name {new} {name}" for name, new in short.items() if new != name),
        *(f"{NOTE} exact {short[name]} {number_text(value)}" for name, value in rounded.items()),
        *(f"par {assigned(name, value)}" for name, value in contents.values.items()),
        *printer.fixed,
        *equations,
        *(f"aux {short[name]}={short[name]}" for name in contents.definitions),
        *(f"init {assigned(name, value)}" for name, value in start.items()),
    ]
    for label, values in contents.parameter_sets.items():
        pairs = ",".join(assigned(name, value) for name, value in values.items())
        if pairs and len(pairs) < 2 * _LONGEST_SUM:
            lines.append(f"set {re.sub(r'[^A-Za-z0-9_]', '_', label)[:30] or '_'} {{{pairs}}}")
    return "\n".join([*lines, "@ meth=qualrk,tol=1e-8,bound=1e30", "done", ""])
