"""The names that formulas may use, and their values at one state of one model."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from pyfoodchain.algebra.equilibrium import Equilibria, Equilibrium
from pyfoodchain.algebra.steady_states import equilibria
from pyfoodchain.model.core import Model, system_of
from pyfoodchain.papers.formulas import Undecided, evaluate

Points = Mapping[str, tuple[str, ...]]


@lru_cache(maxsize=128)
def equilibria_of(model: Model) -> Equilibria:
    return equilibria(model)


def equilibria_on(model: Model, present: tuple[str, ...]) -> list[Equilibrium]:
    return [item for item in equilibria_of(model) if item.present == present]


class Quantities:
    """Called with a name, gives its value. `state` has the species along its first axis, and may hold many states."""

    def __init__(
        self,
        model: Model,
        points: Points,
        state: Any = None,
        direction: Sequence[sp.Expr] = (),
        chosen: Mapping[str, Any] | None = None,
    ) -> None:
        self.model, self.points, self.state, self.direction = model, points, state, direction
        self.chosen = chosen or {}
        self.recipes = self._recipes()

    def __call__(self, name: str) -> Any:
        return self.recipes[name]()

    def _recipes(self) -> dict[str, Callable[[], Any]]:
        species = self.model.species
        recipes: dict[str, Callable[[], Any]] = {"count": self._count}
        for k, name in enumerate(species):
            recipes[f"lambda{k + 1}"] = partial(self._eigenvalue, k)
            for order, prefix in ((0, "F"), (2, "D2F"), (3, "D3F")):
                recipes[f"{prefix}_{name}"] = partial(self._derivative, k, order)
            for label in self.points:
                recipes[f"{name}_{label}"] = partial(self._coordinate_of, label, k)
                recipes[f"count_{label}"] = partial(self._count, label)
        if len(species) < 10:
            for i, j in product(range(len(species)), repeat=2):
                recipes[f"J{i + 1}{j + 1}"] = partial(self._entry, i, j)
        recipes |= {name: partial(self._coordinate, k) for k, name in enumerate(species)}
        return recipes | {name: partial(float, value) for name, value in self.model.parameters.items()}

    def _coordinate(self, k: int) -> Any:
        if self.state is None:
            raise Undecided(f"a formula needs a value of {self.model.species[k]}, but the claim has no 'at' or 'state'")
        return self.state[k]

    def _coordinate_of(self, label: str, k: int) -> float:
        if label in self.chosen:
            return self.chosen[label][k]
        found = equilibria_on(self.model, self.points[label])
        if len(found) != 1 or found[0].dimension:
            raise Undecided(f"a formula needs {label}, which {'is not unique' if found else 'does not exist'} here")
        return found[0].state[k]

    def _count(self, label: str = "") -> int:
        found = equilibria_on(self.model, self.points[label]) if label else list(equilibria_of(self.model))
        if not equilibria_of(self.model).complete or any(item.dimension for item in found):
            raise Undecided("the equilibria are not proved to be finite in number and all found")
        return len(found)

    def _entry(self, i: int, j: int) -> Any:
        system = system_of(self.model)
        return evaluate(system.field[i].diff(system.state[j]), self)

    def _eigenvalue(self, k: int) -> Any:
        size = range(len(self.model.species))
        entries = np.broadcast_arrays(*(self._entry(i, j) for i in size for j in size))
        jacobian = np.stack(entries, axis=-1).reshape(*entries[0].shape, len(size), len(size))
        parts = np.sort(np.linalg.eigvals(np.nan_to_num(jacobian)).real)
        return np.where(abs(parts) < 1e-12 * abs(jacobian).max(), 0, parts)[..., -1 - k]

    def _derivative(self, k: int, order: int) -> Any:
        """Of the k-th equation, `order` times along `direction`."""
        if order and not self.direction:
            raise Undecided("a formula needs a higher derivative, but the claim has no 'direction'")
        system = system_of(self.model)
        formula = system.field[k]
        steps = {f"step {i}": evaluate(step, self) for i, step in enumerate(self.direction if order else ())}
        for _ in range(order):
            formula = sp.Add(*(sp.Symbol(step) * formula.diff(x) for step, x in zip(steps, system.state, strict=True)))
        return evaluate(formula, lambda name: steps[name] if name in steps else self(name))
