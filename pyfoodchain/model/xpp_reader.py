"""Reading XPPAUT's .ode files."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.declarations import Declaration, Declarations, Kind
from pyfoodchain.model.expressions import Parser, parse_expression
from pyfoodchain.model.gauge import unsupported_function
from pyfoodchain.model.limits import MAX_CHARACTERS, MAX_NAMES
from pyfoodchain.model.names import free_name
from pyfoodchain.model.system import TIME
from pyfoodchain.model.tokens import Source, Token, tokenize
from pyfoodchain.model.values import to_float

# Comments in which a written file keeps what XPPAUT cannot hold: `name K_2 k` and `exact a 1/3`.
NOTE = "#pyfoodchain"
SUPPORTED = frozenset("sin cos tan sinh cosh tanh exp ln log log10 sqrt abs min max pi t".split())  # noqa: SIM905
UNSUPPORTED = frozenset(
    "asin acos atan atan2 heav sign flr ceil mod ran normal poisson besselj bessely besseli erf erfc lgamma "  # noqa: SIM905
    "delay shift ishift del_shft hom_bcs sum of if then else not int".split()
)
# XPPAUT knows a statement by its first letters.
_REFUSED = {
    "ta": "table",
    "wi": "wiener (noise)",
    "gl": "global (events)",
    "ma": "markov",
    "vo": "volterra (integral equations)",
    "sp": "special (networks)",
    "so": "solve (algebraic equations)",
    "ex": "export (compiled code)",
    "op": "options (another file)",
}
_KEYWORD = re.compile(r"\s*([A-Za-z]+)\s+(?![\s=('/])")
_LEFT = re.compile(
    r"\s*(?:(?P<prime>\w+)\s*'|d(?P<leibniz>\w+)\s*/\s*dt|(?P<start>\w+)\s*\(\s*0\s*\)|!?\s*(?P<definition>\w+)"
    r"|(?P<function>\w+)\s*\((?P<arguments>[\w\s,]+)\))\s*=",
    re.IGNORECASE,
)
_PAIR = re.compile(r"([^\s,=]+)(?:\s*=\s*([^\s,]*))?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")


class _XppParser(Parser):
    def exponent(self) -> sp.Expr:
        value = self.atom()
        if self.ahead[-1].text in ("^", "**"):
            self.ahead[-1].fail("a^b^c is ambiguous. Write (a^b)^c, which is how XPPAUT reads it.")
        return value


def read_xpp(text: str) -> dict[str, Any]:
    """The arguments of `Model` that the text of an .ode file describes."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"The text is too long: the limit is {MAX_CHARACTERS:,} characters.")
    reader = _Reader()
    for source in _lines(text):
        if re.fullmatch(r"d(one?)?\s*(#.*)?|done\s+[^=]*", source.text.strip(), re.IGNORECASE):
            break
        reader.read(source)
    return reader.model_arguments()


def _token(source: Source, text: str, start: int = 0) -> Token:
    return Token("name", text, start, start + len(text), source)


def _lines(text: str) -> Iterator[Source]:
    """Lines with continuations joined, and arrays such as x[1..4] written out."""
    pending: list[str] = []
    count = size = 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        if line.rstrip().endswith("\\") and not line.lstrip().startswith("#"):
            pending.append(line.rstrip()[:-1])
            continue
        source, pending = Source("".join([*pending, line]), f"Line {number - len(pending)}"), []
        span = None if source.text.lstrip()[:1] in '#"%' else _RANGE.search(source.text.partition("#")[0])
        if not span:
            yield source
            continue
        indices = range(int(span[1]), int(span[2]) + 1)
        count, size = count + len(indices), size + len(indices) * len(source.text)
        if count > MAX_NAMES or size > MAX_CHARACTERS:
            _token(source, "", span.start()).fail(f"the arrays are too large: the limit is {MAX_NAMES:,} entries.")
        yield from (_array_entry(source, j) for j in indices)


