"""What all figures share: axes, typeset symbols, and colours that colour-blind readers can tell apart."""

import re
from typing import Any

import matplotlib.pyplot as plt
import sympy as sp
from matplotlib.axes import Axes

# The Okabe-Ito palette.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW, BLACK = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#000000",
)
GREY = "#999999"
_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau upsilon phi chi psi omega "  # noqa: SIM905
    "Gamma Delta Theta Lambda Xi Sigma Phi Psi Omega".split()
)


def axes(ax: Axes | None, projection: str | None = None) -> Any:
    """The given axes, or those of a new figure."""
    return ax if ax is not None else plt.figure(layout="constrained").add_subplot(projection=projection)


def series_style(index: int) -> dict[str, Any]:
    """Colour and dashes of the index-th species or curve."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": ("-", "--", ":", "-.")[index // len(PALETTE) % 4]}


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def typeset(name: object) -> str:
    """A species or parameter name as a label: mu1 becomes a Greek letter with a subscript; words stay words."""
    match = re.fullmatch(r"([^\W\d_]+)(\d*|_[A-Za-z0-9]+)", str(name))
    if not match or (len(match[1]) > 1 and match[1] not in _GREEK):
        return plain(name)
    return f"${sp.latex(sp.Symbol(str(name)))}$"
