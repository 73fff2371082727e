"""What a claims file holds, once it is read and checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import sympy as sp

from pyfoodchain.algebra.equilibrium import Frozen
from pyfoodchain.engines.interface import Floats
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model
from pyfoodchain.papers.formulas import Relation

DECIMAL = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,12})?")


class Printed(NamedTuple):
    """A number as a paper prints it, and the size of its last digit."""

    text: str
    value: float
    unit: float

    @classmethod
    def read(cls, text: Any, decimals: int) -> "Printed":
        if not (isinstance(text, str) and DECIMAL.fullmatch(text := text.strip())):
            raise ModelError(f'A printed number is a decimal in quotes, such as "0.50", not {text!r}.')
        return cls(text, float(text), 10.0 ** min(int(Decimal(text).as_tuple().exponent), -decimals))

    def admits(self, computed: float) -> bool:
        """Whether `computed`, cut or rounded, gives this. A run that rises to 0.5 is cut to 0.49, so that counts."""
        excess = (computed - self.value) / self.unit * (-1 if self.text.startswith("-") else 1)
        return -0.5 - 1e-6 <= excess <= 1 + 1e-6


class Limit(NamedTuple):
    """Where a paper says that runs end. None leaves a feature open."""

    text: str
    kind: str
    present: tuple[str, ...] | None = None
    state: tuple[Printed, ...] | None = None
    peaks: int | None = None


class Stretch(NamedTuple):
    """A range of a parameter with the limits claimed on it. An end that the paper does not print is None."""

    low: Printed | None
    high: Printed | None
    limits: tuple[Limit, ...]


@dataclass(frozen=True, eq=False)
class Claim(Frozen):
    """One entry. `test` names the key that says what is claimed, and `subject` is that key's value, read."""

    where: str
    says: str
    model: Model
    setting: str
    test: str
    subject: Any
    points: Mapping[str, tuple[str, ...]]
    starts: Floats
    reading: str
    printed: str = ""
    assumed: str = ""
    given: tuple[Relation, ...] = ()
    at: str = ""
    state: Floats | None = None
    direction: tuple[sp.Expr, ...] = ()
    vary: str = ""
    over: tuple[float, float] = (0.0, 0.0)
    value: Printed | Relation | None = None
    finally_: tuple[Relation, ...] = ()
    box: Floats | None = None


@dataclass(frozen=True, eq=False)
class Panel(Frozen):
    """Runs at one setting, and the views of them, each as its kind followed by species."""

    model: Model
    setting: str
    views: tuple[tuple[str, ...], ...]
    starts: Floats
    t: float
    transient: float
    log: bool = False
    vary: str = ""
    over: tuple[float, float] = (0.0, 0.0)


class Figure(NamedTuple):
    where: str
    caption: str
    panels: tuple[Panel, ...]


class Table(NamedTuple):
    where: str
    show: str


@dataclass(frozen=True, eq=False, repr=False)
class Paper:
    """A paper's `name`, its `model`, what is `assumed` throughout, and its `claims`, `figures` and `tables`."""

    name: str
    model: Model
    assumed: str
    claims: tuple[Claim, ...]
    figures: tuple[Figure, ...]
    tables: tuple[Table, ...]

    def __repr__(self) -> str:
        lines = [self.name, self.model.citation, self.assumed and f"Assumed: {self.assumed}"]
        return "\n".join(filter(None, lines))


def is_part_of(where: str, whole: str) -> bool:
    """ "Fig. 1a" and "Fig. 1, text" are parts of "Fig. 1", but "Fig. 10" is not."""
    return where.startswith(whole) and not (whole[-1:].isdigit() and where[len(whole) :][:1].isdigit())
