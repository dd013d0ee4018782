"""Any distribution as a frozen law of `scipy.stats`."""

from functools import partialmethod
from typing import Any

import numpy as np
from mpmath import mp
from scipy.stats import rv_continuous

from ..numerics.precision import working_precision


class InFloats(rv_continuous):
    """SciPy assumes no atom at the bottom of the support, so its public tails are replaced too."""

    law: Any

    @working_precision(53)
    def _ask(self, name: str, x: Any, log: bool = False, **_: Any) -> Any:
        def answer(one: Any) -> Any:
            value = mp.nan if np.isnan(one) else getattr(self.law, name)(one)
            if log and name in ("sf", "cdf") and value > 0.5:  # the complement has the digits
                return mp.log1p(-(self.law.cdf if name == "sf" else self.law.sf)(one))
            return mp.log(value) if log else value

        return np.vectorize(answer, otypes=[float])(x)[()]

    sf, logsf = partialmethod(_ask, "sf"), partialmethod(_ask, "sf", log=True)
    cdf, logcdf = partialmethod(_ask, "cdf"), partialmethod(_ask, "cdf", log=True)
    pmf, logpmf = partialmethod(_ask, "pmf"), partialmethod(_ask, "pmf", log=True)
    _ppf, _isf = partialmethod(_ask, "ppf"), partialmethod(_ask, "isf")
    _munp, _logpdf = partialmethod(_ask, "moment"), partialmethod(_ask, "pdf", log=True)

    def _pdf(self, x: Any) -> Any:  # SciPy reads this signature
        return self._ask("pdf", x)

    @working_precision(53)
    def _stats(self, moments: str = "mv") -> Any:
        return float(self.law.mean()), float(self.law.var()) if moments != "m" else None, None, None

    def _rvs(self, size: Any = (), random_state: Any = None) -> Any:
        if hasattr(self.law, "_sample"):  # an input law draws much faster than it inverts
            return self.law._sample(random_state, size)
        return super()._rvs(size=size, random_state=random_state)

    def expect(self, *arguments: Any, **options: Any) -> Any:
        if abs(super().expect(lambda _: 1) - 1) > 1e-7:
            raise NotImplementedError(f"SciPy integrates a density, and misses mass of {self.law}")
        return super().expect(*arguments, **options)

    def _entropy(self) -> Any:
        return -self.expect(self.logpdf)
