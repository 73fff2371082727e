"""The equilibria as formulas in the parameters, with the conditions for their existence and stability."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp

from pyfoodchain.algebra import symbolic
from pyfoodchain.algebra.symbolic_results import SymbolicEquilibrium, _broken_up
from pyfoodchain.reporting.document import Block, Details, Findings, Heading, Paragraph, Text, joined
from pyfoodchain.reporting.notation import Typesetter, names
from pyfoodchain.reporting.study import Study

_SECONDS = 6.0
_MOST_KINDS = 16
# In characters as one would type them: what fits into a sentence, and what is shown without being asked for.
_IN_A_SENTENCE, _SMALL_FRACTION, _UNFOLDED = 70, 24, 360


def formulas(study: Study) -> Findings:
    found = symbolic.symbolic_equilibria(study.model, time_limit=min(study.budget, _SECONDS))
    setter = Typesetter(study.model.species)
    general, *gaps = found.notes
    claim = f"The formulas and conditions that follow come from exact algebra. {general}"
    blocks: list[Block] = [Paragraph(claim, "proved")] if len(found) else []
    blocks += [Paragraph(note, "undecided") for note in gaps]
    kinds, seen = Counter(item.present for item in found), Counter[tuple[str, ...]]()
    for item in found[:_MOST_KINDS]:
        seen[item.present] += 1
        title: Text = ["With ", names(item.present) or "nothing", " present"]
        if kinds[item.present] > 1:
            title = [title, f" ({seen[item.present]} of {kinds[item.present]})"]
        blocks += [Heading(title), *_merged([*_position(item, setter), *_stability(item, setter)])]
    if len(found) > _MOST_KINDS:
        blocks.append(Paragraph(f"The JSON report has the other {len(found) - _MOST_KINDS} kinds of equilibria."))
    blocks = blocks or [Paragraph(f"No equilibrium has a formula. {general}", "proved")]
    records = [_record(item, setter) for item in found]
    return Findings(blocks, data={"equilibria": records, "left_out": found.left_out, "notes": found.notes})


def _position(item: SymbolicEquilibrium, setter: Typesetter) -> list[Block]:
    blocks: list[Block] = []
    if item.dimension:
        free = f"{item.dimension} free variable{'s' * (item.dimension > 1)}"
        blocks.append(Paragraph(f"This is a continuum of equilibria, with {free}."))
    if item.equations:
        zeros = (sp.Eq(equation, 0, evaluate=False) for equation in item.equations)
        parts = [part for zero in zeros for part in _broken_up(zero, item.present)]
        blocks += _clause("Its place is given by a positive solution of", parts, setter)
    if item.root_guarantee == (sp.true,):
        blocks.append(Paragraph("There is always a positive root."))
    elif item.root_guarantee:
        blocks += _clause(
            "A positive root, which need not be an equilibrium, is certain if", item.root_guarantee, setter
        )
    if item.coordinates:
        lead = "The rest of its place follows from" if item.equations else "It lies at"
        blocks += _clause(lead, _assignments(item.coordinates), setter)
    if item.existence:
        lead = "Such a solution is an equilibrium" if item.equations else "It exists"
        blocks += _clause(f"{lead} if and only if", item.existence, setter)
    elif not item.equations:
        blocks.append(Paragraph("It always exists."))
    shown = [*item.equations, *item.coordinates.values(), *item.existence, *item.root_guarantee]
    return _folded("Its place, and when it exists", blocks, shown, setter, 2 * _UNFOLDED)


def _stability(item: SymbolicEquilibrium, setter: Typesetter) -> list[Block]:
    if item.stability is None:
        return []
    if item.stability in ((), (sp.false,)):
        return [Paragraph(f"It is {'never' if item.stability else 'always'} linearly stable.")]
    blocks = _clause("It is linearly stable if and only if", item.stability, setter)
    if item.definitions:
        blocks += _clause("Here", _assignments(item.definitions), setter)
    return _folded("When it is stable", blocks, [*item.stability, *item.definitions.values()], setter, _UNFOLDED)


def _assignments(values: Mapping[str, sp.Expr]) -> list[Any]:
    return [sp.Eq(sp.Symbol(key), value, evaluate=False) for key, value in values.items()]


def _length(expressions: Iterable[Any], setter: Typesetter) -> int:
    return sum(len(setter.text(expression)) for expression in expressions)


def _clause(lead: str, relations: Any, setter: Typesetter) -> list[Block]:
    if _length(relations, setter) <= _IN_A_SENTENCE:
        pieces = list(map(setter.inline, relations))
        if not any(r"\frac" in piece.latex and len(piece.text) > _SMALL_FRACTION for piece in pieces):
            return [Paragraph([lead, " ", joined(pieces, last=" and "), "."])]
    return [Paragraph(lead), *map(setter.relation, relations)]


def _folded(title: str, blocks: list[Block], shown: Iterable[Any], setter: Typesetter, most: int) -> list[Block]:
    return blocks if _length(shown, setter) <= most else [Details(title, list(_merged(blocks)))]


def _merged(blocks: Iterable[Block]) -> Iterator[Block]:
    """Sentences that follow one another become one paragraph."""
    sentences: list[Text] = []
    for block in [*blocks, None]:
        if isinstance(block, Paragraph):
            sentences.append(block.text)
            continue
        yield from [Paragraph(joined(sentences, " "))] * bool(sentences)
        yield from [] if block is None else [block]
        sentences = []


def _record(item: SymbolicEquilibrium, setter: Typesetter) -> dict[str, Any]:
    record: dict[str, Any] = {"present": item.present, "dimension": item.dimension}
    for field in ("coordinates", "invasion_rates", "definitions"):
        record[field] = {key: setter.text(value) for key, value in getattr(item, field).items()}
    for field in ("equations", "existence", "root_guarantee", "stability"):
        relations = getattr(item, field)
        record[field] = None if relations is None else list(map(setter.text, relations))
    return record
