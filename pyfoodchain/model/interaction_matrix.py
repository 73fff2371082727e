"""Lotka-Volterra webs of any size, from an interaction matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyfoodchain.errors import ModelError
from pyfoodchain.model.core import Model
from pyfoodchain.model.declarations import check_counts
from pyfoodchain.model.tokens import checked_name
from pyfoodchain.model.values import exact_number


def lotka_volterra(growth: Any, interactions: Any, *, species: Sequence[str] | None = None, start: Any = None) -> Model:
    """The web x_i' = x_i (r_i + sum over j of a_i_j x_j), with parameters ``r1``, ``a1_2`` and so on.

    ``interactions[i][j]`` is the effect of species j on species i; entries that are zero get no parameter. Species are
    called x1, x2, ..., unless `species` or the columns of a DataFrame name them.
    """
    labels = list(getattr(interactions, "columns", ()))
    if labels and all(isinstance(label, str) for label in labels):
        species = labels if species is None else species
        # Labelled rows and rates are matched by name, whatever their order.
        interactions = interactions.loc[labels] if set(interactions.index) == set(labels) else interactions
        growth = (
            [growth[key] for key in labels] if hasattr(growth, "keys") and set(growth.keys()) == set(labels) else growth
        )
    rates, matrix = np.array(growth, dtype=object), np.array(interactions, dtype=object)
    count = rates.size
    if rates.ndim != 1 or matrix.shape != (count, count):
        raise ModelError(f"Give n growth rates and an n by n matrix, not the shapes {rates.shape} and {matrix.shape}.")
    check_counts(count, count + int(np.count_nonzero(matrix != 0)))
    names = [f"x{i}" for i in range(1, count + 1)] if species is None else list(map(checked_name, species))
    if len(set(names)) != count or len(names) != count:
        raise ModelError(f"Give {count} different names of species, not {len(set(names))}.")
    equations, values, meanings = {}, {}, {}
    for i, name in enumerate(names):
        values[f"r{i + 1}"], meanings[f"r{i + 1}"] = rates[i], f"growth rate of {name}"
    for i, name in enumerate(names):
        terms = [f"r{i + 1}"]
        for j in np.flatnonzero(matrix[i] != 0):
            key = f"a{i + 1}_{j + 1}"
            values[key] = exact_number(matrix[i, j], f"The effect of {names[j]} on {name}")
            meanings[key] = f"effect of {names[j]} on {name}"
            terms.append(f"{key}*{names[j]}")
        equations[name] = f"{name}*({' + '.join(terms)})"
    return Model(equations, values, start=start, meanings=meanings)
