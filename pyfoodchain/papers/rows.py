"""What `check` returns: a row for each claim."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from pyfoodchain.continuation.tables import as_html

AGREES, DIFFERS, DEGENERATE, UNDECIDED = VERDICTS = ("agrees", "differs", "degenerate", "undecided")


class Finding(NamedTuple):
    """What one test makes of a claim."""

    printed: str
    computed: str
    verdict: str


class Row(NamedTuple):
    """One claim: `where` the `paper` makes it, the `claim` in words, both values, and the `verdict`."""

    paper: str
    where: str
    claim: str
    printed: str
    computed: str
    verdict: str


@dataclass(frozen=True, repr=False)
class Rows(Sequence[Row]):
    """The rows of a check, in the order of the claims file."""

    rows: tuple[Row, ...]

    def __getitem__(self, index: Any) -> Any:
        return Rows(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def summary(self) -> str:
        """Such as "12 claims; agrees: 9, differs: 3"."""
        counts = Counter(row.verdict for row in self)
        shares = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS if counts[verdict])
        return f"{len(self)} claim{'s' * (len(self) != 1)}{'; ' * bool(shares)}{shares}"

    def to_dataframe(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=list(Row._fields))

    def __repr__(self) -> str:
        lines = []
        for row in self:
            lines.append(textwrap.fill(f"{row.verdict:<11}{row.where}: {row.claim}", 118, subsequent_indent=" " * 11))
            for label, text in (("printed", row.printed), ("computed", row.computed)):
                lines.append(textwrap.fill(f"{'':<13}{label:<10}{text}", 118, subsequent_indent=" " * 23))
        return "\n".join([*lines, self.summary])

    def _repr_html_(self) -> str:
        return as_html([list(Row._fields[1:]), *(list(row[1:]) for row in self)], self.summary)
