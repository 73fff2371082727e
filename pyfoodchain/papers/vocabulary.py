"""What the head of a claims file declares, and the reading of the phrases that use it."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from pyfoodchain.continuation.field import checked_range
from pyfoodchain.engines.interface import Floats
from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.checking import known_name
from pyfoodchain.model.core import Model, contents_of, state_array
from pyfoodchain.model.system import symbol
from pyfoodchain.model.tokens import checked_name
from pyfoodchain.papers.contents import Limit, Printed, Stretch
from pyfoodchain.papers.entries import Entry, located
from pyfoodchain.papers.formulas import Relation, read_formula
from pyfoodchain.papers.quantities import Quantities

READINGS = ("only", "reached", "exists")
_KINDS = ("equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unbounded")
_LIMIT = re.compile(r"(?:period-(?P<peaks>[0-9]{1,3}) )?(?P<name>\w+)(?: of (?P<of>[\w, ]+)| ?\((?P<state>[^()]*)\))?")


class Vocabulary:
    def __init__(self, head: Entry, model: Model) -> None:
        self.model = model
        self.reading = head.choice("reading", READINGS, READINGS[0])
        self.head = head
        self.points: dict[str, tuple[str, ...]] = {}
        for label, species in head.get("points", dict, {}).items():
            with located(f"point {label}"):
                if label in _KINDS or not isinstance(species, list):
                    raise ModelError("Give a label of the paper's own, and the list of species that are present.")
                self.points[checked_name(label)] = self.species(species)
        self.scope: dict[str, sp.Expr] = {name: symbol(name) for name in Quantities(model, self.points).recipes}
        self.scope |= contents_of(model).definitions
        for name, text in head.get("definitions", dict, {}).items():
            with located(f"definition {name}"):
                if checked_name(name) in self.scope:
                    raise ModelError("This name is taken.")
                self.scope[checked_name(name)] = read_formula(text, self.scope)
        self.conditions: dict[str, list[Relation]] = {}
        named = head.get("conditions", dict, {})
        for name in named:
            with located(f"condition {name}"):
                texts = Entry(named, named).texts(name)
                self.conditions[name] = [Relation.read(f"({name})", text, self.scope) for text in texts]

    def decimals(self, entry: Entry) -> int:
        count = entry.get("decimals", int, self.head.get("decimals", int, 0))
        if not 0 <= count <= 12:
            raise ModelError(f"decimals must be from 0 to 12, not {count}.")
        return count

    def species(self, names: list[Any]) -> tuple[str, ...]:
        given = {known_name(name, self.model.species, "species") for name in names}
        return tuple(name for name in self.model.species if name in given)

    def relations(self, entry: Entry, key: str) -> tuple[Relation, ...]:
        groups = (self.conditions.get(text) or [Relation.read(text, text, self.scope)] for text in entry.texts(key))
        return tuple(relation for group in groups for relation in group)

    def setting(self, entry: Entry) -> tuple[Model, str]:
        """The model with the entry's parameter values, and those values in words."""
        name = entry.choice("parameter_set", self.model.parameter_sets, "")
        model, words = self.model.with_parameters(**self.model.parameter_sets.get(name, {})), [name]
        for key, text in entry.get("set", dict, {}).items():
            with located(f"set {key}"):
                value = Builder().adopt(read_formula(text, self.scope), contents_of(model).values)
                model = model.with_parameters(**{key: value})
                words.append(f"{key} = {float(value):.6g}")
        return model, ", ".join(filter(None, words))

    def starts(self, entry: Entry) -> Floats:
        given = entry.get("starts", list, self.head.get("starts", list, [*self.model.starts] or [None]))
        if not given:
            raise ModelError("starts is empty.")
        for name in (name for name in given if isinstance(name, str) and name not in self.model.starts):
            raise ModelError(f"The model has no start {name!r}.{did_you_mean(name, self.model.starts)}")
        return np.array([self.model.starts[x] if isinstance(x, str) else state_array(self.model, x) for x in given])

    def variation(self, entry: Entry) -> dict[str, Any]:
        name = known_name(entry.get("vary", str), self.model.parameters, "parameter")
        return {"vary": name, "over": checked_range(name, entry.get("over", list))}

    def limits(self, text: str, decimals: int) -> tuple[Limit, ...]:
        """From a text such as "e4 (0.21, 0.78, 0) + cycle of x, y, z"."""
        return tuple(self._limit(" ".join(part.split()), decimals) for part in text.split("+"))

    def _limit(self, text: str, decimals: int) -> Limit:
        if not (match := _LIMIT.fullmatch(text)):
            raise ModelError(f'Cannot read the limit {text!r}. Write it like "e5 (0.9, 0.1, 0.3)" or "cycle of x, y".')
        name = match["name"]
        if name not in (*self.points, *_KINDS):
            raise ModelError(f"{name!r} is no point and no kind of limit.{did_you_mean(name, [*self.points, *_KINDS])}")
        kind = name if name in _KINDS else "equilibrium"
        if (match["peaks"] and kind != "cycle") or (match["of"] and name in self.points):
            raise ModelError(f"In {text!r}: only a cycle has a period, and a point's species are those under [points].")
        present = self.species(match["of"].replace(",", " ").split()) if match["of"] else self.points.get(name)
        state = None
        if match["state"] is not None:
            state = tuple(Printed.read(part, decimals) for part in match["state"].split(","))
            if kind != "equilibrium" or len(state) != len(self.model.species):
                raise ModelError(f"In {text!r}: only an equilibrium has a state, with a number for each species.")
        return Limit(text, kind, present, state, int(match["peaks"]) if match["peaks"] else None)

    def stretches(self, entry: Entry) -> tuple[Stretch, ...]:
        """From limits and the printed values between them, by turns."""
        texts, over, decimals = entry.texts("ranges"), self.variation(entry)["over"], self.decimals(entry)
        if len(texts) % 2 == 0 or not any(texts[::2]):
            raise ModelError('ranges must begin and end with limits, as in ["p2", "0.46", "p4"]; "" claims nothing.')
        borders = [Printed.read(text, decimals) for text in texts[1::2]]
        if any(a >= b for a, b in pairwise([over[0], *(border.value for border in borders), over[1]])):
            raise ModelError("The values in ranges must rise, and lie inside over.")
        limits = [self.limits(text, decimals) if text else () for text in texts[::2]]
        if any(limit.state for group in limits for limit in group):
            raise ModelError("A state cannot be claimed over a range. Use ends.")
        return tuple(map(Stretch, [None, *borders], [*borders, None], limits))
