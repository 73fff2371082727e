"""The attractors of a model, with the share of starts that reach each."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfoodchain.dynamics.outcome_results import Outcome
from pyfoodchain.engines.interface import Floats
from pyfoodchain.model.core import Model
from pyfoodchain.model.poles import SHORT_OF_POLES

MAY_BE_TRANSIENT = " Chaos beside another attractor can be a very long transient."
_Z95 = 1.959963984540054


@dataclass(frozen=True, eq=False, repr=False)
class Attractor(Outcome):
    """An `Outcome` that some starts share.

    Attributes
    ----------
    share, share_interval
        The part of the sampled starts that reach it, with a 95% confidence interval (Wilson's). The share is 0 if it
        was found only by the searches near the faces and the equilibria.
    start
        A start that reaches it.
    family
        Whether it stands for a continuum, such as a line of equilibria or nested cycles, of which this is one member.
    """

    share: float
    share_interval: tuple[float, float]
    start: Floats
    family: bool

    @property
    def description(self) -> str:
        return ("a family, such as the " if self.family else "") + super().description


@dataclass(frozen=True, eq=False, repr=False)
class Attractors(Sequence[Attractor]):
    """The attractors found, largest basin first. This is numerical evidence: one with a tiny basin can be missed.

    Attributes
    ----------
    box
        (low, high) of the sampled starts, in species order; None if the starts were given.
    samples
        The number of starts on which the shares rest.
    undecided, undecided_reasons
        The share of those whose outcome stayed undecided, and why.
    clipped
        Whether part of the box was left out, as it lies beyond a zero of a denominator.
    """

    model: Model
    items: tuple[Attractor, ...]
    box: tuple[tuple[float, float], ...] | None
    samples: int
    seed: int
    undecided: float
    undecided_reasons: tuple[str, ...]
    clipped: bool

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Attractor]:
        return iter(self.items)

    def _heading(self) -> str:
        spans = zip(self.model.species, self.box or (), strict=False)
        where = ", ".join(f"{low:.3g} ≤ {name} ≤ {high:.3g}" for name, (low, high) in spans)
        where += f", {SHORT_OF_POLES}" * self.clipped
        count = f"{len(self)} attractor{'s' * (len(self) != 1)}"
        return f"{count} from {self.samples} starts{f' in {where}' if where else ''} (numerical evidence)"

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = []
        for item in self:
            caveat = f".{MAY_BE_TRANSIENT}" * (item.kind == "chaos" and len(self) > 1)
            low, high = item.share_interval
            rows.append((f"{item.share:.1%}", f"{low:.1%} to {high:.1%}", item.description + caveat))
        if self.undecided:
            rows.append((f"{self.undecided:.1%}", "", f"undecided. {' '.join(self.undecided_reasons)}"))
        return rows

    def __repr__(self) -> str:
        lines = (f"{share:>7}  {span and f'({span})':19} {words}" for share, span, words in self._rows())
        return "\n".join([self._heading(), *lines])

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>" for row in self._rows())
        head = "<tr><th>share</th><th>95% interval</th><th>attractor</th></tr>"
        return f"<table><caption>{html.escape(self._heading())}</caption>{head}{rows}</table>"


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    centre = (count + _Z95**2 / 2) / (total + _Z95**2)
    half = _Z95 * np.sqrt(count * (total - count) / total + _Z95**2 / 4) / (total + _Z95**2)
    return (float(centre - half) if count else 0.0, float(centre + half) if count < total else 1.0)
