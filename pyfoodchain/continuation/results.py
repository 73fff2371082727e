"""What `bifurcations` returns: events, branches of equilibria and of cycles, and the diagram as a whole."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pyfoodchain.algebra.equilibrium import Frozen
from pyfoodchain.continuation import tables
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.linearisation import Complexes, Indices
from pyfoodchain.continuation.normal_forms import Sotomayor
from pyfoodchain.continuation.thresholds import threshold_formula
from pyfoodchain.model.core import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Event(Frozen):
    """One bifurcation.

    Attributes
    ----------
    model, parameter, value
        The model as it was given, the name of the parameter that varies, and its value here.
    kind
        "transcritical", "pitchfork", "saddle-node", "hopf" or "degenerate"; on cycles also "period-doubling",
        "cycle-fold", "torus" and "cycle-transcritical".
    description, reason
        What happens, in words; and for a degenerate event, which condition fails.
    state, present
        The equilibrium, or one point of the cycle, in species order; and the variables that are not zero there.
    invaders
        The absent variables whose growth rate when rare changes sign.
    eigenvalues, sotomayor
        At an equilibrium: its spectrum, and the conditions at a simple zero eigenvalue.
    frequency, transversality, first_lyapunov
        At a Hopf point: ω, d(Re λ)/dp, and the first Lyapunov coefficient, which is negative if the point is
        supercritical. Its sign is free of units; its size is for an eigenvector of unit length.
    period, multipliers, minimum, maximum
        Of the cycle. At a Hopf point `period` is 2π/ω.
    """

    model: Model
    parameter: str
    value: float
    kind: str
    description: str
    state: Floats
    present: tuple[str, ...]
    reason: str = ""
    invaders: tuple[str, ...] = ()
    eigenvalues: Complexes | None = None
    sotomayor: Sotomayor | None = None
    frequency: float | None = None
    transversality: float | None = None
    first_lyapunov: float | None = None
    period: float | None = None
    multipliers: Complexes | None = None
    minimum: Floats | None = None
    maximum: Floats | None = None

    @property
    def on_cycle(self) -> bool:
        return self.multipliers is not None

    @cached_property
    def threshold(self) -> sp.Expr | None:
        """`value` as a formula in the other parameters, in plain sympy symbols; None if no short one was found."""
        if self.eigenvalues is None:
            return None
        at_event = self.model.with_parameters(**{self.parameter: self.value})
        return threshold_formula(at_event, self.parameter, self.state, self.frequency)

    def __repr__(self) -> str:
        return f"{self.kind} at {self.parameter} = {self.value:.10g}: {tables.sentence(self)}"

    def _repr_html_(self) -> str:
        return tables.as_html(tables.event_rows(self.parameter, [self]))


@dataclass(frozen=True, eq=False, repr=False)
class _Track(Frozen):
    """What branches of equilibria and of cycles have in common."""

    species: tuple[str, ...]
    parameter: str
    present: tuple[str, ...]
    values: Floats
    states: Floats
    stability: NDArray[np.str_]
    unstable_dimension: Indices
    ends: tuple[str, str]
    complete: bool

    @property
    def stable(self) -> NDArray[np.bool_]:
        return self.stability == "stable"


@dataclass(frozen=True, eq=False, repr=False)
class Branch(_Track):
    """A curve of nonnegative equilibria. Arrays have a row per point, in order along it; its events are among them.

    Attributes
    ----------
    species, parameter, present
        The names of all variables, of the parameter, and of the variables that are not zero on the branch.
    values, states, eigenvalues
        The parameter, the state in species order, and the spectrum in falling order of real part.
    stability, unstable_dimension
        "stable", "unstable", "non-hyperbolic", or "undecided" where there is no Jacobian; and the number of
        eigenvalues with a positive real part. Both count invasion by absent species.
    ends, complete
        Why the branch stops at its first and its last point; False if either is a failure to continue it.
    """

    eigenvalues: Complexes

    def __repr__(self) -> str:
        return tables.branch_text(self, "equilibria")


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(_Track):
    """A family of periodic orbits. Arrays have a row per orbit, in order along it; its events are among them.

    Attributes
    ----------
    species, parameter, present, values, stability, unstable_dimension, ends, complete
        As for a `Branch`.
    period, states
        Each orbit's period, and one point of it from which a simulation can start.
    minimum, maximum, log_minimum
        The extremes of each variable. The natural logarithm of the minimum stays exact below the smallest double.
    multipliers
        The Floquet multipliers, by falling modulus, the trivial 1 among them.
    """

    period: Floats
    minimum: Floats
    maximum: Floats
    log_minimum: Floats
    multipliers: Complexes

    def __repr__(self) -> str:
        return tables.branch_text(self, "cycles")


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Frozen):
    """A bifurcation diagram in one parameter. It is numerical evidence, not a proof.

    Attributes
    ----------
    model, parameter, interval
        What was asked for.
    branches, cycles
        The branches of equilibria, from the fewest species to the most, and those of cycles.
    events
        Every bifurcation on them, once, by rising value.
    notes
        What was left out or could not be continued.
    doublings
        How many period doublings in a row were to be followed. None if cycles were not sought.
    """

    model: Model
    parameter: str
    interval: tuple[float, float]
    branches: tuple[Branch, ...]
    events: tuple[Event, ...]
    cycles: tuple[CycleBranch, ...] = ()
    notes: tuple[str, ...] = ()
    doublings: int | None = None

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each event. The state is in the columns ``state_<species>``."""
        return tables.event_frame(self)

    def to_dataset(self) -> xr.Dataset:
        """Equilibria along the dimension ``point``, cycles along ``orbit`` and events along ``event``."""
        return tables.diagram_dataset(self)

    def __repr__(self) -> str:
        return tables.as_text(tables.event_rows(self.parameter, self.events), tables.headline(self), self.notes)

    def _repr_html_(self) -> str:
        return tables.as_html(tables.event_rows(self.parameter, self.events), tables.headline(self), self.notes)
