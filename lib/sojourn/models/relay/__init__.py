"""The relay node of Mandjes and Roijers (equal sharing) and Mandjes and Scheinhardt (weighted).

`rates` states the model, and the fluid-queue solver gives its steady state. From there
`transforms` follows a particle or a flow through the node, `decay` finds where those transforms
first diverge, and `laws` presents both as distributions. `unlimited` lifts the admission control.
"""

from .node import RelayNode

__all__ = ["RelayNode"]
