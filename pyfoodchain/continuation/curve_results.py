"""What `bifurcation_curves` returns: curves of bifurcations in two parameters, and the special points on them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyfoodchain.algebra.equilibrium import Frozen
from pyfoodchain.continuation import tables
from pyfoodchain.continuation.field import Floats
from pyfoodchain.dynamics.datasets import labels
from pyfoodchain.model.core import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def _place(values: Mapping[str, Any], digits: int) -> str:
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in values.items())


@dataclass(frozen=True, eq=False, repr=False)
class CurveEvent(Frozen):
    """A point at which a second condition holds.

    `kind` is "bogdanov-takens", "cusp", "bautin", "zero-hopf" or "degenerate". `values` holds both parameters by name,
    `state` the equilibrium in species order, and `present` the variables that are not zero in it.
    """

    kind: str
    values: Mapping[str, float]
    state: Floats
    present: tuple[str, ...]
    description: str

    def __repr__(self) -> str:
        return f"{self.kind} at {_place(self.values, 10)}: {self.description}"


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Frozen):
    """A curve of bifurcations of equilibria. Arrays have a row per point, in order along it.

    Attributes
    ----------
    kind, description
        "saddle-node", "transcritical", "pitchfork" or "hopf"; "degenerate" if a condition fails all along the curve.
    present, invaders
        The variables that are not zero at the equilibrium, and those that invade it across the curve.
    values, states
        An array for each parameter, by name; and the equilibrium in species order.
    stable
        Whether all the other eigenvalues have negative real parts, so that an attractor changes there.
    frequency, first_lyapunov
        On a Hopf curve, else None.
    ends, complete
        Why the curve stops at its first and its last point; False if either is a failure to continue it.
    """

    kind: str
    description: str
    present: tuple[str, ...]
    invaders: tuple[str, ...]
    values: Mapping[str, Floats]
    states: Floats
    stable: NDArray[np.bool_]
    frequency: Floats | None
    first_lyapunov: Floats | None
    ends: tuple[str, str]
    complete: bool

    def __repr__(self) -> str:
        first, last = (
            f"{_place({name: column[k] for name, column in self.values.items()}, 5)} ({self.ends[k]})" for k in (0, -1)
        )
        return f"{self.kind} curve, {self.description}: from {first} to {last}"


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Frozen):
    """The bifurcation curves of equilibria within `ranges`, and the `events` on them. Numerical evidence, not a proof.

    `notes` says what was left out or could not be continued.
    """

    model: Model
    ranges: Mapping[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    events: tuple[CurveEvent, ...]
    notes: tuple[str, ...] = ()

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each event. Parameters are in the columns ``value_<name>``, the state in ``state_<species>``."""
        import pandas as pd

        columns: dict[str, Any] = {"kind": [event.kind for event in self.events]}
        columns |= {f"value_{name}": [event.values[name] for event in self.events] for name in self.ranges}
        columns["description"] = [event.description for event in self.events]
        return pd.DataFrame(columns | tables.state_columns(self.model, self.events))

    def to_dataset(self) -> xr.Dataset:
        """The curves along the dimension ``point``, and the events along ``event``."""
        curves, events = self.curves, self.events
        variables: dict[str, Any] = {}
        if curves:
            variables |= {
                "curve_index": ("point", tables.owners(curves)),
                "value": (("point", "parameter"), np.hstack([[*curve.values.values()] for curve in curves]).T),
                "state": (("point", "species"), tables.joined(curves, "states")),
                "stable": ("point", tables.joined(curves, "stable")),
                "curve_ends": (("curve", "end"), tables.end_reasons(curves)),
            }
            for name in ("frequency", "first_lyapunov"):
                parts = [np.full(len(c.states), np.nan) if c.frequency is None else getattr(c, name) for c in curves]
                variables[name] = ("point", np.concatenate(parts))
        if events:
            variables["event_value"] = (("event", "parameter"), [[*event.values.values()] for event in events])
            variables["event_state"] = (("event", "species"), tables.state_rows(self.model, events))
        for dimension, items in (("curve", curves), ("event", events)):
            for name in ("kind", "description") if items else ():
                variables[f"{dimension}_{name}"] = (dimension, labels(getattr(item, name) for item in items))
        variables["interval"] = (("parameter", "end"), [*self.ranges.values()])
        return tables.dataset("bifurcation_curves", self.model, variables, self.notes).assign_coords(
            parameter=labels(self.ranges)
        )

    def _parts(self) -> tuple[list[list[str]], str, list[str]]:
        rows = [[*self.ranges, "kind", "where", "what happens"]]
        for event in self.events:
            numbers = (f"{value:.9g}" for value in event.values.values())
            rows.append([*numbers, event.kind, tables.state_text(event.state), event.description])
        box = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        counts = (
            tables.counted(len(self.curves), "curve", "curves"),
            tables.counted(len(self.events), "event", "events"),
        )
        return rows, f"{box}: {', '.join(counts)} (numerical evidence)", [*map(repr, self.curves), *self.notes]

    def __repr__(self) -> str:
        return tables.as_text(*self._parts())

    def _repr_html_(self) -> str:
        return tables.as_html(*self._parts())
