"""The numbers behind a figure, read back from what Matplotlib was told to draw."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryFormatter
from matplotlib.collections import LineCollection, PathCollection, PolyQuadMesh, QuadMesh
from matplotlib.container import ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.quiver import Barbs, Quiver

from . import markup

_NO_POINTS = np.empty((0, 2))


class Unreadable(Exception):
    """Something drawn has no points that we could state truly. The message names it."""


class Series(NamedTuple):
    points: np.ndarray  # rows of x, y and perhaps a value
    suffix: str = ""


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _in_data(axes: Any, transform: Any, points: Any) -> np.ndarray:
    """The points in the units of the axes. A rule across them has no coordinate along itself."""
    points = _floats(points).reshape(-1, 2).copy()
    if transform is axes.get_yaxis_transform():
        points[:, 0] = np.nan
    elif transform is axes.get_xaxis_transform():
        points[:, 1] = np.nan
    elif transform != axes.transData:
        points = (transform - axes.transData).transform(points)
    return points


def _corners(path: Path) -> np.ndarray:
    """The points that a path passes through, which a curve's control points are not."""
    segments = path.iter_segments(simplify=False)
    return np.vstack([_NO_POINTS, *(v[-2:] for v, code in segments if code != Path.CLOSEPOLY)])


def _with_values(points: np.ndarray, values: Any) -> np.ndarray:
    if values is None:
        return points
    if np.size(values) != len(points):
        raise Unreadable("colours that are not one number for each point")
    return np.column_stack([points, _floats(values).ravel()])


def _image(image: Any) -> np.ndarray:
    if type(image) is not AxesImage:
        raise Unreadable("an image on an uneven grid")
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    values = _floats(image.get_array())
    rows, columns = values.shape[:2]
    x = np.linspace(left, right, 2 * columns + 1)[1::2]
    y = np.linspace(first, last, 2 * rows + 1)[1::2]
    return _with_values(np.dstack(np.meshgrid(x, y)).reshape(-1, 2), values)


def _mesh(mesh: Any) -> np.ndarray:
    places = np.asarray(mesh.get_coordinates())
    if np.size(mesh.get_array()) != places.size // 2:  # the values belong to cells, not corners
        places = (places[1:, 1:] + places[:-1, :-1] + places[1:, :-1] + places[:-1, 1:]) / 4
    return _with_values(places.reshape(-1, 2), mesh.get_array())


def _collection(axes: Any, drawn: Any) -> Iterator[Series]:
    if isinstance(drawn, QuadMesh | PolyQuadMesh):
        yield Series(_mesh(drawn))
    elif isinstance(drawn, Quiver | Barbs):
        places = _in_data(axes, drawn.get_offset_transform(), drawn.get_offsets())
        for name in "uv":
            parts = getattr(drawn, name.upper() if isinstance(drawn, Quiver) else name)
            yield Series(_with_values(places, np.broadcast_to(parts, len(places))), f", {name}")
    elif isinstance(drawn, ContourSet):  # a filled band gets its lower level
        for level, path in zip(drawn.levels, drawn.get_paths(), strict=False):
            places = _in_data(axes, drawn.get_transform(), _corners(path))
            yield Series(_with_values(places, np.full(len(places), level)))
    elif isinstance(drawn, PathCollection) or np.any(drawn.get_offsets()):
        places = _floats(drawn.get_offsets())
        if isinstance(drawn, PathCollection):
            places = _in_data(axes, drawn.get_offset_transform(), places)
        elif {axes.get_xscale(), axes.get_yscale()} != {"linear"}:
            raise Unreadable("bins on a logarithmic axis")
        yield Series(_with_values(places, drawn.get_array()))
    elif isinstance(drawn, LineCollection) or drawn.get_array() is None:
        corners = np.vstack([_NO_POINTS, *map(_corners, drawn.get_paths())])
        yield Series(_in_data(axes, drawn.get_transform(), corners))
    else:
        centres = np.array([_corners(path).mean(axis=0) for path in drawn.get_paths()])
        yield Series(_with_values(centres, drawn.get_array()))


def _series(axes: Any, drawn: Any) -> list[Series]:
    if isinstance(drawn, Line2D):
        return [Series(_in_data(axes, drawn.get_transform(), drawn.get_xydata()))]
    if isinstance(drawn, Patch):
        units = drawn.get_data_transform()
        if units not in (axes.transData, axes.get_xaxis_transform(), axes.get_yaxis_transform()):
            return []  # a box that belongs to the frame
        corners = drawn.get_patch_transform().transform(_corners(drawn.get_path()))
        return [Series(_in_data(axes, units, corners))]
    if isinstance(drawn, AxesImage):
        return [Series(_image(drawn))]
    return list(_collection(axes, drawn))


def _names(axes: Any) -> dict[Any, str | None]:
    """The labels that bars and error bars keep apart from their parts. None means no data."""
    names = {part: bars.get_label() for bars in axes.containers for part in bars.get_children()}
    for bars in axes.containers:
        if isinstance(bars, ErrorbarContainer):
            names |= dict.fromkeys(bars[2], f"{bars.get_label()}, interval")
            names |= dict.fromkeys(bars[1])  # the caps only repeat the ends
    return names


def _panels(all_axes: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for number, axes in enumerate(all_axes, 1):
        if isinstance(axes, Axes) and axes.get_label() != "<colorbar>":  # nor a second scale
            name = axes.get_title() or axes.get_title("left") or f"{prefix}{number}"
            yield name, axes
            yield from _panels(axes.child_axes, f"{name}, inset ")


def _cell(value: float, axis: Any, digits: int) -> str:
    if np.isnan(value):
        return ""
    is_category = axis and isinstance(axis.get_major_formatter(), StrCategoryFormatter)
    return (is_category and axis.get_major_formatter()(value)) or f"{value:.{digits}g}"


def _rows(axes: Any, drawn: Any, label: str, index: int, digits: int) -> Iterator[list[str]]:
    for points, suffix in _series(axes, drawn):
        is_rule = len(points) and np.isnan(points[:, :2]).all(axis=0).any()
        default = "rule" if is_rule else f"unnamed {index}"
        name = re.sub(r"^(_(child\d+|container\d+|nolegend_)|_?$)", default, label)
        name = markup.plain(name.lstrip("_")) + suffix
        for point in points:
            scales = zip(point, (axes.xaxis, axes.yaxis, None), strict=False)
            yield [name, *(_cell(value, axis, digits) for value, axis in scales), ""][:4]


def data(figure: Any, digits: int) -> tuple[str, list[str]]:
    """All that the figure plots, as CSV with one point a row; and a sentence for each omission."""
    rows, losses = [["panel", "series", "x", "y", "value"]], []
    for panel, axes in _panels(figure.axes):
        names = _names(axes)
        everything = [*axes.lines, *axes.collections, *axes.patches, *axes.images]
        for index, drawn in enumerate(everything, 1):
            if (label := names.get(drawn, drawn.get_label() or "")) is None:
                continue
            try:
                if axes.name == "3d":
                    raise Unreadable("what is drawn in three dimensions")
                points = _rows(axes, drawn, label, index, digits)
                rows += [[markup.plain(panel), *point] for point in points]
            except Unreadable as what:
                losses.append(f"In panel {panel}, the CSV file leaves out {what}.")
    with_values = any(row[4] for row in rows[1:])
    table = markup.csv_text(row if with_values else row[:4] for row in rows)
    return table, list(dict.fromkeys(losses))
