"""How an equilibrium moves with each parameter, by the implicit function theorem in ball arithmetic."""

import json
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr
from flint import arb, arb_mat, fmpq

from pyfoodchain._version import __version__
from pyfoodchain.algebra.derivatives import Undefined, jets, value_of
from pyfoodchain.algebra.equilibrium import Equilibrium
from pyfoodchain.algebra.scalars import BITS, Scalar, ball, likely_sign, precision, to_double
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.dynamics.datasets import FORMAT_VERSION, labels
from pyfoodchain.engines.interface import Floats
from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model, exact_parameters, parameter_array, state_array, system_of

_NEAR = 1e-3  # how far, relative to its largest value, a given state may lie from the equilibrium that it names
_ASSUMED_ERROR = 1e-12  # of a state that has no proved enclosure
_LARGEST_NEWTON_STEP = 1e-9


def local_sensitivity(model: Model, equilibrium: Any = None) -> xr.Dataset:
    """The derivative of an equilibrium with respect to each parameter, from exact derivatives of the equations.

    Parameters
    ----------
    equilibrium
        An item of ``equilibria(model)``, or a state close to one. By default the attracting one, if there is only one.

    Returns
    -------
    xarray.Dataset
        ``sensitivity(parameter, species)``, dx/dp; ``elasticity``, (p/x) dx/dp, which is NaN where x is 0; and
        ``state``. An absent population stays absent.
    """
    system = system_of(model)
    if not system.parameters or not system.autonomous:
        raise ModelError("Local sensitivities need a model that has parameters and does not depend on time.")
    item = equilibrium if isinstance(equilibrium, Equilibrium) else _chosen(model, equilibrium)
    if item.species != model.species:
        raise ModelError(f"That is an equilibrium of another model, with the species {', '.join(item.species)}.")
    slopes = np.zeros((len(system.parameters), len(system.state)))
    if free := np.flatnonzero((item.state != 0) | ~system.is_population).tolist():
        with precision(BITS):
            slopes[:, free] = _slopes(model, item, free)
    elasticity = slopes * parameter_array(model)[:, None] / np.where(item.state == 0, np.nan, item.state) + 0.0
    dims = ("parameter", "species")
    attributes = {
        "format_version": FORMAT_VERSION,
        "pyfoodchain_version": __version__,
        "call": "local_sensitivity",
        "model": model.to_text(),
        "arguments": json.dumps({"equilibrium": item.state.tolist()}),
    }
    return xr.Dataset(
        {"sensitivity": (dims, slopes), "elasticity": (dims, elasticity), "state": ("species", item.state.copy())},
        {"parameter": labels(model.parameters), "species": labels(model.species)},
        attributes,
    )


def _chosen(model: Model, state: Any) -> Equilibrium:
    found = equilibria(model)
    if state is None:
        attracting = [item for item in found if item.attracting]
        if len(attracting) != 1:
            count = f"{len(attracting)} equilibria attract" if attracting else "No equilibrium is known to attract"
            raise ModelError(f"{count}, so say which to use: give one of fc.equilibria(model).")
        return attracting[0]
    wanted = state_array(model, state)
    nearest = min(found, key=lambda item: np.abs(item.state - wanted).max(), default=None)
    if nearest is None or np.abs(nearest.state - wanted).max() > _NEAR * np.abs(wanted).max():
        raise ModelError(
            f"{wanted.tolist()} is not close to an isolated equilibrium. Give one of fc.equilibria(model)."
        )
    return nearest


def _coordinate(item: Equilibrium, k: int) -> Scalar:
    if item.enclosure is None:
        value = float(item.state[k])
        return arb(value, _ASSUMED_ERROR * abs(value))
    low, high = (fmpq(*Fraction(end).as_integer_ratio()) for end in item.enclosure[k])
    return low if low == high else arb(low).union(arb(high))


def _slopes(model: Model, item: Equilibrium, free: list[int]) -> Floats:
    """Solves J dx/dp = -∂f/∂p for the `free` variables. The others are populations that stay at zero."""
    system, values = system_of(model), exact_parameters(model)
    absent = {x: sp.S.Zero for k, x in enumerate(system.state) if k not in free}
    field = [
        system.field[k]
        .xreplace(absent)
        .replace(lambda e: e.is_Pow and e.base == 0 and e.exp.xreplace(values).is_positive, lambda _: sp.S.Zero)
        for k in free
    ]
    point = {system.state[k]: _coordinate(item, k) for k in free}
    point |= {symbol: value_of(value, {}, likely_sign) for symbol, value in values.items()}
    try:
        if any(change.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for change in field):
            raise Undefined
        rows = jets(field, point, {}, likely_sign)
        if any(row.slopes is None for row in rows):
            raise Undefined
    except Undefined:
        raise ModelError("The equations have no derivative at this equilibrium, so it has no sensitivities.") from None
    size = len(free)
    table = [[*(ball((row.slopes or {}).get(j, 0)) for j in range(len(point))), ball(row.value)] for row in rows]
    try:
        solved = arb_mat([row[:size] for row in table]).solve(-arb_mat([row[size:] for row in table]))
    except ZeroDivisionError:
        raise ModelError(
            "The Jacobian is singular at this equilibrium, as at a fold or on a line of equilibria, "
            "so it does not move smoothly with the parameters."
        ) from None
    *slopes, newton_step = np.array([[to_double(entry) for entry in row] for row in solved.tolist()]).T
    if not (np.abs(newton_step) <= _LARGEST_NEWTON_STEP * np.abs(item.state[free])).all():
        raise ModelError("That is no equilibrium of this model at these parameters. Give one of fc.equilibria(model).")
    return np.array(slopes)
