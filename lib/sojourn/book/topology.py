"""A sketch of a network: its links as pipes, and each class's route as a line through them."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import FancyBboxPatch

from ..core.numerics.writing import show
from .figures import COLOURS

_HALF = 0.24  # half the length of a pipe; one link is 1 from the next
_LANE = 0.13
_DIP = -0.25
_EASE = np.linspace(0, 1, 13)


def draw_network(network: Any, ax: Any = None, first_link: int = 0, first_class: int = 0) -> Any:
    """Draw a small `Network`, with each route from left to right in the order of its links.

    The labels count from `first_link` and `first_class`. Returns the axes.
    """
    ax = ax or plt.gca()
    routes = network.routes
    places = _places(routes, len(network.capacities))
    lanes: dict[tuple[int, int], float] = {}
    for j, (x, y) in enumerate(places):
        users = [i for i, route in enumerate(routes) if j in route]
        # Lanes are ordered by the height at which their routes end, so that few of them cross.
        users.sort(
            key=lambda i: (places[routes[i][-1]][1], places[routes[i][0]][1], len(routes[i]))
        )
        lanes |= {(i, j): y + _LANE * (n - (len(users) - 1) / 2) for n, i in enumerate(users)}
        height = _LANE * (len(users) + 0.4)
        corner, style = (x - _HALF, y - height / 2), "round,pad=0,rounding_size=0.04"
        pipe = FancyBboxPatch(corner, 2 * _HALF, height, style, fc="0.92", ec="0.55")
        ax.add_patch(pipe).set_label(f"_link {j + first_link}")
        name = f"$C_{{{j + first_link}}} = {show(network.capacities[j])}$"
        ax.text(x, y + height / 2 + 0.03, name, ha="center", va="bottom", fontsize=9)
    for i, (route, colour) in enumerate(zip(routes, cycle(COLOURS.values()))):
        stops = [(places[j][0], lanes[i, j]) for j in route]
        # A route in a lower lane turns away from those that begin before it or end after it.
        first, last = route[0], route[-1]
        enters = lanes[i, first] < places[first][1] and any(first in r[1:] for r in routes)
        leaves = lanes[i, last] < places[last][1] and len(route) == 1
        xs, ys = _curve(stops, _DIP * (enters or leaves), _DIP * leaves)
        ax.plot(xs, ys, color=colour, label=f"class {i + first_class}")
        gap, ha, va = ((0, -3), "center", "top") if leaves else ((3, 0), "left", "center")
        text = {"textcoords": "offset points", "color": colour, "fontsize": 9, "ha": ha, "va": va}
        ax.annotate(f"class {i + first_class}", (xs[-1], ys[-1]), gap, **text)
    xs, ys = np.transpose(places)
    ax.set(xlim=(min(xs) - 0.5, max(xs) + 0.95), ylim=(min(ys) - 0.6, max(ys) + 0.5))
    ax.set_axis_off()
    return ax


def _places(routes: Sequence[Sequence[int]], links: int) -> list[tuple[float, float]]:
    """A link stands right of those before it on any route, and above a route that passes it by."""
    hops = {hop for route in routes for hop in pairwise(route)}
    columns = [0] * links
    for _ in range(links):
        for a, b in sorted(hops):
            columns[b] = min(links - 1, max(columns[b], columns[a] + 1))
    heights = [0.0] * links
    for column in sorted(set(columns)):
        members = [j for j in range(links) if columns[j] == column]
        before = {j: np.mean([heights[a] for a, b in hops if b == j] or [0]) for j in members}
        passed = any(columns[a] < column < columns[b] for a, b in hops)
        centre = np.mean(list(before.values())) + 0.4 * passed * (len(members) + 1)
        for n, j in enumerate(sorted(members, key=lambda j: -before[j])):
            heights[j] = float(centre + 0.7 * ((len(members) - 1) / 2 - n))
    return list(zip(columns, heights, strict=True))


def _curve(
    stops: list[tuple[float, float]], before: float, after: float
) -> tuple[np.ndarray, np.ndarray]:
    """Straight through each pipe, with smooth bends between them and a short tail at each end."""
    (first_x, first_y), (last_x, last_y) = stops[0], stops[-1]
    xs, ys = [first_x - _HALF - 0.15 * _EASE[::-1]], [first_y + before * _EASE[::-1] ** 2]
    for (x0, y0), (x1, y1) in pairwise(stops):
        xs.append(x0 + _HALF + (x1 - x0 - 2 * _HALF) * _EASE)
        ys.append(y0 + (y1 - y0) * _EASE**2 * (3 - 2 * _EASE))
    xs.append(last_x + _HALF + 0.15 * _EASE)
    ys.append(last_y + after * _EASE**2)
    return np.concatenate(xs), np.concatenate(ys)
