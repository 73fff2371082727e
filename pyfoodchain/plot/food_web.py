"""The food web of a model, with each species at its trophic level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from pyfoodchain.model.core import Model
from pyfoodchain.model.links import Link, links_of
from pyfoodchain.model.mechanisms import FoodWeb
from pyfoodchain.plot.style import BLACK, BLUE, GREEN, PURPLE, VERMILION, axes, typeset

# Label, colour, dashes, bend, and whether the line ends in an arrow or a bar.
_STYLES: dict[str, tuple[str, str, Any, float, bool]] = {
    "feeding": ("is eaten by", BLACK, "-", 0.0, True),
    "competition": ("competes with", BLUE, "--", 0.3, False),
    "fear": ("frightens", PURPLE, ":", 0.45, False),
    "harm": ("harms", VERMILION, "-.", 0.45, False),
    "benefit": ("benefits", GREEN, "--", 0.3, True),
}


def food_web(model: Model | FoodWeb, ax: Axes | None = None) -> Axes:
    """Draw who eats whom.

    A `FoodWeb` shows the links that it was given. For a `Model` they are judged from the signs of each species' effect
    on each other's rate of change, which cannot tell fear from other harm, or see cannibalism.
    """
    links = model.links if isinstance(model, FoodWeb) else links_of(model)
    species, ax = model.species, axes(ax)
    places = dict(zip(species, _layout(species, links), strict=True))
    size = float(np.clip(45 / np.sqrt(len(species)), 5, 13))
    width = float(np.clip(8 / np.sqrt(len(links) + 1), 0.2, 1.4))
    boxes = {}
    for name, (x, y) in places.items():
        box = {"boxstyle": "circle" if len(name) < 4 else "round", "pad": 0.45, "facecolor": "#F2F2F2", "lw": width}
        boxes[name] = ax.text(x, y, typeset(name), ha="center", va="center", size=size, bbox=box).get_bbox_patch()
    declared = set(links)
    for kind, source, target in links:
        _, colour, dashes, bend, pointed = _STYLES[kind]
        style: dict[str, Any] = {"color": colour, "linewidth": width, "gid": f"{kind} {source} {target}"}
        if source == target:
            _loop(ax, places[source], len(source), size, style)
            continue
        mutual = kind == "competition" and Link(kind, target, source) in declared
        if mutual and species.index(source) > species.index(target):
            continue
        if kind == "feeding":
            bend = 0.3 if Link(kind, target, source) in declared else _detour(source, target, places)
        head = "-|>" if pointed else f"|-|,widthA={0.3 * mutual},widthB=0.3"
        arrow = FancyArrowPatch(
            tuple(places[source]),
            tuple(places[target]),
            arrowstyle=head,
            connectionstyle=f"arc3,rad={bend}",
            patchA=boxes[source],
            patchB=boxes[target],
            shrinkA=3,
            shrinkB=3,
            mutation_scale=size * 1.1,
            linestyle=dashes,
            zorder=4,  # After the labels, whose boxes find their place only as they are drawn.
            clip_on=False,
            **style,
        )
        ax.add_artist(arrow)
    _frame(ax, np.array(list(places.values())), {link.kind for link in links})
    return ax


def trophic_levels(species: Sequence[str], links: Sequence[Link]) -> NDArray[np.float64]:
    """1 for a species that eats no other, and else one more than the mean level of its prey."""
    index = {name: k for k, name in enumerate(species)}
    diet = np.zeros((len(species), len(species)))
    for kind, source, target in links:
        if kind == "feeding" and source != target:
            diet[index[target], index[source]] = 1
    diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
    # Least squares also places a loop of predators with no base, whose equations have no solution.
    return np.maximum(np.linalg.lstsq(np.eye(len(species)) - diet, np.ones(len(species)))[0], 1)


def _layout(species: Sequence[str], links: Sequence[Link]) -> NDArray[np.float64]:
    levels = trophic_levels(species, links)
    if np.ptp(levels) < 1e-9 and len(species) > 2:
        angles = np.pi / 2 - 2 * np.pi * np.arange(len(species)) / len(species)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    index = {name: k for k, name in enumerate(species)}
    across, rows = np.zeros(len(species)), np.floor(levels + 0.501)
    for row in np.unique(rows):
        members = np.flatnonzero(rows == row).tolist()
        below: dict[int, list[float]] = {k: [] for k in members}
        for kind, source, target in links:
            if kind == "feeding" and index[target] in below and rows[index[source]] < row:
                below[index[target]].append(across[index[source]])
        # Each predator sits near the middle of its prey, which keeps crossings few.
        members.sort(key=lambda k: np.mean(below[k] or [0]))
        across[members] = (2 * np.arange(len(members)) + 1) / len(members) - 1
    return np.column_stack([_spread(1.3 * across, levels), levels])


def _spread(across: NDArray[np.float64], levels: NDArray[np.float64]) -> NDArray[np.float64]:
    """Push apart species whose levels are so close that their labels would touch."""
    near = (np.abs(levels[:, None] - levels) < 0.4) & ~np.eye(len(levels), dtype=bool)
    room = min(0.5, 2.8 / (near.sum(axis=1).max() + 1))
    across = across + 1e-6 * np.arange(len(across))
    for _ in range(50):
        gaps = across[:, None] - across
        across = across + 0.25 * (near * np.sign(gaps) * np.maximum(room - np.abs(gaps), 0)).sum(axis=1)
    return across


def _detour(source: str, target: str, places: dict[str, NDArray[np.float64]]) -> float:
    """The bend that takes an arrow round a species in its way."""
    start, step = places[source], places[target] - places[source]
    offsets = np.array(list(places.values())) - start
    along, left = offsets @ step / (step @ step), offsets @ [-step[1], step[0]] / np.hypot(*step)
    blocking = left[(along > 0.05) & (along < 0.95) & (np.abs(left) < 0.6 / np.sqrt(len(places)))]
    return 0.0 if not len(blocking) else 0.3 if blocking[np.abs(blocking).argmin()] >= 0 else -0.3


def _loop(ax: Axes, place: NDArray[np.float64], letters: int, size: float, style: dict[str, Any]) -> None:
    """An arrow from a species back to itself, drawn at its right in points so that it keeps its shape."""
    edge = size * (0.95 if letters < 4 else 0.6 + 0.3 * letters)
    corners = [edge, 0] + size * np.array([[0, -0.4], [3, -2.2], [3, 2.2], [0, 0.4]])
    arrow = FancyArrowPatch(
        path=Path(corners / 72, [Path.MOVETO, *[Path.CURVE4] * 3]),
        arrowstyle="-|>",
        mutation_scale=size,
        transform=ax.figure.dpi_scale_trans + ScaledTranslation(place[0], place[1], ax.transData),  # type: ignore[arg-type]
        clip_on=False,
        **style,
    )
    ax.add_artist(arrow)


def _frame(ax: Axes, places: NDArray[np.float64], kinds: set[str]) -> None:
    low, high = places.min(axis=0), places.max(axis=0)
    ax.set(xlim=(min(low[0] - 0.4, -1.3), max(high[0] + 0.4, 1.3)), ylim=(low[1] - 0.4, high[1] + 0.4), xticks=[])
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    if low[1] > 0.99 and high[1] > 1.01:
        ax.set(ylabel="trophic level", yticks=range(1, int(high[1] + 0.4) + 1))
    else:
        ax.set_axis_off()
    keys = [
        Line2D([], [], color=colour, linestyle=dashes, marker=">" if pointed else "|", label=label)
        for kind, (label, colour, dashes, _, pointed) in _STYLES.items()
        if kind in kinds
    ]
    if keys:
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
