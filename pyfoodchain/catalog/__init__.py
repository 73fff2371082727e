"""Published models, each with its parameter meanings, named parameter sets, starts and source.

Every function takes the name of one of the model's ``parameter_sets``, and values that override it.
"""

import tomllib as _tomllib
from collections.abc import Callable as _Callable
from functools import cache as _cache
from importlib import resources as _resources
from typing import Any as _Any

from pyfoodchain import errors as _errors
from pyfoodchain.model.core import Model as _Model

__all__ = [
    "alternative_food",
    "cannibalism",
    "competing_prey",
    "gilpin",
    "hastings_powell",
    "may_leonard",
    "pollution",
    "rosenzweig_macarthur",
    "vano",
]


@_cache
def _read(name: str) -> _Model:
    data = _tomllib.loads((_resources.files(__name__) / "models" / f"{name}.toml").read_text(encoding="utf-8"))
    base = next(iter(data["parameter_sets"].values()))
    data["parameter_sets"] = {key: base | values for key, values in data["parameter_sets"].items()}
    return _Model(parameters=base, start=next(iter(data["starts"].values())), name=name, **data)


def _entry(name: str, summary: str) -> _Callable[..., _Model]:
    def build(parameter_set: str | None = None, /, **values: _Any) -> _Model:
        model = _read(name)
        if parameter_set is not None:
            if parameter_set not in model.parameter_sets:
                hint = _errors.did_you_mean(parameter_set, model.parameter_sets)
                raise _errors.ModelError(f"{name} has no parameter set {parameter_set!r}.{hint}")
            values = {**model.parameter_sets[parameter_set], **values}
        return model.with_parameters(**values)

    build.__name__ = build.__qualname__ = name
    build.__doc__ = summary
    return build


alternative_food = _entry("alternative_food", "A three-level chain with fear and a second food for the top predator.")
cannibalism = _entry("cannibalism", "A three-level chain with fear, refuges and a cannibal middle level.")
competing_prey = _entry("competing_prey", "Two competing prey that fear one self-limiting predator.")
pollution = _entry("pollution", "A polluted three-level chain with fear, pack hunting and extra food.")
gilpin = _entry("gilpin", "Two prey and one predator of Lotka-Volterra type, with spiral chaos.")
hastings_powell = _entry("hastings_powell", "A three-level chain with saturating feeding and a chaotic attractor.")
may_leonard = _entry("may_leonard", "Three competitors that displace one another in turn.")
rosenzweig_macarthur = _entry("rosenzweig_macarthur", "A logistic prey and a predator with saturating feeding.")
vano = _entry("vano", "Four Lotka-Volterra competitors with a chaotic attractor.")
