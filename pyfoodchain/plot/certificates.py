"""The invasion graph behind a verdict on permanence."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from pyfoodchain.certificates.invasion import InvasionGraph
from pyfoodchain.certificates.permanence_result import Permanence
from pyfoodchain.errors import ModelError
from pyfoodchain.plot import style

MAX_COMMUNITIES = 64


def invasion_graph(result: Permanence | InvasionGraph, ax: Axes | None = None) -> Axes:
    """Each community that can last on the boundary, by its number of species, with an arrow for each invasion.

    Beneath a community are the species that can invade it. Communities that none can invade are filled, and arrows on
    a cycle are coloured. Arrows that a chain of others implies are left out, unless they lie on a cycle.
    """
    graph = result.graph if isinstance(result, Permanence) else result
    if not isinstance(graph, InvasionGraph):
        raise ModelError(f"Expected the result of fc.permanence, not {type(result).__name__}.")
    if len(graph.communities) > MAX_COMMUNITIES:
        raise ModelError(
            f"The graph has {len(graph.communities)} communities, and at most {MAX_COMMUNITIES} can be drawn legibly. "
            "Read result.graph.edges instead."
        )
    ax = style.axes(ax)
    places = _places(graph)
    size = 11 if len(places) <= 12 else 8 if len(places) <= 30 else 6
    nodes = []
    for community, invaders, place in zip(graph.communities, graph.invaders, places, strict=True):
        names = ", ".join(map(style.typeset, community)) or "none"
        below = f"\n← {', '.join(map(style.typeset, invaders))}" if invaders else ""
        edge, face = (style.BLUE, "white") if invaders else (style.VERMILION, "#F9E0D0")
        frame = {"boxstyle": "round,pad=0.35", "facecolor": face, "edgecolor": edge}
        nodes.append(ax.text(*place, names + below, ha="center", va="center", fontsize=size, bbox=frame, zorder=3))
    loop_of = {graph.communities.index(c): k for k, loop in enumerate(graph.loops) for c in loop}
    for i, j in _essential_edges(graph, loop_of):
        looped = i in loop_of and loop_of[i] == loop_of.get(j)
        arrow = {
            "arrowstyle": "-|>",
            "color": style.ORANGE if looped else style.GREY,
            "linewidth": 1.8 if looped else 1.0,
            "connectionstyle": f"arc3,rad={_bend(places, i, j)}",
            "patchA": nodes[i].get_bbox_patch(),
            "patchB": nodes[j].get_bbox_patch(),
        }
        # Drawn after the nodes, whose frames have a size only then.
        ax.annotate("", tuple(places[j]), tuple(places[i]), arrowprops=arrow, zorder=4)
    keys = [Patch(facecolor="white", edgecolor=style.BLUE, label="can be invaded (← by)")]
    if not all(graph.invaders):
        keys.append(Patch(facecolor="#F9E0D0", edgecolor=style.VERMILION, label="resists invasion"))
    if graph.loops:
        keys.append(Patch(color=style.ORANGE, label="cycle of invasions"))
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=len(keys), frameon=False, fontsize=9)
    top = int(places[:, 1].max(initial=0))
    ax.set(xlim=(0, 1), ylim=(-0.4, top + 0.5), xticks=[], yticks=range(top + 1), ylabel="species present")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    if isinstance(result, Permanence):
        ax.set_title(style.plain(result.headline))
    return ax


def _places(graph: InvasionGraph) -> np.ndarray:
    sizes = [len(community) for community in graph.communities]
    rows = [((sizes[:k].count(size) + 0.5) / sizes.count(size), size) for k, size in enumerate(sizes)]
    return np.array(rows).reshape(-1, 2)


def _bend(places: np.ndarray, i: int, j: int) -> float:
    """For an arrow that skips a row, the gentlest curve that keeps clear of the other communities."""
    rows = abs(places[i, 1] - places[j, 1])
    if rows < 2:
        return 0.05 if rows else 0.3
    page = places * [1.3, 1 / (places[:, 1].max() + 0.9)]
    along, (dx, dy) = np.linspace(0, 1, 21)[:, None], page[j] - page[i]

    def clearance(bend: float) -> float:
        curve = page[i] + along * [dx, dy] + 2 * along * (1 - along) * bend * np.array([dy, -dx])
        return float(np.linalg.norm(curve[:, None] - np.delete(page, [i, j], axis=0), axis=2).min(initial=0.17))

    return max((0.3, -0.3, 0.55, -0.55), key=clearance)


def _essential_edges(graph: InvasionGraph, loop_of: dict[int, int]) -> list[tuple[int, int]]:
    count = len(graph.communities)
    reach = np.zeros((count, count), dtype=bool)
    for edge in graph.edges:
        reach[edge] = True
    for _ in range(math.ceil(math.log2(count + 1))):
        reach |= reach @ reach
    group = np.array([count + loop_of[k] if k in loop_of else k for k in range(count)])
    return [
        (i, j)
        for i, j in graph.edges
        if group[i] == group[j] or not np.any(reach[i] & reach[:, j] & (group != group[i]) & (group != group[j]))
    ]
