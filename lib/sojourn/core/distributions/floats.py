"""Any distribution as a frozen law of `scipy.stats`."""

from functools import partialmethod
from math import comb
from typing import Any

import numpy as np
from mpmath import mp
from scipy.stats import rv_continuous

from ..numerics.exclusive import exclusive
from ..numerics.precision import working_precision
from .law import Law
from .sampling import quantiles_in_floats

_FLOAT_BITS = 53


class InFloats(rv_continuous):
    """SciPy assumes no atom at the bottom of the support, so its public tails are replaced too."""

    def __init__(self, law: Any, **options: Any) -> None:
        self.law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        """SciPy builds a copy from these when it freezes a law."""
        return super()._updated_ctor_param() | {"law": self.law}

    @exclusive
    @working_precision(_FLOAT_BITS)
    def _ask(self, name: str, x: Any, log: bool = False) -> Any:
        def answer(one: Any) -> Any:
            value = mp.nan if np.isnan(one) else getattr(self.law, name)(one)
            if log and name in ("sf", "cdf") and value > 0.5:  # the complement has the digits
                return mp.log1p(-(self.law.cdf if name == "sf" else self.law.sf)(one))
            return mp.log(value) if log else value

        return np.vectorize(answer, otypes=[float])(x)[()]

    def _placed(self, name: str, log: bool, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        """The answer for `loc` + `scale` X. As in SciPy, a scale that is not positive gives nan."""
        return self._ask(
            name, np.subtract(x, loc) / np.where(np.greater(scale, 0), scale, np.nan), log
        )

    sf, logsf = partialmethod(_placed, "sf", False), partialmethod(_placed, "sf", True)
    cdf, logcdf = partialmethod(_placed, "cdf", False), partialmethod(_placed, "cdf", True)
    pmf, logpmf = partialmethod(_placed, "pmf", False), partialmethod(_placed, "pmf", True)
    _ppf, _isf = partialmethod(_ask, "ppf"), partialmethod(_ask, "isf")
    _munp, _logpdf = partialmethod(_ask, "moment"), partialmethod(_ask, "pdf", log=True)

    def _pdf(self, x: Any) -> Any:  # SciPy reads this signature
        return self._ask("pdf", x)

    @exclusive
    @working_precision(_FLOAT_BITS)
    def _stats(self, moments: str = "mv") -> Any:
        mean, variance = self.law.mean(), None if moments == "m" else self.law.var()
        skewness = self._standardized(3, mean, variance) if "s" in moments else None
        excess = self._standardized(4, mean, variance, 3) if "k" in moments else None
        return float(mean), None if variance is None else float(variance), skewness, excess

    def _standardized(self, k: int, mean: Any, variance: Any, less: int = 0) -> float:
        """E (X - mean)^k / variance^(k/2) - `less`. In floats the moments would cancel."""
        if not 0 < variance < mp.inf:
            return np.nan
        cancelling = k * max(0, mp.mag(mean / mp.sqrt(variance)))
        with working_precision(2 * _FLOAT_BITS + cancelling):
            moments = self.law.moment(range(k + 1))
            if moments[k] == mp.inf:
                return np.inf
            central = mp.fsum(
                comb(k, j) * m * (-moments[1]) ** (k - j) for j, m in enumerate(moments)
            )
            return float(central / self.law.var() ** (k / 2) - less)

    def _rvs(self, size: Any = (), random_state: Any = None) -> Any:
        if isinstance(self.law, Law):  # an input law draws much faster than it inverts
            return self.law.sample(random_state, size)
        return quantiles_in_floats(self, random_state.uniform(size=size))

    def expect(self, *arguments: Any, **options: Any) -> Any:
        if abs(super().expect(lambda _: 1) - 1) > 1e-7:
            raise NotImplementedError(f"SciPy integrates a density, and misses mass of {self.law}")
        return super().expect(*arguments, **options)

    def _entropy(self) -> Any:
        return -self.expect(self.logpdf)
