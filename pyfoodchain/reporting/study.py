"""What every part of a report is given: the model, the settings, and a way to draw."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyfoodchain.model.core import Model
from pyfoodchain.reporting.document import Block, Figure, Paragraph, Text

# An SVG element for each of more points than this makes a page slow to open.
_DENSE = 1500
_MOST_PANELS = 12
_STYLE: Any = {"font.size": 9.5, "svg.hashsalt": "pyfoodchain", "pdf.fonttype": 42, "mathtext.fontset": "dejavusans"}


@dataclass(frozen=True)
class Study:
    """`budget` is the processor time that an analysis may spend, and `image_format` is "svg", "pdf" or None."""

    model: Model
    seed: int
    cycles: bool
    budget: float
    image_format: str | None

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

    def panels(self, caption: Text, draw: Callable[[Any, str], Any]) -> list[Block]:
        """A figure with a panel for each species, which `draw` fills. The panels share one legend."""
        species = self.model.species[:_MOST_PANELS]
        columns = 1 if len(species) <= 3 else 2
        rows = -(-len(species) // columns)

        def fill(figure: Any) -> None:
            entries = {}
            for k, name in enumerate(species):
                ax = figure.add_subplot(rows, columns, k + 1)
                draw(ax, name)
                if legend := ax.get_legend():
                    entries |= dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
                    legend.remove()
                if k + columns < len(species):
                    ax.set_xlabel("")
            if entries:
                figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False, fontsize=8)

        if len(species) < len(self.model.species):
            caption = [caption, f" Only the first {len(species)} species are shown."]
        return self.figure(caption, fill, 7.0, min(1.2 + 1.8 * rows, 9.0))


def _is_dots(artist: Any) -> bool:
    return hasattr(artist, "get_xydata") and artist.get_linestyle() == "None"


def _points(artist: Any) -> int:
    if _is_dots(artist):
        return len(artist.get_xydata())
    return max(len(artist.get_offsets()), 0 if artist.get_array() is None else artist.get_array().size)
