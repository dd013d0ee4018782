"""Bandwidth-sharing networks (Egorova, Section 1.2.3 and Chapters 5 and 6).

Every question is one of link prices, for some demand of each class. `prices` finds them, with the
help of `line_search`, and `equilibrium` turns them into digits. The demands come from:

    model         a fixed number of flows
    impatience    flows that give up, by `competing_risks`; the growth rates are a case of it
    jams          loads under an exponential tilt; `tails` says when their cost is a decay rate
    trajectory    the work of one `implicit_step` on the `populations`, under `step_control`
"""

from .model import Network

__all__ = ["Network"]
