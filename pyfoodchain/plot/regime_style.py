"""The colour and the words for a regime. Hue tells who survives and shade the kind, the same in every figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from pyfoodchain.dynamics.outcome_results import regime_words
from pyfoodchain.plot.style import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, VERMILION, YELLOW, typeset

_HUES = (ORANGE, PURPLE, GREEN, VERMILION, YELLOW, "#8C6D46")
_WHITENESS = {"equilibrium": 0.5, "torus": 0.25, "cycle": 0.0, "heteroclinic": -0.3, "chaos": -0.55}
_FIXED = {"undecided": "#E8E8E8", "unbounded": GREY}


def regime_colour(kind: str, alive: Sequence[bool]) -> str:
    if kind in _FIXED or not any(alive):
        return _FIXED.get(kind, "#444444")
    lost = sum(2**k for k, survives in enumerate(reversed(alive)) if not survives)
    hue, whiteness = np.array(to_rgb(_HUES[(lost - 1) % len(_HUES)] if lost else BLUE)), _WHITENESS[kind]
    return to_hex(tuple(hue + abs(whiteness) * ((whiteness > 0) - hue)))


def is_dark(colour: str) -> bool:
    return bool(np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) < 0.4)


def distinct(colours: Sequence[str]) -> list[str]:
    """The colours, with a spare one in place of each repeat."""
    spare = [colour.lower() for colour in (VERMILION, *PALETTE[2:]) if colour.lower() not in colours]
    return [spare.pop(0) if colour in colours[:k] and spare else colour for k, colour in enumerate(colours)]


def regime_label(kind: str, alive: Sequence[bool], species: Sequence[str]) -> str:
    names = [typeset(name) for name, survives in zip(species, alive, strict=True) if survives]
    return regime_words(kind, names if len(names) <= 6 else [f"{len(names)} species"])
