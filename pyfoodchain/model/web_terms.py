"""The bookkeeping under `FoodWeb`: the terms that mechanisms add, and the equations that they make together."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy as sp

from pyfoodchain.errors import ModelError
from pyfoodchain.model.arithmetic import Builder
from pyfoodchain.model.expressions import parse_expression
from pyfoodchain.model.feeding import Feeding
from pyfoodchain.model.names import free_name
from pyfoodchain.model.printing import expression_text
from pyfoodchain.model.system import symbol
from pyfoodchain.model.tokens import Source, plain_name, tokenize
from pyfoodchain.model.values import exact_number

PROCESSES = ("growth", "birth", "feeding", "death")


class Term(NamedTuple):
    """text * (1 - brake) is added to a species' rate of change. Factors on "birth" leave the brake as it is."""

    text: str
    processes: tuple[str, ...] = ()
    brake: str | None = None


class Refuge(NamedTuple):
    prey: str
    predator: str | None
    hidden: str


class ExtraFood(NamedTuple):
    predator: str
    like: str | None
    amount: str
    quality: str


class WebTerms:
    """Mechanisms may come in any order, so nothing is put together before `equations` is called."""

    def __init__(self, species: tuple[str, ...]) -> None:
        self.species = species
        self.terms: dict[str, list[Term]] = defaultdict(list)
        self.factors: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.feedings: list[Feeding] = []
        self.refuges: list[Refuge] = []
        self.extra_foods: list[ExtraFood] = []
        self.cannibals: list[tuple[str, str, str]] = []
        self.cooperation: dict[str, list[str]] = defaultdict(list)
        self.values: dict[str, sp.Expr] = {}
        self.meanings: dict[str, str] = {}
        self.written: list[tuple[str, str]] = []

    def quantity(self, value: Any, name: str, meaning: str) -> str:
        """Text for a mechanism's setting. A number becomes a new parameter, so that it can be swept."""
        if isinstance(value, sp.Expr) and not value.is_number:
            value = expression_text(
                Builder().adopt(value, {plain_name(s): symbol(plain_name(s)) for s in value.free_symbols})
            )
        if isinstance(value, str):
            self.written.append((value, meaning))
            words = [token.text for token in tokenize(Source(value, f"In the {meaning}"))]
            if len(words) == 1 and words[0] not in self.species:
                self.meanings.setdefault(words[0], meaning)
            return f"({value}\n)"
        number = exact_number(value, f"The {meaning}")
        while name in self.values or name in self.species:
            name = free_name(name, {*self.values, *self.species})
        self.values[name], self.meanings[name] = number, meaning
        return name

    def check_written(self, names: Mapping[str, Any]) -> None:
        """Read each setting alone, so that a fault is reported in the words that the user wrote."""
        scope, builder = {name: symbol(name) for name in (*self.species, *names, "t")}, Builder()
        for text, meaning in self.written:
            parse_expression(text, scope, f"In the {meaning}", builder=builder)

    def equations(self) -> dict[str, str]:
        terms = {name: list(self.terms[name]) for name in self.species}
        used: set[Any] = set()
        for feeding in self.feedings:
            self._feed(feeding, terms, used)
        for name, rate, half in self.cannibals:
            exposed = self._exposed(name, name, used)
            terms[name].append(Term(f"-{rate}*{name}*{exposed}/({half} + {exposed})"))
        equations = {name: " + ".join(self._text(name, term, used) for term in terms[name]) for name in self.species}
        if idle := [name for name, text in equations.items() if not text]:
            raise ModelError(f"No mechanism changes {idle[0]}. Give it growth, food or death.")
        self._check_all_used(used)
        return equations

    def _check_all_used(self, used: set[Any]) -> None:
        for name, process in sorted(self.factors.keys() - used):
            raise ModelError(f"A mechanism acts on the {process} of {name}, but {name} has no {process} term.")
        for refuge in (refuge for refuge in self.refuges if refuge not in used):
            raise ModelError(f"{refuge.prey} has a refuge, but is not eaten by {refuge.predator or 'any species'}.")
        for name in sorted(self.cooperation.keys() - {feeding.predator for feeding in self.feedings}):
            raise ModelError(f"{name} hunts in packs, but has no prey. Add its feeding.")
        for food in (food for food in self.extra_foods if food not in used):
            raise ModelError(f"{food.predator} has extra food, but does not feed on {food.like or 'any prey'}.")

    def _scale(self, name: str, processes: tuple[str, ...], used: set[Any]) -> str:
        used.update((name, process) for process in processes)
        return "".join(f"*{factor}" for process in processes for factor in self.factors.get((name, process), ()))

    def _text(self, name: str, term: Term, used: set[Any]) -> str:
        text = term.text + self._scale(name, term.processes, used)
        return text if term.brake is None else f"{text}*(1{self._scale(name, ('birth',), used)} - {term.brake})"

    def _exposed(self, prey: str, predator: str, used: set[Any]) -> str:
        refuges = [refuge for refuge in self.refuges if refuge.prey == prey and refuge.predator in (None, predator)]
        used.update(refuges)
        return "*".join([*(f"(1 - {refuge.hidden})" for refuge in refuges), prey])

    def _feed(self, feeding: Feeding, terms: dict[str, list[Term]], used: set[Any]) -> None:
        predator = feeding.predator
        boost = "".join(f" + {strength}*{predator}" for strength in self.cooperation.get(predator, ()))
        attack = {prey: f"({feeding.settings['attack'][prey]}{boost})" for prey in feeding.prey}
        exposed = {prey: self._exposed(prey, predator, used) for prey in feeding.prey}
        foods = [food for food in self.extra_foods if food.predator == predator and food.like in (None, *feeding.prey)]
        if (
            any(food.like is None for food in foods)
            and sum(len(f.prey) for f in self.feedings if f.predator == predator) > 1
        ):
            raise ModelError(f"{predator} has several prey. Say with like= which of them its extra food resembles.")
        used.update(foods)
        busy = [f"{food.quality}*{feeding.encounters(food.amount)}" for food in foods]
        effort = f"{predator}{self._scale(predator, ('feeding',), used)}/{feeding.denominator(exposed, attack, busy)}"
        gains = []
        for prey in feeding.prey:
            caught = feeding.encounters(exposed[prey])
            terms[prey].append(Term(f"-{attack[prey]}*{caught}*{effort}"))
            extra = [feeding.encounters(food.amount) for food in foods if food.like in (None, prey)]
            gains.append(f"{feeding.settings['efficiency'][prey]}*{attack[prey]}*({' + '.join([caught, *extra])})")
        terms[predator].append(Term(f"({' + '.join(gains)})*{effort}", ("birth",)))
