"""The book's one figure style, and a figure's picture and data."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.collections import LineCollection, PathCollection, QuadMesh
from matplotlib.container import ErrorbarContainer

from . import markup

DIGITS = 8  # more than a picture can show
_STYLE = Path(__file__).with_name("book.mplstyle")
_CYCLE = mpl.rc_params_from_file(_STYLE, use_default_template=False)["axes.prop_cycle"]
_NAMES = ("blue", "red", "green", "pink", "orange", "sky", "black")
COLOURS = {**dict(zip(_NAMES, _CYCLE.by_key()["color"], strict=True)), "grey": "#8C8C8C"}


def use_style() -> None:
    """Start from Matplotlib's defaults, so that a user's own settings change no figure."""
    matplotlib.style.use(["default", _STYLE])


def picture(figure: Any, suffix: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, metadata={"Software": None} if suffix == "png" else {})
    return buffer.getvalue()


def _series(axes: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Each thing drawn on the axes, with its points as rows of x, y and perhaps a value."""
    for line in axes.lines:
        points = line.get_xydata().copy()
        # A rule across the axes has no data coordinate along its length.
        for column, along in enumerate([axes.get_yaxis_transform(), axes.get_xaxis_transform()]):
            if line.get_transform() is along:
                points[:, column] = np.nan
        yield line, points
    for drawn in axes.collections:
        if isinstance(drawn, QuadMesh):
            corners = np.asarray(drawn.get_coordinates())
            centres = (corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2
            yield drawn, np.column_stack([centres, np.asarray(drawn.get_array()).ravel()])
        elif isinstance(drawn, PathCollection):
            yield drawn, np.asarray(drawn.get_offsets())
        elif isinstance(drawn, LineCollection):
            yield drawn, np.vstack([np.empty((0, 2)), *drawn.get_segments()])
        else:
            yield drawn, np.vstack([np.empty((0, 2)), *(p.vertices for p in drawn.get_paths())])
    for patch in axes.patches:
        if patch.get_data_transform() is axes.transData:
            yield patch, patch.get_patch_transform().transform(patch.get_path().vertices)


def data(figure: Any, digits: int) -> str:
    """Everything that the figure plots, as CSV with one point a row."""
    rows = [["panel", "series", "x", "y", "value"]]
    for number, axes in enumerate(figure.axes, 1):
        if axes.get_label() == "<colorbar>":
            continue
        panel = axes.get_title() or axes.get_title("left") or str(number)
        labels = {
            part: bars.get_label() for bars in axes.containers for part in bars.get_children()
        }
        for bars in axes.containers:
            if isinstance(bars, ErrorbarContainer):
                labels |= dict.fromkeys(bars[2], f"{bars.get_label()}, interval")
                labels |= dict.fromkeys(bars[1])  # the caps only repeat the ends
        for index, (drawn, points) in enumerate(_series(axes), 1):
            if (label := labels.get(drawn, drawn.get_label() or "")) is None:
                continue
            default = "rule" if np.isnan(points).all(axis=0).any() else f"unnamed {index}"
            label = re.sub(r"^(_(child\d+|container\d+|nolegend_)|_?$)", default, label)
            names = [markup.plain(panel), markup.plain(label.lstrip("_"))]
            for point in points:
                cells = ["" if np.isnan(c) else f"{c:.{digits}g}" for c in point]
                rows.append([*names, *cells, ""][:5])
    with_values = any(row[4] for row in rows[1:])
    return markup.csv_text(row if with_values else row[:4] for row in rows)