def _array_entry(source: Source, j: int) -> Source:
    def index(match: re.Match[str]) -> str:
        if _RANGE.fullmatch(match[0]):
            return str(j)
        value = parse_expression(match[1].lower(), {"j": sp.Integer(j)}, str(source.place), match.start(1))
        return str(value) if value.is_Integer and value >= 0 else f"({value})"

    return source._replace(text=re.sub(r"\[([^\[\]]*)\]", index, source.text.partition("#")[0]))


class _Reader:
    def __init__(self) -> None:
        self.items: list[Declaration] = []
        self.auxiliaries: list[Declaration] = []
        self.sets: dict[str, dict[str, str]] = {}
        self.notes: dict[str, dict[str, str]] = {"name": {}, "exact": {}}
        self.late_start: Token | None = None

    def read(self, source: Source) -> None:
        if note := re.match(rf"{NOTE} (name|exact) (\w+) (.+)", source.text.strip()):
            self.notes[note[1]][note[2].lower()] = note[3]
        source = source._replace(text=source.text.partition("#")[0])
        line = source.text.strip()
        at = _token(source, "", len(source.text) - len(source.text.lstrip()))
        if not line or line[0] == '"':
            return
        if line[0] == "@":
            self.options(source)
        elif line[0] == "%":
            at.fail("blocks of arrays (%[...]) are not supported. Write x[1..n] on each line.")
        elif keyword := _KEYWORD.match(source.text):
            self.statement(source, keyword, at)
        else:
            self.equation(source, at)

    def options(self, source: Source) -> None:
        for pair in _PAIR.finditer(source.text.replace("@", " ")):
            key, value, at = pair[1].lower(), (pair[2] or "").lower(), _token(source, "", pair.start())
            if key.startswith("meth") and value.startswith(("d", "0")) and not value.startswith("do"):
                at.fail("meth=discrete makes this a map, and only differential equations are supported.")
            if key == "t0" and _NUMBER.fullmatch(value) and float(value):
                self.late_start = at

    def statement(self, source: Source, keyword: re.Match[str], at: Token) -> None:
        word, rest = keyword[1].lower(), keyword.end()
        kinds: dict[str, Kind] = {"p": "value", "i": "start", "n": "definition"}
        if word[0] in kinds:
            self.items += [self.assignment(kinds[word[0]], source, pair) for pair in _PAIR.finditer(source.text, rest)]
        elif word[0] == "a" and (left := re.compile(r"([^\s=]+)\s*=").match(source.text, rest)):
            name = _token(source, re.sub(r"\W|^(?=\d)", "_", left[1]), rest)
            self.auxiliaries.append(Declaration("definition", name, self.body(source, left.end())))
        elif word.startswith("se") and (named := re.compile(r"(\S+?)\s*\{([^}]*)").match(source.text, rest)):
            self.sets[named[1]] = {key.lower(): value for key, value in _PAIR.findall(named[2])}
        elif not word.startswith(("b", "on")):  # Boundary conditions and output lists leave the equations as they are.
            feature = _REFUSED.get(word[:2])
            at.fail(f"XPPAUT's {feature} is not supported." if feature else f"cannot read this {word!r} statement.")

    def assignment(self, kind: Kind, source: Source, pair: re.Match[str]) -> Declaration:
        name, value = _token(source, pair[1].removesuffix("(0)"), pair.start()), "0" if pair[2] is None else pair[2]
        if pair[1][0].isdigit():
            name.fail(f"expected name=number, but found {pair[1][:40]!r}. Write decimals with a point.")
        return Declaration(kind, name, self.number(source, value, pair.end() - len(pair[2] or "")))

    def number(self, source: Source, text: str, start: int) -> list[Token]:
        if not _NUMBER.fullmatch(text.replace("−", "-")):
            _token(source, text, start).fail(f"XPPAUT takes a plain number here, not {text[:40]!r}.")
        return tokenize(Source(text, source.place, start + 1))

    def equation(self, source: Source, at: Token) -> None:
        left = _LEFT.match(source.text)
        if re.match(r"\s*\w+\s*\(\s*t\s*\+\s*1\s*\)", source.text, re.IGNORECASE):
            at.fail("x(t+1) makes this a map, and only differential equations are supported.")
        if not left:
            at.fail("expected x'=..., dx/dt=..., par, init, aux, a function or a fixed quantity.")
        group = next(key for key, value in left.groupdict().items() if value)
        name = _token(source, left[group], left.start(group))
        arguments = tuple(argument.strip().lower() for argument in (left["arguments"] or "").split(",") if argument)
        if name.text == "0":
            at.fail("XPPAUT's algebraic equations (0=...) are not supported.")
        if group == "start":
            body = self.number(source, source.text[left.end() :].strip(), left.end())
        else:
            body = self.body(source, left.end())
        kinds: dict[str, Kind] = {"start": "start", "definition": "definition", "function": "function"}
        self.items.append(Declaration(kinds.get(group, "equation"), name, body, arguments))

    def body(self, source: Source, start: int) -> list[Token]:
        tokens = tokenize(Source(source.text[start:], source.place, start + 1))
        for token, following in zip(tokens, tokens[1:], strict=False):  # noqa: RUF007
            if token.text.lower() in UNSUPPORTED and following.text in "([{":
                name = token.text.lower()
                token.fail(
                    "integral equations (int) are not supported." if name == "int" else unsupported_function(name)
                )
        return tokens or _token(source, "", start).fail("nothing follows the = sign.")

    def model_arguments(self) -> dict[str, Any]:
        spelling = {name: name for name in SUPPORTED}
        for item in self.items:
            if item.kind != "start":
                spelling.setdefault(key := item.name.text.lower(), self.notes["name"].get(key, item.name.text))
        for item in self.auxiliaries:
            if [token.text.lower() for token in item.body] != [item.name.text.lower()]:
                key = free_name(item.name.text.lower(), spelling)
                spelling[key] = item.name.text + key[len(item.name.text) :]
                self.items.append(item._replace(name=item.name._replace(text=key)))
        # As in XPPAUT, the last start given counts, and the others are zero.
        starts = {item.name.text.lower(): item for item in self.items if item.kind == "start"}
        others = [item for item in self.items if item.kind != "start"]
        for item in others if starts else ():
            if item.kind == "equation":
                zero = [item.name._replace(kind="number", text="0")]
                starts.setdefault(item.name.text.lower(), Declaration("start", item.name, zero))
        items = [_respelled(item, spelling) for item in (*others, *starts.values())]
        arguments = Declarations(items, parser=_XppParser).model_arguments()
        if self.late_start and any(change.has(TIME) for change in arguments["equations"].values()):
            self.late_start.fail("runs begin at t = 0 here. Remove t0, and write t + t0 in the equations.")
        self.restore_exact_values(arguments, spelling)
        return arguments | {"parameter_sets": self.parameter_sets(arguments["parameters"], spelling)}

    def restore_exact_values(self, arguments: dict[str, Any], spelling: dict[str, str]) -> None:
        for key, text in self.notes["exact"].items():
            exact, name = parse_expression(text, {}, f"In the note on {key}"), spelling.get(key)
            for values in (arguments["parameters"], arguments["start"] or {}):
                # A value that was edited since the file was written wins over the note.
                if name in values and to_float(values[name]) == to_float(exact):
                    values[name] = exact

    def parameter_sets(self, parameters: dict[str, Any], spelling: dict[str, str]) -> dict[str, dict[str, str]]:
        sets = {
            label: {spelling[key]: value for key, value in pairs.items() if spelling.get(key) in parameters}
            for label, pairs in self.sets.items()
        }
        return {label: values for label, values in sets.items() if values}


def _respelled(item: Declaration, spelling: dict[str, str]) -> Declaration:
    """XPPAUT ignores case, so each name takes the spelling of its declaration."""
    local = {argument: spelling.get(argument, argument) for argument in item.arguments}

    def respell(token: Token, names: dict[str, str]) -> Token:
        key = token.text.lower()
        if key == "pi" and token is not item.name:
            return token._replace(kind="sign", text="\\pi")
        return token._replace(text=names.get(key) or spelling.get(key, token.text)) if token.kind == "name" else token

    body = [respell(token, local) for token in item.body]
    return Declaration(item.kind, respell(item.name, {}), body, tuple(local.values()))
