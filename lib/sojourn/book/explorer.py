"""Sliders that redraw a figure."""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
from IPython.display import display
from mpmath import mp

from ..core.numerics.errors import AccuracyError, ParameterError
from . import figures

_STORED = "Run this cell in Jupyter to get sliders for "


class Explorer(widgets.VBox):
    """Sliders above a picture, with a line that says why when there can be no picture."""

    def __init__(self, draw: Callable[..., Any], ranges: dict[str, tuple[Any, ...]]) -> None:
        self._draw = draw
        self.sliders = {name: _slider(name, *spec) for name, spec in ranges.items()}
        self.message, self.image = widgets.Label(), widgets.Image(format="png")
        self.image.layout.max_width, self.image.layout.align_self = "100%", "flex-start"
        super().__init__([*self.sliders.values(), self.message, self.image])
        for slider in self.sliders.values():
            slider.observe(self._redraw, "value")
        self._redraw()

    def _redraw(self, _change: Any = None) -> None:
        # A slider's steps add up to such floats as 0.30000000000000004.
        values = {name: round(slider.value, 10) for name, slider in self.sliders.items()}
        before = set(plt.get_fignums())
        try:
            with mp.workdps(figures.DIGITS):
                self.image.value = figures.picture(self._draw(**values))
            self.message.value, self.image.layout.display = "", None
        except (ParameterError, AccuracyError, NotImplementedError) as refusal:
            self.message.value, self.image.layout.display = f"No picture: {refusal}.", "none"
        finally:
            for number in set(plt.get_fignums()) - before:
                plt.close(number)


def _slider(name: str, start: Any, low: Any, high: Any, step: Any) -> Any:
    whole = all(isinstance(number, int) for number in (start, low, high, step))
    return (widgets.IntSlider if whole else widgets.FloatSlider)(
        value=start,
        min=low,
        max=high,
        step=step,
        description=name.replace("_", " "),
        continuous_update=False,
        style={"description_width": "8em"},
        layout={"width": "32em"},
    )


def explore(draw: Callable[..., Any], **ranges: tuple[Any, Any, Any, Any]) -> None:
    """Show the figure that `draw` returns, with a slider for each of its arguments.

    A range is (start, low, high, step). Where a model refuses the values, as an unstable one
    does, its message takes the place of the picture.
    """
    explorer = Explorer(draw, ranges)
    if explorer.message.value:
        raise ParameterError(f"the sliders must start at allowed values. {explorer.message.value}")
    note = _STORED + ", ".join(name.replace("_", " ") for name in ranges) + "."
    # Front ends prefer the widget. The picture is for readers without a kernel.
    still = {"image/png": bytes(explorer.image.value), "text/plain": note}
    display(explorer._repr_mimebundle_() | still, raw=True, metadata={"image/png": {"alt": note}})
