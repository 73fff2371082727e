"""Text as people type and paste it, cut into tokens that remember where they stood."""

import re
import unicodedata
from typing import NamedTuple, NoReturn

from pyfoodchain.errors import ModelError
from pyfoodchain.model.decoding import ENCODING_ADVICE, UNKNOWN
from pyfoodchain.model.limits import MAX_CHARACTERS, MAX_NAME_LENGTH, MAX_SIZE

_RAISED = "⁰¹²³⁴-⁹⁺⁻⁽⁾ⁱⁿᵃᵇᶜᵈᵉᶠᵍʰʲᵏˡᵐᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵝᵞᵟᶿᵠᵡ"
_LOWERED = "₀-₉ₐ-ₜᵢ-ᵪⱼ"
_FRACTIONS = "¼-¾⅐-⅞"
_MARKS = "\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e"
_APART = _RAISED + _LOWERED + _FRACTIONS
_NAME = rf"[^\W\d{_APART}](?:[^\W{_APART}]|[{_MARKS}])*(?:(?<=_)\{{\w+\}}|[{_LOWERED}]+)?"
_BREAK = r"\n\r\f\v\x85\u2028\u2029"
_LINE_END = re.compile(rf"\r\n|[{_BREAK}]")
_TOKEN = re.compile(
    rf"(?P<comment>#[^{_BREAK}]*)|(?P<newline>[{_BREAK}])|(?P<string>\"(?:[^\"\\\n\r]|\\.)*+\")"
    rf"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<fraction>[{_FRACTIONS}])"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<name>{_NAME})|(?P<sign>\*\*|:=|\\pi\b|\S)"
)
_TYPESET_SIGNS = {
    "-": "−–—‐‑‒﹣",
    "*": "·×⋅∙∗•✕⨯",
    "/": "÷∕⁄",
    "'": "′’‘´ʹʼ",
    "^": "ˆ",
    "|": "∣",
    " ": "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u2061\u2062\u00ad\x1a",
}
_PLAIN = {ord(sign): plain for plain, signs in _TYPESET_SIGNS.items() for sign in signs}
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_PLAIN |= {code: str((code - 0x1D7CE) % 10) for code in range(0x1D7CE, 0x1D800)}
_ITALIC = re.compile("[\U0001d400-\U0001d7cbℎ]")
_DOT_ABOVE = re.compile(r"(\w)\u0307(\d*|_\w+)")

# Numbers that would read as valid arithmetic, with another value than the printed one.
_RAISED_POINT = re.compile(r"(?<![\w.])[0-9]+·(?!10(?:[\^⁰¹²³⁴-⁹⁺⁻−]|\*\*))[0-9]+")
_LOST_EXPONENT = re.compile(r"[×·⋅] ?10(?:[-−–][0-9]+|[1-9](?![0-9.]))|= ?10[−–][0-9]+(?= *(?:[,;.#\r\n]|$))")
_MISPRINTS = {
    _RAISED_POINT: "is ambiguous. Write decimals with a point, and products with *.",
    _LOST_EXPONENT: "looks like a power of ten that has lost its superscript. Write 10^-3, or else use * and -.",
}


class Source(NamedTuple):
    """A text, and what messages call it. An unnamed text is a file, whose lines are counted."""

    text: str
    place: str | None = None
    first_column: int = 1

    def locate(self, offset: int) -> str:
        lines = _LINE_END.split(self.text[:offset])
        column = f"column {len(lines[-1].lstrip(chr(0xFEFF))) + self.first_column}"
        if self.place is None:
            return f"Line {len(lines)}, {column}"
        return ", ".join(filter(None, [self.place, f"line {len(lines)}" * (len(lines) > 1), column]))


class Token(NamedTuple):
    """`kind` is number, name, string, sign, newline or end. `typeset` letters may stand side by side in a product."""

    kind: str
    text: str
    start: int
    end: int
    source: Source
    typeset: bool = False

    def fail(self, message: str) -> NoReturn:
        raise ModelError(f"{self.source.locate(self.start)}: {message}") from None

    def is_below(self, other: "Token") -> bool:
        """True if a line ends between `other` and this, and no backslash joins the two lines."""
        between = self.source.text[other.end : self.start]
        return bool(_LINE_END.search(between)) and "\\" not in between

    def shown(self) -> str:
        return "the end" if self.kind == "end" else repr(self.text[:40])


def plain_name(name: object) -> str:
    """The one spelling of a name: μ₁ and its italic forms are μ1."""
    text = str(name)
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def undotted(name: str) -> str | None:
    """x, if the name is Newton's ẋ."""
    match = None if name.isascii() else _DOT_ABOVE.fullmatch(unicodedata.normalize("NFD", name))
    return match[1] + match[2] if match else None


def checked_name(name: object) -> str:
    """The plain spelling of a name that a model may declare."""
    plain = plain_name(name)
    if len(plain) > MAX_NAME_LENGTH:
        raise ModelError(f"The name {plain[:20]!r}... is longer than {MAX_NAME_LENGTH} characters.")
    readable = plain.isascii() or (re.fullmatch(_NAME, plain) and plain.translate(_PLAIN) == plain)
    if not (readable and plain.isidentifier()) or undotted(plain):
        raise ModelError(f"{plain!r} is not a valid name. Use letters, digits and _, and begin with a letter.")
    if plain == "t":
        raise ModelError("The name 't' stands for time. Choose another.")
    return plain


def tokenize(source: Source) -> list[Token]:
    """The tokens of a text, without comments. Superscripts come out as ^(...), and ½ as (1/2)."""
    text = source.text
    if len(text) > MAX_CHARACTERS or sum(map(text.count, "+-*/^(;\n")) > 2 * MAX_SIZE:
        raise ModelError(f"The text is too long: the limits are {MAX_CHARACTERS:,} characters and {MAX_SIZE:,} terms.")
    tokens: list[Token] = []
    found = () if text.isascii() else (m for pattern in _MISPRINTS for m in pattern.finditer(text))
    misprints = {match.start(): match for match in found}
    for match in _TOKEN.finditer(text if text.isascii() else text.translate(_PLAIN)):
        kind, word, (start, end) = str(match.lastgroup), match.group(), match.span()
        if misprint := misprints.get(start):
            Token(kind, word, start, end, source).fail(f"{misprint[0][:40]!r} {_MISPRINTS[misprint.re]}")
        if kind == "name":
            name = plain_name(word).replace("{", "").replace("}", "")
            tokens.append(Token(kind, name, start, end, source, name != word and bool(_ITALIC.search(word))))
        elif kind in ("raised", "fraction"):
            spelled = f"{'^' * (kind == 'raised')}({plain_name(word).translate(_PLAIN)})"
            if kind == "fraction" and tokens and tokens[-1].kind == "number":
                tokens[-1].fail(f"a number before {word} is ambiguous. Write + or * between them.")
            tokens += [Token(str(m.lastgroup), m.group(), start, end, source, True) for m in _TOKEN.finditer(spelled)]
        elif kind != "comment":
            if UNKNOWN in word:
                Token(kind, word, start, end, source).fail(ENCODING_ADVICE)
            tokens.append(Token(kind, text[start:end] if kind == "string" else word, start, end, source))
        if len(tokens) > 4 * MAX_SIZE:
            raise ModelError(f"The text is too long: the limit is {MAX_SIZE:,} terms.")
    return tokens
