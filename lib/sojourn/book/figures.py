"""The book's one figure style, and a figure's picture."""

import io
import logging
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style

DIGITS = 8  # more than a picture can show
_STYLE = Path(__file__).with_name("book.mplstyle")
_CYCLE = mpl.rc_params_from_file(_STYLE, use_default_template=False)["axes.prop_cycle"]
_NAMES = ("blue", "red", "green", "pink", "orange", "sky", "black")
COLOURS = {**dict(zip(_NAMES, _CYCLE.by_key()["color"], strict=True)), "grey": "#8C8C8C"}


def use_style() -> None:
    """Start from Matplotlib's defaults, so that a user's own settings change no figure."""
    matplotlib.style.use(["default", _STYLE])
    # It remarks on the dates in Matplotlib's own fonts, whenever a PDF embeds one.
    logging.getLogger("fontTools").setLevel(logging.ERROR)


def picture(figure: Any, suffix: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, metadata={"Software": None} if suffix == "png" else {})
    return buffer.getvalue()
