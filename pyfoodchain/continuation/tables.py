"""Bifurcation results as text, HTML, data frames and datasets."""

from __future__ import annotations

import html
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfoodchain._version import __version__
from pyfoodchain.algebra.equilibrium_tables import aligned, html_row
from pyfoodchain.dynamics.datasets import FORMAT_VERSION, labels
from pyfoodchain.model.core import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from pyfoodchain.continuation.results import Branch, CycleBranch, Diagram, Event

_LONGEST_FORMULA = 70
_EVENT_NUMBERS = ("value", "frequency", "transversality", "first_lyapunov", "period")


def named(present: Sequence[str], noun: str) -> str:
    """Such as "the x-y equilibrium"."""
    return f"the {'-'.join(present) or 'extinction'} {noun}"


def counted(count: int, one: str, many: str) -> str:
    return f"{count or 'no'} {one if count == 1 else many}"


def state_text(state: Sequence[float] | Any) -> str:
    return "(" + ", ".join(f"{value + 0.0:.4g}" for value in state) + ")"


def sentence(event: Event) -> str:
    """The description, with the threshold's formula if that is short."""
    formula = event.threshold
    if formula is None or formula.is_number or len(text := str(formula).replace("**", "^")) > _LONGEST_FORMULA:
        return event.description
    return f"{event.description} ({event.parameter} = {text})"


def event_rows(parameter: str, events: Sequence[Event]) -> list[list[str]]:
    rows = [[parameter, "kind", "where", "what happens"]]
    for event in events:
        where = f"period {event.period:.6g}" if event.on_cycle else state_text(event.state)
        rows.append([f"{event.value:.9g}", event.kind, where, sentence(event)])
    return rows


def headline(diagram: Diagram) -> str:
    parts = [counted(len(diagram.branches), "branch", "branches") + " of equilibria"]
    parts += [f"{len(diagram.cycles)} of cycles"] if diagram.cycles else []
    low, high = diagram.interval
    events = counted(len(diagram.events), "event", "events")
    return f"{diagram.parameter} from {low:g} to {high:g}: {', '.join(parts)}, {events} (numerical evidence)"


def branch_text(branch: Branch | CycleBranch, noun: str) -> str:
    first, last = (f"{branch.parameter} = {branch.values[k]:.6g} ({branch.ends[k]})" for k in (0, -1))
    return f"{named(branch.present, noun)} from {first} to {last}"


def as_text(rows: list[list[str]], title: str, notes: Sequence[str]) -> str:
    return "\n".join([title, *(aligned(rows) if len(rows) > 1 else []), *notes])


def as_html(rows: list[list[str]], title: str = "", notes: Sequence[str] = ()) -> str:
    header, *body = rows
    parts = [f"<p><b>{html.escape(title)}</b></p>"] if title else []
    if body:
        parts += ["<table>", html_row(header, "th"), *map(html_row, body), "</table>"]
    return "".join(["<div>", *parts, *(f"<p>{html.escape(note)}</p>" for note in notes), "</div>"])


def _event_columns(diagram: Diagram) -> dict[str, Any]:
    events = diagram.events
    columns: dict[str, Any] = {"kind": np.array([event.kind for event in events], dtype=object)}
    columns |= {name: np.array([getattr(event, name) for event in events], dtype=float) for name in _EVENT_NUMBERS}
    columns["description"] = np.array([event.description for event in events], dtype=object)
    columns["threshold"] = np.array(["" if e.threshold is None else str(e.threshold) for e in events], dtype=object)
    return columns


def state_rows(model: Model, events: Sequence[Any]) -> Any:
    return np.array([event.state for event in events]).reshape(len(events), len(model.species))


def state_columns(model: Model, events: Sequence[Any]) -> dict[str, Any]:
    return {f"state_{name}": column for name, column in zip(model.species, state_rows(model, events).T, strict=True)}


def event_frame(diagram: Diagram) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(_event_columns(diagram) | state_columns(diagram.model, diagram.events))


def joined(branches: Sequence[Any], name: str, *shape: int) -> Any:
    """One attribute of all the branches, end to end."""
    return np.concatenate([getattr(branch, name) for branch in branches]) if branches else np.empty((0, *shape))


def owners(branches: Sequence[Any]) -> Any:
    """For each row of `joined`, the index of its branch."""
    return np.repeat(np.arange(len(branches)), [len(branch.states) for branch in branches])


def end_reasons(branches: Sequence[Any]) -> Any:
    return np.array([branch.ends for branch in branches], dtype=object).reshape(-1, 2)


def dataset(call: str, model: Model, variables: dict[str, Any], notes: Sequence[str], **settings: Any) -> xr.Dataset:
    import xarray as xr

    attributes = {"call": call, "model": model.to_text(), **settings, "notes": "\n".join(notes)}
    attributes |= {"pyfoodchain_version": __version__, "format_version": FORMAT_VERSION}
    return xr.Dataset(variables, {"species": labels(model.species)}, attributes)


def diagram_dataset(diagram: Diagram) -> xr.Dataset:
    n, branches, cycles = len(diagram.model.species), diagram.branches, diagram.cycles
    variables: dict[str, Any] = {}
    for prefix, dimension, family, spectrum in (
        ("", "point", branches, "eigenvalue"),
        ("cycle_", "orbit", cycles, "multiplier"),
    ):
        if not family:
            continue
        values = joined(family, spectrum + "s", n)
        variables |= {
            f"{prefix}branch_index": (dimension, owners(family)),
            f"{prefix}value": (dimension, joined(family, "values")),
            f"{prefix}state": ((dimension, "species"), joined(family, "states", n)),
            f"{prefix}stable": (dimension, joined(family, "stable")),
            f"{prefix}unstable_dimension": (dimension, joined(family, "unstable_dimension")),
            f"{prefix}ends": ((f"{prefix}branch", "end"), end_reasons(family)),
            f"{spectrum}_real": ((dimension, "mode"), values.real),
            f"{spectrum}_imag": ((dimension, "mode"), values.imag),
        }
    if cycles:
        variables["cycle_period"] = ("orbit", joined(cycles, "period"))
        for name in ("minimum", "maximum", "log_minimum"):
            variables[f"cycle_{name}"] = (("orbit", "species"), joined(cycles, name, n))
    if diagram.events:
        variables |= {f"event_{name}": ("event", column) for name, column in _event_columns(diagram).items()}
        variables["event_state"] = (("event", "species"), state_rows(diagram.model, diagram.events))
    arguments = {"cycles": False} if diagram.doublings is None else {"cycles": True, "doublings": diagram.doublings}
    return dataset(
        "bifurcations",
        diagram.model,
        variables,
        diagram.notes,
        parameter=diagram.parameter,
        interval=[*diagram.interval],
        arguments=json.dumps(arguments),
    )
