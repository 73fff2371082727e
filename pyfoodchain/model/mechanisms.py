"""Models composed from ecological mechanisms."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from pyfoodchain.errors import ModelError, did_you_mean
from pyfoodchain.model.checking import known_name
from pyfoodchain.model.core import Model
from pyfoodchain.model.feeding import CustomResponse, Feeding, check_response
from pyfoodchain.model.links import Link
from pyfoodchain.model.tokens import Source, checked_name, plain_name, tokenize
from pyfoodchain.model.web_terms import PROCESSES, ExtraFood, Refuge, Term, WebTerms

Setting = Any


class FoodWeb:
    """Species and the mechanisms that change them, from which `model` makes an ordinary Model.

    Each setting is a number, which becomes a parameter with a name such as ``r_hare``, or text such as ``"r"`` or
    ``"beta*A"``, whose names get their values in `model`. Mechanisms may come in any order, and each returns the web.
    In the formulas, x is the species acted on and y the other.
    """

    def __init__(self, *species: str) -> None:
        names = tuple(map(checked_name, species))
        if not names or len(set(names)) < len(names):
            raise ModelError("Give each species once, as in FoodWeb('hare', 'lynx').")
        self._parts = WebTerms(names)
        self._links: list[Link] = []

    @property
    def species(self) -> tuple[str, ...]:
        return self._parts.species

    @property
    def links(self) -> tuple[Link, ...]:
        """Who feeds on, competes with, frightens or harms whom."""
        return tuple(dict.fromkeys(self._links))

    def __repr__(self) -> str:
        lines = [f"  {link.kind}: {link.source} -> {link.target}" for link in self.links]
        return "\n".join([f"FoodWeb of {', '.join(self.species)}", *lines])

    def _known(self, name: str) -> str:
        return known_name(name, self.species, "species")

    def _setting(self, value: Setting, letter: str, meaning: str, *species: str) -> str:
        return self._parts.quantity(value, "_".join([letter, *species]), meaning.format(*species))

    def _add(self, x: str, text: str, *processes: str) -> Self:
        self._parts.terms[x].append(Term(text, processes))
        return self

    def logistic(self, species: str, *, rate: Setting, capacity: Setting) -> Self:
        """+ rate x (1 - x/capacity)."""
        x = self._known(species)
        r = self._setting(rate, "r", "growth rate of {}", x)
        brake = f"{x}/{self._setting(capacity, 'K', 'carrying capacity of {}', x)}"
        self._parts.terms[x].append(Term(f"{r}*{x}", ("growth",), brake))
        return self

    def birth(self, species: str, *, rate: Setting) -> Self:
        """+ rate x."""
        x = self._known(species)
        return self._add(x, f"{self._setting(rate, 'b', 'birth rate of {}', x)}*{x}", "growth", "birth")

    def death(self, species: str, *, rate: Setting) -> Self:
        """- rate x."""
        x = self._known(species)
        return self._add(x, f"-{self._setting(rate, 'd', 'death rate of {}', x)}*{x}", "death")

    def crowding(self, species: str, *, rate: Setting) -> Self:
        """Intraspecific competition: - rate x²."""
        x = self._known(species)
        return self._add(x, f"-{self._setting(rate, 'c', 'crowding of {}', x)}*{x}^2")

    def competition(self, species: str, *, by: str, rate: Setting) -> Self:
        """- rate x y. Call it for each direction."""
        x, y = self._known(species), self._known(by)
        self._add(x, f"-{self._setting(rate, 'c', 'competition on {} by {}', x, y)}*{x}*{y}")
        self._links.append(Link("competition", y, x))
        return self

    def allee(self, species: str, *, threshold: Setting = None, half_saturation: Setting = None) -> Self:
        """A strong effect multiplies growth by (x/threshold - 1); mate finding, births by x/(half_saturation + x)."""
        x = self._known(species)
        if (threshold is None) == (half_saturation is None):
            raise ModelError("An Allee effect takes exactly one of threshold and half_saturation.")
        if threshold is not None:
            return self._scale(x, "growth", f"({x}/{self._setting(threshold, 'A', 'Allee threshold of {}', x)} - 1)")
        half = self._setting(half_saturation, "A", "density at which half of {} find a mate", x)
        return self._scale(x, "birth", f"{x}/({half} + {x})")

    def feeding(
        self,
        predator: str,
        prey: str | Sequence[str],
        response: str | CustomResponse = "holling1",
        *,
        attack: Setting,
        efficiency: Setting,
        saturation: Setting = None,
        handling: Setting = None,
        half_saturation: Setting = None,
        inhibition: Setting = None,
        interference: Setting = None,
    ) -> Self:
        """The prey loses attack x y / D, and the predator gains that times `efficiency`.

        `response` sets D: "holling1" to "holling4", "beddington_deangelis", "crowley_martin" or "ratio_dependent".
        It may also be a function from the texts of x and y to the text that stands for x / D. Several prey share one
        D, and every setting but `half_saturation` and `interference` may then be a list with an entry for each.
        """
        y = self._known(predator)
        eaten = tuple(map(self._known, _listed(prey, 1)))
        if not eaten or len(set(eaten)) < len(eaten):
            raise ModelError(f"Give each prey of {y} once.")
        each = {
            "attack": (attack, "a", "attack rate of {} on {}"),
            "efficiency": (efficiency, "e", "efficiency of {} in converting {}"),
            "saturation": (saturation, "s", "saturation of {} by {}"),
            "handling": (handling, "h", "handling time of {} for {}"),
            "inhibition": (inhibition, "i", "inhibition of {} by groups of {}"),
        }
        each = {key: entry for key, entry in each.items() if entry[0] is not None or key in ("attack", "efficiency")}
        shared = {
            key for key, v in (("half_saturation", half_saturation), ("interference", interference)) if v is not None
        }
        check_response(response, (each.keys() | shared) - {"attack", "efficiency"})
        settings = {}
        for key, (value, letter, meaning) in each.items():
            values = _listed(value, len(eaten))
            if len(values) != len(eaten):
                raise ModelError(f"{key} has {len(values)} values, but {y} has {len(eaten)} prey here.")
            settings[key] = {x: self._setting(v, letter, meaning, y, x) for x, v in zip(eaten, values, strict=True)}
        half = None if half_saturation is None else self._setting(half_saturation, "H", "half saturation of {}", y)
        mutual = None if interference is None else self._setting(interference, "w", "interference among {}", y)
        self._parts.feedings.append(Feeding(y, eaten, response, settings, half, mutual))
        self._links += [Link("feeding", x, y) for x in eaten]
        return self

    def fear(self, species: str, *, of: str, strength: Setting, on: str = "growth") -> Self:
        """Divide the species' "growth", "birth" or "feeding" by 1 + strength y."""
        x, y, process = self._known(species), self._known(of), _process(on)
        self._scale(x, process, f"1/(1 + {self._setting(strength, 'f', 'fear in {} of {}', x, y)}*{y})")
        self._links.append(Link("fear", y, x))
        return self

    def refuge(
        self, species: str, *, share: Setting, against: str | None = None, grows_with: str | None = None
    ) -> Self:
        """Hide a share of the species, or share y with `grows_with`, from one predator or else from all."""
        x, predator = self._known(species), None if against is None else self._known(against)
        density = "" if grows_with is None else f"*{self._known(grows_with)}"
        self._parts.refuges.append(Refuge(x, predator, self._setting(share, "m", "refuge of {}", x) + density))
        return self

    def cannibalism(self, species: str, *, rate: Setting, half_saturation: Setting, births: Setting) -> Self:
        """+ births x - rate x² / (half_saturation + x), where only those outside refuges are eaten."""
        x = self._known(species)
        loss = self._setting(rate, "k", "loss of {} to cannibalism", x)
        half = self._setting(half_saturation, "Hk", "half saturation of cannibalism in {}", x)
        self._add(x, f"{self._setting(births, 'bk', 'births of {} gained by cannibalism', x)}*{x}", "birth")
        self._parts.cannibals.append((x, loss, half))
        self._links.append(Link("feeding", x, x))
        return self

    def alternative_food(self, species: str, *, rate: Setting, preference: Setting = None) -> Self:
        """+ rate x. With a `preference` p for its prey, feeding is multiplied by p and this term by 1 - p."""
        x = self._known(species)
        text = f"{self._setting(rate, 'B', 'growth of {} on its other food', x)}*{x}"
        if preference is not None:
            share = self._setting(preference, "p", "preference of {} for its prey", x)
            self._scale(x, "feeding", share)
            text += f"*(1 - {share})"
        return self._add(x, text, "growth", "birth")

    def extra_food(self, species: str, *, amount: Setting, quality: Setting, like: str | None = None) -> Self:
        """Food that is eaten like a prey but never runs out. It adds quality times amount to the response's D."""
        x, prey = self._known(species), None if like is None else self._known(like)
        supply = self._setting(amount, "F", "amount of extra food for {}", x)
        self._parts.extra_foods.append(
            ExtraFood(x, prey, supply, self._setting(quality, "Q", "quality of extra food for {}", x))
        )
        return self

    def cooperation(self, species: str, *, strength: Setting) -> Self:
        """Pack hunting: each attack rate of the species grows by strength x."""
        x = self._known(species)
        self._parts.cooperation[x].append(self._setting(strength, "g", "boost to {} from pack hunting", x))
        return self

    def defence(self, species: str, *, against: str, rate: Setting, escape: Setting = None) -> Self:
        """The prey x kills its predator y, which loses rate x y / (1 + escape y)."""
        x, y = self._known(species), self._known(against)
        text = f"-{self._setting(rate, 'k', 'rate at which {} kills {}', x, y)}*{x}*{y}"
        if escape is not None:
            text += f"/(1 + {self._setting(escape, 'v', 'escape of {} from {}', y, x)}*{y})"
        self._links.append(Link("harm", x, y))
        return self._add(y, text)

    def pollution(self, species: str, *, rate: Setting, order: int = 2) -> Self:
        """- rate x^order."""
        x = self._known(species)
        if not isinstance(order, int) or order < 1:
            raise ModelError(f"order must be a whole number from 1 up, not {order!r}.")
        return self._add(x, f"-{self._setting(rate, 'q', 'toxicity to {}', x)}*{x}^{order}")

    def harvesting(self, species: str, *, rate: Setting, half_saturation: Setting = None) -> Self:
        """- rate x, or - rate x / (half_saturation + x)."""
        x = self._known(species)
        text = f"-{self._setting(rate, 'E', 'harvesting of {}', x)}*{x}"
        if half_saturation is not None:
            text += f"/({self._setting(half_saturation, 'HE', 'half saturation of the harvest of {}', x)} + {x})"
        return self._add(x, text)

    def term(self, species: str, change: Setting, *, part_of: str | None = None) -> Self:
        """Add any term. With `part_of` "growth", "birth", "feeding" or "death", factors on that process apply to it."""
        x, processes = self._known(species), () if part_of is None else (_process(part_of),)
        return self._add(x, self._setting(change, "u", "added term of {}", x), *processes)

    def flow(self, source: str, target: str, *, rate: Setting) -> Self:
        """Move rate x from x to y, as in maturation, infection (rate "beta*y") or migration."""
        x, y = self._known(source), self._known(target)
        text = f"{self._setting(rate, 'j', 'flow from {} to {}', x, y)}*{x}"
        self._links.append(Link("benefit", x, y))
        return self._add(x, f"-{text}")._add(y, text)

    def modify(self, species: str, on: str, factor: Setting) -> Self:
        """Multiply the species' "growth", "birth", "feeding" or "death" by any factor."""
        x, process = self._known(species), _process(on)
        return self._scale(x, process, self._setting(factor, "z", f"factor on the {process} of {{}}", x))

    def _scale(self, x: str, process: str, factor: str) -> Self:
        self._parts.factors[x, process].append(factor)
        return self

    def model(self, parameters: Mapping[str, Any] | None = None, *, start: Any = None, name: str = "") -> Model:
        """The Model of the web. `parameters` gives a value to each name in the settings."""
        parts = self._parts
        given = {plain_name(key): value for key, value in dict({} if parameters is None else parameters).items()}
        values = parts.values | given
        parts.check_written(values)
        equations = parts.equations()
        used = {token.text for text in equations.values() for token in tokenize(Source(text))}
        for key in (key for key in given if key not in used):
            raise ModelError(f"No mechanism uses {key!r}.{did_you_mean(key, (k for k in values if k in used))}")
        meanings = {key: meaning for key, meaning in parts.meanings.items() if key in values}
        return Model(equations, values, start=start, name=name, meanings=meanings)


def _listed(value: Any, count: int) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) or getattr(value, "ndim", None) else [value] * count


def _process(name: str) -> str:
    if name not in PROCESSES:
        raise ModelError(f"Unknown process {name!r}.{did_you_mean(name, PROCESSES)}")
    return name
