"""What every part of a report is given: the model, the settings, and a way to draw."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyfoodchain.dynamics.settings import Solver
from pyfoodchain.engines.interface import DEFAULT_MAX_STEPS, DEFAULT_RTOL, Floats
from pyfoodchain.model.core import Model
from pyfoodchain.reporting.document import Block, Figure, Paragraph, Text

# An SVG element for each of more points than this makes a page slow to open.
_DENSE = 1500
_MOST_PANELS = 12
_STYLE: Any = {"font.size": 9.5, "svg.hashsalt": "pyfoodchain", "pdf.fonttype": 42, "mathtext.fontset": "dejavusans"}
# Long tick labels, as in cells per litre, would run into the axis label.
_STYLE |= {"axes.formatter.limits": (-3, 4), "axes.formatter.use_mathtext": True}


@dataclass(frozen=True)
class Study:
    """`budget` and `threads` are the processor time and cores of one part. `image_format` is "svg", "pdf" or None."""

    model: Model
    seed: int
    cycles: bool
    budget: float
    image_format: str | None
    threads: int | None

    @cached_property
    def start(self) -> Floats:
        """The model's, or else a state of the size that its runs reach."""
        if self.model.start is not None:
            return self.model.start
        from pyfoodchain.ensemble.start_boxes import typical_start

        solver = Solver(DEFAULT_RTOL, "auto", "auto", DEFAULT_MAX_STEPS)
        return np.array([float(f"{value:.2g}") for value in typical_start(self.model, solver, self.threads)])

    def figure(self, caption: Text, draw: Callable[[Any], Any], width: float, height: float) -> list[Block]:
        """What `draw` puts on a new figure of this size in inches. A figure that fails costs no other finding."""
        if self.image_format is None:
            return []
        import matplotlib.figure
        import matplotlib.style

        image = io.BytesIO()
        try:
            with matplotlib.style.context(["default", _STYLE]):
                figure = matplotlib.figure.Figure((width, height), layout="constrained")
                draw(figure)
                for artist in figure.findobj(lambda artist: hasattr(artist, "get_offsets") or _is_dots(artist)):
                    artist.set_rasterized(self.image_format == "svg" and _points(artist) > _DENSE)
                date = {"Date" if self.image_format == "svg" else "CreationDate": None}
                figure.savefig(image, format=self.image_format, dpi=200, metadata=date)
        except Exception as error:
            return [Paragraph(f"A figure could not be drawn: {type(error).__name__}: {error}")]
        return [Figure(caption, image.getvalue(), width)]

    def panels(self, caption: Text, draw: Callable[[Any, str], Any], height: float = 1.8) -> list[Block]:
        """A figure with a panel for each species, which `draw` fills. The panels share one legend."""
        species = self.model.species[:_MOST_PANELS]
        columns = 1 if len(species) <= 3 else 2
        rows = -(-len(species) // columns)

        def fill(figure: Any) -> None:
            entries: dict[str, Any] = {}
            for k, name in enumerate(species):
                ax = figure.add_subplot(rows, columns, k + 1, sharex=figure.axes[0] if k else None)
                draw(ax, name)
                if legend := ax.get_legend():
                    entries |= dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
                    legend.remove()
                if k + columns < len(species):
                    ax.set_xlabel("")
                    ax.tick_params(labelbottom=False)
            figure.align_ylabels()
            if entries:
                figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize=8)

        if len(species) < len(self.model.species):
            caption = [caption, f" Only the first {len(species)} species are shown."]
        return self.figure(caption, fill, 7.0, min(1.0 + height * rows, 9.0))


def _is_dots(artist: Any) -> bool:
    return hasattr(artist, "get_xydata") and artist.get_linestyle() == "None"


def _points(artist: Any) -> int:
    if _is_dots(artist):
        return len(artist.get_xydata())
    return max(len(artist.get_offsets()), 0 if artist.get_array() is None else artist.get_array().size)
