"""What a report is made of, whatever its format. Strings are always plain text; only `Math` holds markup."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Standing: TypeAlias = Literal["proved", "numerical", "undecided"]
Status: TypeAlias = Literal["done", "refused", "failed", "timed out"]

LEGEND = (
    "Proved: by exact or interval arithmetic. Numerical: evidence from floating-point computation or simulation. "
    "Undecided: neither shown nor refuted."
)


@dataclass(frozen=True)
class Math:
    """A piece of mathematics that is not broken over lines: as LaTeX, and as one would type it."""

    latex: str
    text: str


Text: TypeAlias = "str | Math | Sequence[Text]"


def spans(text: Text) -> Iterator[str | Math]:
    if isinstance(text, str | Math):
        yield text
    else:
        for part in text:
            yield from spans(part)


def plain(text: Text) -> str:
    return "".join(span if isinstance(span, str) else span.text for span in spans(text))


def joined(items: Iterable[Text], separator: str = ", ", last: str | None = None) -> Text:
    """The items with `separator` between them, and `last` before the final one."""
    parts: list[Text] = [part for item in items for part in (separator, item)][1:]
    if last is not None and len(parts) > 1:
        parts[-2] = last
    return parts


def standing_of(holds: bool | None, proved: bool) -> Standing:
    return "undecided" if holds is None else "proved" if proved else "numerical"


@dataclass(frozen=True)
class Paragraph:
    """With a `standing` it is a statement about the model; without one, an explanation."""

    text: Text
    standing: Standing | None = None


@dataclass(frozen=True)
class Heading:
    text: Text


@dataclass(frozen=True)
class Formula:
    """Displayed mathematics. A line may break between any two pieces."""

    pieces: tuple[Math, ...]


@dataclass(frozen=True)
class Table:
    caption: Text
    head: Sequence[Text]
    rows: Sequence[Sequence[Text]]


@dataclass(frozen=True)
class Figure:
    """`image` is an SVG or PDF file, and `width` its natural width in inches."""

    caption: Text
    image: bytes = field(repr=False)
    width: float


@dataclass(frozen=True)
class Details:
    """Supporting matter that a web page folds away and a terminal leaves out."""

    title: str
    blocks: Sequence["Block"]


Block: TypeAlias = Paragraph | Heading | Formula | Table | Figure | Details


def unfolded(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from unfolded(block.blocks) if isinstance(block, Details) else [block]


@dataclass(frozen=True)
class Findings:
    """What one part of the analysis found: to read, for the report's opening, and as plain values for JSON."""

    blocks: Sequence[Block] = ()
    summary: Sequence[Paragraph] = ()
    data: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Section:
    """One part of the analysis. `reason` says why a part that is not "done" has no findings."""

    name: str
    title: Text
    parameter: str | None = None
    status: Status = "done"
    reason: str = ""
    findings: Findings = Findings()

    @property
    def blocks(self) -> Sequence[Block]:
        if self.status == "done":
            return self.findings.blocks
        excuse = "Not applicable" if self.status == "refused" else self.status.capitalize()
        return [Paragraph(f"{excuse}. {self.reason}", "undecided")]


@dataclass(frozen=True)
class Document:
    """`names` are the model's species and parameters, and `settings` what is needed to make the report again."""

    title: str
    names: tuple[str, ...]
    summary: tuple[Paragraph, ...]
    sections: tuple[Section, ...]
    settings: Mapping[str, Any]

    @property
    def sections_to_read(self) -> list[Section]:
        """With the parts that do not apply gathered in one, at the end."""
        titles: dict[str, list[Text]] = {}
        for section in self.sections:
            if section.status == "refused":
                titles.setdefault(section.reason, []).append(section.title)
        blocks = [Paragraph([joined(group, "; "), f". {reason}"]) for reason, group in titles.items()]
        gathered = [Section("refused", "Not applicable", findings=Findings(blocks))] * bool(blocks)
        return [section for section in self.sections if section.status != "refused"] + gathered
