"""Any distribution as a frozen law of `scipy.stats`."""

from typing import Any

import numpy as np
from mpmath import mp
from scipy.stats import rv_continuous

from ..numerics.precision import working_precision


@working_precision(53)
def _floats(method: Any, x: Any) -> Any:
    return np.vectorize(lambda one: one if np.isnan(one) else method(one), otypes=[float])(x)[()]


def _log(chance: Any, complement: Any, x: Any) -> Any:
    """The logarithm of a probability that a float would round to 0 or to 1."""
    return mp.log(p) if (p := chance(x)) < 0.5 else mp.log1p(-complement(x))


class InFloats(rv_continuous):
    """SciPy assumes no atom at the bottom of the support, so its public tails are replaced too."""

    law: Any

    def sf(self, x: Any) -> Any:
        return _floats(self.law.sf, x)

    def cdf(self, x: Any, **_: Any) -> Any:  # `expect` passes loc = 0 and scale = 1
        return _floats(self.law.cdf, x)

    def pmf(self, x: Any) -> Any:
        return _floats(self.law.pmf, x)

    def logsf(self, x: Any) -> Any:
        return _floats(lambda one: _log(self.law.sf, self.law.cdf, one), x)

    def logcdf(self, x: Any) -> Any:
        return _floats(lambda one: _log(self.law.cdf, self.law.sf, one), x)

    def logpmf(self, x: Any) -> Any:
        return _floats(lambda one: mp.log(self.law.pmf(one)), x)

    def expect(self, *arguments: Any, **options: Any) -> Any:
        self._require_density()
        return super().expect(*arguments, **options)

    def _entropy(self) -> Any:
        self._require_density()
        return super()._entropy()

    def _require_density(self) -> None:
        if abs(super().expect(lambda _: 1) - 1) > 1e-7:
            raise NotImplementedError(
                f"SciPy integrates a density, which misses mass of {self.law}"
            )

    def _pdf(self, x: Any) -> Any:
        return _floats(self.law.pdf, x)

    def _logpdf(self, x: Any) -> Any:
        return _floats(lambda one: mp.log(self.law.pdf(one)), x)

    def _ppf(self, p: Any) -> Any:
        return _floats(self.law.ppf, p)

    def _isf(self, p: Any) -> Any:
        return _floats(self.law.isf, p)

    def _munp(self, k: Any) -> Any:
        return _floats(self.law.moment, k)

    @working_precision(53)
    def _stats(self, moments: str = "mv") -> Any:
        return float(self.law.mean()), float(self.law.var()) if moments != "m" else None, None, None

    def _rvs(self, size: Any = (), random_state: Any = None) -> Any:
        if hasattr(self.law, "_sample"):  # an input law draws much faster than it inverts
            return self.law._sample(random_state, size)
        return super()._rvs(size=size, random_state=random_state)
