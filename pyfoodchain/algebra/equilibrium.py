"""What `equilibria` returns: the equilibria one by one, continua of them, and the list as a whole."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.algebra import equilibrium_tables as tables

if TYPE_CHECKING:
    import pandas as pd

Item = TypeVar("Item")


class Frozen:
    """Makes a dataclass's arrays and mappings read-only, and keeps them so through pickling."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            elif isinstance(value, dict):
                object.__setattr__(self, name, MappingProxyType(value))

    def __reduce__(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return type(self), tuple(dict(value) if isinstance(value, Mapping) else value for value in values)


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Frozen):
    """One equilibrium with its local stability, or one point that stands for a continuum of them.

    Attributes
    ----------
    species, state, present
        The names of all variables, their values in that order, and the names of those that are not zero.
    exact_state
        The state as sympy rationals if every coordinate is rational, else None.
    enclosure
        For each variable, fractions (low, high) proved to hold its value. None if existence is numerical evidence.
    jacobian, eigenvalues
        Eigenvalues are in falling order of real part. Both hold NaN where the field has no derivative.
    characteristic, hurwitz
        The coefficients (A1, ..., An) of λⁿ + A1 λⁿ⁻¹ + ... + An, and its n Hurwitz determinants.
    unstable_dimension, centre_dimension
        How many eigenvalues have a positive real part, and a zero real part.
    stability
        "stable", "unstable" (no eigenvalue has a negative real part), "saddle" or "non-hyperbolic".
    shape
        "focus" if some eigenvalue is not real, else "node". Empty where there is no Jacobian.
    attracting, reason
        Whether it is asymptotically stable within the nonnegative orthant (None for undecided), and why.
    invasion_rates
        For each absent species, its growth rate when rare. Stages that invade together share one rate.
    proved
        True if existence and the counts of eigenvalues were decided by exact or interval arithmetic.
    continuum
        The line or surface of equilibria that this point lies on or bounds. None for an isolated point.
    """

    species: tuple[str, ...]
    state: NDArray[np.float64]
    present: tuple[str, ...]
    exact_state: tuple[sp.Rational, ...] | None
    enclosure: tuple[tuple[Fraction, Fraction], ...] | None
    jacobian: NDArray[np.float64]
    eigenvalues: NDArray[np.complex128]
    characteristic: NDArray[np.float64]
    hurwitz: NDArray[np.float64]
    unstable_dimension: int
    centre_dimension: int
    stability: str
    shape: str
    attracting: bool | None
    reason: str
    invasion_rates: Mapping[str, float]
    proved: bool
    continuum: Continuum | None = None

    @property
    def isolated(self) -> bool:
        """False on a continuum of equilibria, and at its ends."""
        return self.continuum is None

    @property
    def dimension(self) -> int:
        """The dimension of the set that this item stands for: 0 for a single point, the end of a line included."""
        return self.continuum.dimension if self.continuum and self.continuum.present == self.present else 0

    @property
    def description(self) -> str:
        """The type in a few words, such as "stable focus"."""
        return tables.description(self)

    def __repr__(self) -> str:
        return tables.item_text(self)

    def _repr_html_(self) -> str:
        return tables.item_html(self)


@dataclass(frozen=True, eq=False, repr=False)
class Continuum(Frozen):
    """A line, curve or surface of equilibria: the positive solutions of `equations` on the face `present`.

    `equations` are sympy expressions that vanish on it, and `samples` are equilibria spread along it.
    """

    present: tuple[str, ...]
    dimension: int
    equations: tuple[sp.Expr, ...]
    samples: tuple[Equilibrium, ...]

    @property
    def points(self) -> NDArray[np.float64]:
        """The states of the samples, one to a row."""
        return np.array([sample.state for sample in self.samples])

    def __repr__(self) -> str:
        return tables.continuum_text(self)


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Sequence[Item]):
    """A read-only sequence of results about the same variables."""

    species: tuple[str, ...]
    items: tuple[Item, ...]

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Item, ...]: ...
    def __getitem__(self, index: int | slice) -> Item | tuple[Item, ...]:
        return self.items[index]

    def __iter__(self) -> Iterator[Item]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Listing[Equilibrium]):
    """The nonnegative equilibria of a model, from the fewest species present to the most.

    `complete` is True only if it is proved that there are no others. `unproved_faces` lists the sets of species
    for which that proof is missing, and `notes` says why, and where the equations are not defined.
    """

    unproved_faces: tuple[tuple[str, ...], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        return not self.unproved_faces

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each equilibrium: its state, type, eigenvalues and invasion rates."""
        return tables.dataframe(self)

    def to_latex(self) -> str:
        """The table as a LaTeX ``tabular``, followed by its notes. It needs amsmath only."""
        return tables.list_latex(self)

    def __repr__(self) -> str:
        return tables.list_text(self)

    def _repr_html_(self) -> str:
        return tables.list_html(self)
