"""The delays of a relay node with finitely many flows, as distributions."""

from fractions import Fraction
from operator import mul

from ...core.distributions.inverted import InvertedTransform
from ...core.distributions.quantiles import quantile
from ...core.numerics.precision import per_precision, to_ball
from ...core.numerics.types import Number
from ..base import ModelLaw
from . import decay, transforms
from .rates import Rates


class _Delay(ModelLaw, InvertedTransform):
    @property
    def _rates(self) -> Rates:
        return self.model.exact_rates

    def _singularity(self) -> decay.Singularity:
        raise NotImplementedError

    def _isf(self, p: Fraction) -> Number:
        return quantile(self, p, rough=False)  # one line reaches all the x that will be tried

    def _decay_rate(self) -> Number:
        return -self._singularity().place

    def _tail_constant(self) -> Number:
        # A branch point leaves a factor x^(-3/2) on the exponential.
        return super()._tail_constant() if self._singularity().is_pole else 0


class VirtualDelay(_Delay):
    """The time in the buffer of a particle that enters at a random moment."""

    def _weights(self) -> list[Number]:
        """The factor by which a particle favours each state of a buffer that holds fluid."""
        return [1] * (self._rates.max_flows + 1)

    @per_precision
    def _found(self) -> list[transforms.Term]:
        weights, (modes,) = self._weights(), self._rates.queue.solve().modes
        return [(+z, list(map(mul, weights, density))) for z, _, density in modes]

    def _atom(self) -> Number:
        return sum(self._rates.queue.solve().atoms[0])

    def _positive_mass(self) -> Number:
        return transforms.dot(self._weights(), self._rates.queue.solve().occupancy[0])

    def _positive_lst(self, s: Number) -> Number:
        return transforms.delay_transform(self._rates, s, self._found())

    def _mean(self) -> Number:
        return transforms.mean_delay(self._rates, self._found())

    def _singularity(self) -> decay.Singularity:
        return decay.of_delay(self._rates)


class PacketDelay(VirtualDelay):
    """The same for a random particle: each state counts by the rate at which fluid enters."""

    def _weights(self) -> list[Number]:
        accepted = transforms.accepted_rate(self._rates)
        return [ending / accepted for ending in self._rates.output().down]

    def _atom(self) -> Number:
        rates = self._rates
        if rates.weight < 1:
            return 0
        idle = sum(rates.queue.solve().atoms[0][1:])
        return idle * to_ball(rates.idle.down[1]) / transforms.accepted_rate(rates)


class TransferTime(_Delay):
    """The time that an accepted flow takes to enter the buffer."""

    def _positive_lst(self, s: Number) -> Number:
        return transforms.flow_transform(self._rates, s, through_buffer=False)

    def _mean(self) -> Number:
        return transforms.mean_transfer(self._rates)

    def _singularity(self) -> decay.Singularity:
        return decay.of_transfer(self._rates)


class SojournTime(_Delay):
    """The time until the last particle of an accepted flow has left the buffer."""

    def _positive_lst(self, s: Number) -> Number:
        return transforms.flow_transform(self._rates, s, through_buffer=True)

    def _mean(self) -> Number:
        queued = transforms.mean_last_delay(self._rates) if self._rates.fills else 0
        return transforms.mean_transfer(self._rates) + queued

    def _singularity(self) -> decay.Singularity:
        return decay.of_sojourn(self._rates)
