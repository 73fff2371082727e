"""How a stored sweep differs from the one that is asked for, in words."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pyfoodchain.ensemble.plan import Plan
from pyfoodchain.model.core import Model, exact_parameters


def differences(stored: xr.Dataset, plan: Plan) -> list[str]:
    """All that would change a value in the result. Titles, comments and the number of threads do not count."""
    asked = plan.attributes()
    if stored.attrs["model"] != asked["model"]:
        model = Model.parse(stored.attrs["model"])
        if found := list(_in_models(model, plan)):
            return found
    old, new = _settings(stored.attrs), _settings(asked)
    found = [_contrast(name, old[name], new[name]) for name in new if name in old and old[name] != new[name]]
    return found or list(_in_coordinates(stored, plan)) or list(_in_variables(stored, plan))


def _contrast(what: str, old: Any, new: Any) -> str:
    def shown(value: Any) -> str:
        text = f"({', '.join(map(str, value))})" if isinstance(value, list | tuple) else str(value)
        return text if len(text) <= 120 else f"{text[:120]}..."

    return f"{what} is {shown(old)} there and {shown(new)} here"


def _in_models(old: Model, plan: Plan) -> Iterator[str]:
    new = plan.model
    if old.species != new.species:
        yield _contrast("the model's list of species", old.species, new.species)
        return
    for name in new.species:
        if old.equations[name] != new.equations[name]:
            yield _contrast(f"the model's equation for {name}", old.equations[name], new.equations[name])
    before, after = ({symbol.name: value for symbol, value in exact_parameters(m).items()} for m in (old, new))
    for name in after:
        if name in before and name not in plan.grid.columns and before[name] != after[name]:
            yield _contrast(f"the model's parameter {name}", old.parameters[name], new.parameters[name])


def _settings(attributes: dict[Any, Any]) -> dict[str, Any]:
    arguments = json.loads(attributes["arguments"])
    measures = arguments["measures"]
    settings = {"the grid's list of names": arguments["grid"], "the list of measures": sorted(measures)}
    settings["the table's list of text columns"] = arguments["notes"]
    settings |= {name: arguments[name] for name in ("t", "transient")}
    settings |= {name: attributes[name] for name in ("rtol", "method", "max_steps")}
    settings["the engine (backend)"] = attributes["engine"]
    for measure, name in (("lyapunov", "exponents"), ("peaks", "max_peaks")):
        if measure in measures:
            settings[name] = arguments[name]
    start = json.loads(attributes["start"])
    return settings | {"the start": start if np.ndim(start) == 1 else "a list of starts"}


def _in_coordinates(stored: xr.Dataset, plan: Plan) -> Iterator[str]:
    words = {"start_state": "starts", "time": "output times t"} | {
        name: f"grid's values of {name}" for name in (*plan.grid.columns, *plan.grid.notes)
    }
    for name, new in xr.Dataset(coords=plan.coordinates()).coords.items():
        if name not in words:
            continue
        old, what = stored[name].variable, words[str(name)]
        if old.dims != new.dims:
            yield _contrast(f"the dimension of the {what}", old.dims, new.dims)
        elif old.shape != new.shape:
            yield _contrast(f"the number of the {what}", len(old), len(new))
        elif (unequal := (values := old.values) != new.values).any():
            at = np.unravel_index(unequal.argmax(), unequal.shape)
            yield _contrast(f"number {at[0] if at else 0} of the {what}", values[at], new.values[at])


def _in_variables(stored: xr.Dataset, plan: Plan) -> Iterator[str]:
    """Another release may have given a measure other variables."""
    for name, variable in plan.variables.items():
        shape = (*plan.sizes.values(), *plan.inner_shape(name))
        if name not in stored or (stored[name].shape, stored[name].dtype) != (shape, np.dtype(variable.dtype)):
            yield f"it has no variable {name} of shape {shape} and type {variable.dtype}"
