"""The steady state of a fluid queue whose background is a birth-death chain on 0, ..., N.

**The description** is exact (tuples of N + 1 Fractions), immutable and hashable.

- `Chain(up, down)`: the rates from n to n + 1 and to n - 1, with `up[N] = down[0] = 0` and all
  others positive.
- `Region(top, chain, drift)`: the levels from the region below (or 0) to `top`, which may be
  `math.inf` in the last region. There the level moves at `drift[n]`. A drift may be zero, and so
  may the mean drift of a finite region. Drifts rise with n, start negative, and are nowhere
  larger than in the region below; neighbouring regions differ.
- `FluidQueue(regions, boundaries)`: `boundaries[k]` is the chain while the level rests at
  `levels[k]`, that is at 0 and at each finite top. Only the rates out of resting states are read.
  A state rests where the drift below is >= 0 and the drift above is <= 0.

Without solving anything, a queue knows its `reached` regions (those with probability; none if
the buffer never fills), their boundary `levels`, and the states `resting(k)` at each. The model
must have checked that an unbounded region has a negative mean drift.

**The solution.** Call `queue.solve()` inside the precision loop. It is cached, and returns real
balls (`flint.arb`); keep them as balls, and the loop accepts a result after one run.

- `atoms[k][n]` = P(level = levels[k], state n), an exact zero where n does not rest.
- `modes[k]`: the `Mode(exponent, anchor, density)`s of reached region k, by rising exponent.
  The density of (level x, state n) is the sum of `density[n] * exp(exponent * (x - anchor))`.
  In an unbounded region every exponent is negative, the anchor is the region's bottom, and the
  last mode is the slowest; so with one region P(level > x, state n) is the sum of
  `density[n] / -exponent * exp(exponent * x)`.
- `occupancy[k][n]` = P(level strictly inside region k, state n).
- `states[n]` = P(state n).

**The laws.** `FluidLevel(model, name)` and `FluidState(model, name)` are the distributions of the
level and of the state of the queue `model.fluid_queue`. Each is a `ModelLaw`.

>>> from fractions import Fraction as F
>>> from math import inf
>>> from sojourn.core.numerics.precision import settle
>>> chain = Chain(up=(F(1), F(0)), down=(F(0), F(3)))
>>> queue = FluidQueue((Region(inf, chain, drift=(F(-1), F(1))),), boundaries=(chain,))
>>> settle(lambda: [queue.solve().atoms[0][0], queue.solve().modes[0][0].exponent])
[mpf('0.5'), mpf('-2.0')]
"""

from .laws import FluidLevel, FluidState
from .queue import FluidQueue
from .spectrum import Chain, Region

__all__ = ["Chain", "FluidLevel", "FluidQueue", "FluidState", "Region"]
