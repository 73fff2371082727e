"""Functional responses: how much of each prey one predator eats. Terms are text, which the model's parser reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pyfoodchain.errors import ModelError, did_you_mean

CustomResponse = Callable[[str, str], str]

_LIMITS = ("saturation", "handling", "half_saturation")
# What each response needs besides an attack rate, and whether it also needs one of _LIMITS.
_RESPONSES: dict[str, tuple[tuple[str, ...], bool | None]] = {
    "holling1": ((), False),
    "holling2": ((), True),
    "holling3": ((), True),
    "holling4": (("inhibition",), None),
    "beddington_deangelis": (("interference",), True),
    "crowley_martin": (("interference",), True),
    "ratio_dependent": ((), True),
}


def check_response(response: str | CustomResponse, given: set[str]) -> None:
    """Refuse settings that the response lacks or would ignore."""
    if not callable(response) and response not in _RESPONSES:
        raise ModelError(f"Unknown response {response!r}.{did_you_mean(response, _RESPONSES)}")
    needed, limited = ((), False) if callable(response) else _RESPONSES[response]
    label = "A response of your own" if callable(response) else f"The response {response}"
    limits = given.intersection(_LIMITS)
    if len(limits) > 1 or (limited and not limits):
        raise ModelError(f"{label} takes exactly one of {', '.join(_LIMITS)}.")
    if missing := set(needed) - given:
        raise ModelError(f"{label} needs {missing.pop()}.")
    if unused := given - set(needed) - (set() if limited is False else limits):
        raise ModelError(f"{label} has no {min(unused)}. Choose another response, such as 'holling2'.")


@dataclass(frozen=True)
class Feeding:
    """One predator, and the prey that share one response. `settings` holds a value for each prey, by setting."""

    predator: str
    prey: tuple[str, ...]
    response: str | CustomResponse
    settings: Mapping[str, Mapping[str, str]]
    half_saturation: str | None
    interference: str | None

    def encounters(self, density: str) -> str:
        """What multiplies the attack rate, above the line."""
        if callable(self.response):
            return f"({self.response(f'({density})', self.predator)})"
        return f"({density})^2" if self.response == "holling3" else density

    def denominator(self, exposed: Mapping[str, str], attack: Mapping[str, str], extra: list[str]) -> str:
        """The part below the line, given the prey outside refuges and the time spent on extra food."""
        constant = self.half_saturation or "1"
        if self.response == "holling3":
            constant = f"{constant}^2"
        if self.response == "ratio_dependent":
            constant = f"{constant}*{self.predator}"
        terms = [constant, *extra]
        for prey, density in exposed.items():
            if self.half_saturation:
                terms.append(self.encounters(density))
            if "saturation" in self.settings:
                terms.append(f"{self.settings['saturation'][prey]}*{self.encounters(density)}")
            if "handling" in self.settings:
                terms.append(f"{attack[prey]}*{self.settings['handling'][prey]}*{self.encounters(density)}")
            if "inhibition" in self.settings:
                terms.append(f"{self.settings['inhibition'][prey]}*({density})^2")
        if self.response == "beddington_deangelis":
            terms.append(f"{self.interference}*{self.predator}")
        total = f"({' + '.join(terms)})"
        return f"({total}*(1 + {self.interference}*{self.predator}))" if self.response == "crowley_martin" else total
