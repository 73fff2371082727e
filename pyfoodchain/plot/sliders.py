"""Sliders for a model's parameters, with a plot that follows them."""

import html
import io
import math
import warnings
from typing import Any

from matplotlib.figure import Figure

from pyfoodchain.continuation.ranges import Vary, parameter_ranges
from pyfoodchain.dynamics.simulation import simulate
from pyfoodchain.errors import FailedRunsWarning, ModelError
from pyfoodchain.model.core import Model, state_array
from pyfoodchain.plot.trajectories import phase_portrait, time_series

_STEPS = 200
# A run that takes more steps than this would make the slider feel stuck.
_MAX_STEPS = 2_000_000


def sliders(
    model: Model, vary: Vary = "all", *, start: Any = None, t: Any = 1000, transient: float = 0, log: bool = False
) -> Any:
    """A notebook widget with a slider for each parameter, over a time series and phase portrait that follow them.

    Parameters
    ----------
    vary
        The parameters that get a slider: a mapping from name to (low, high), a name or a list of them, or "all".
        Where no range is given, it is from half to twice the parameter's value.
    start, t, transient
        As for `simulate`.
    log
        Whether the time series has a logarithmic axis.

    Returns
    -------
    An ipywidgets box. Its ``sliders`` are by name, and its ``model`` has the values that they show.
    """
    try:
        import ipywidgets
    except ImportError:
        raise ImportError("Sliders need ipywidgets. Install it, or pyfoodchain's extra 'notebook'.") from None
    ranges, state = parameter_ranges(model, vary), state_array(model, start)
    controls = {name: _slider(ipywidgets, name, model.parameters[name], *ends) for name, ends in ranges.items()}
    picture, message = ipywidgets.Image(format="png", layout={"max_width": "100%"}), ipywidgets.HTML()
    rack = ipywidgets.Box(list(controls.values()), layout={"flex_flow": "row wrap"})
    box = ipywidgets.VBox([rack, picture, message], layout={"align_items": "flex-start"})
    box.sliders = controls

    def redraw() -> None:
        moved = {name: slider.value for name, slider in controls.items() if slider.value != model.parameters[name]}
        box.model = model.with_parameters(**moved)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FailedRunsWarning)
            picture.value = _picture(simulate(box.model, state, t, transient=transient, max_steps=_MAX_STEPS), log)
        message.value = " ".join(html.escape(str(w.message)) for w in caught if w.category is FailedRunsWarning)

    def follow(_: object) -> None:
        try:
            redraw()
        except ModelError as error:  # a notebook hides what a callback raises
            message.value = html.escape(str(error))

    redraw()
    for slider in controls.values():
        slider.observe(follow, "value")
    return box


def _slider(ipywidgets: Any, name: str, value: float, low: float, high: float) -> Any:
    options = {"value": min(max(value, low), high), "description": name, "readout_format": ".4g"}
    if low > 0 and high >= 1000 * low:
        ends = math.log10(low), math.log10(high)
        return ipywidgets.FloatLogSlider(min=ends[0], max=ends[1], step=(ends[1] - ends[0]) / _STEPS, **options)
    return ipywidgets.FloatSlider(min=low, max=high, step=(high - low) / _STEPS, **options)


def _picture(run: Any, log: bool) -> bytes:
    """Drawn without pyplot, which would show each frame again below the cell."""
    count, figure, image = run.sizes["species"], Figure((9, 3.2)), io.BytesIO()
    # Fixed margins halve the time of a frame, and keep the axes from jumping between frames.
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2), left=0.08, right=0.96, bottom=0.16, top=0.95, wspace=0.5)
    time_series(run, figure.add_subplot(grid[0]), log=log)
    if count > 1:
        phase_portrait(run, figure.add_subplot(grid[1], projection="3d" if count > 2 else None))
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()
