"""The alpha-fair rates of one state of a simulated network, in floats and from the last prices."""

import numpy as np

from .compiled import compiled

_TOLERANCE = 1e-8
_ROUNDS = 500


@compiled
def fair_rates(
    crosses: np.ndarray,
    capacities: np.ndarray,
    claims: np.ndarray,
    alpha: float,
    prices: np.ndarray,
    rates: np.ndarray,
) -> bool:
    """Fill in `prices` and `rates`, where a rate is `claims[i]` / (price of the route)^(1/alpha).

    Each round balances the links one by one, and then takes a Newton step for all together.
    """
    links, classes = crosses.shape
    for _ in range(_ROUNDS):
        for j in range(links):
            _balance(crosses, j, capacities[j], claims, alpha, prices, rates)
        for i in range(classes):
            rates[i] = _rate(claims[i], _total(crosses[:, i], prices), alpha)
        settled = True
        for j in range(links):
            excess = _total(crosses[j], rates) / capacities[j] - 1
            if not excess + prices[j] < np.inf:
                return False
            settled &= excess < _TOLERANCE and (excess > -_TOLERANCE or prices[j] == 0)
        if settled:
            return True
        _newton(crosses, capacities, claims, alpha, prices, rates)
    return False


@compiled
def _rate(claim: float, cost: float, alpha: float) -> float:
    if claim == 0 or cost == 0:
        return np.inf if claim else 0.0
    return claim / cost if alpha == 1 else claim * cost ** (-1 / alpha)


@compiled
def _total(chosen: np.ndarray, values: np.ndarray) -> float:
    """A route's price, or a link's load. A masked sum would allocate, at every event."""
    total = 0.0
    for k in range(len(values)):
        total += values[k] if chosen[k] else 0.0
    return total


@compiled
def _balance(
    crosses: np.ndarray,
    j: int,
    capacity: float,
    claims: np.ndarray,
    alpha: float,
    prices: np.ndarray,
    others: np.ndarray,
) -> None:
    """Set the price of link j so that it is full, or to zero. `others` is scratch space."""
    price, lowest = prices[j], 0.0
    prices[j] = 0
    for i in range(len(claims)):
        if crosses[j, i] and claims[i]:
            others[i] = _total(crosses[:, i], prices)
            alone = claims[i] / capacity
            lowest = max(lowest, (alone if alpha == 1 else alone**alpha) - others[i])
    price = max(price, lowest)
    # The load to the power -alpha is concave in the price, so Newton's method on it is safe.
    for _ in range(_ROUNDS):
        load = fall = 0.0
        for i in range(len(claims)):
            if crosses[j, i] and claims[i] and others[i] + price > 0:
                rate = _rate(claims[i], others[i] + price, alpha)
                load, fall = load + rate, fall + rate / (others[i] + price)
        if not fall:
            return
        use = load / capacity
        if abs(use - 1) < _TOLERANCE / 100 or (price == lowest and use < 1):
            break
        price = max(lowest, price + ((use if alpha == 1 else use**alpha) - 1) * load / fall)
    prices[j] = price


@compiled
def _newton(
    crosses: np.ndarray,
    capacities: np.ndarray,
    claims: np.ndarray,
    alpha: float,
    prices: np.ndarray,
    rates: np.ndarray,
) -> None:
    """One step for the priced links, cut short where a price reaches zero or it overshoots."""
    links, classes = crosses.shape
    # Row j: the load that link j sheds for a relative rise in each price, then its excess.
    rows = np.zeros((links, links + 1))
    for i in range(classes):
        if claims[i]:
            unit = rates[i] / (alpha * _total(crosses[:, i], prices))
            for j in range(links):
                if crosses[j, i] and prices[j]:
                    for k in range(links):
                        rows[j, k] += unit * prices[k] if crosses[k, i] else 0.0
    for j in range(links):
        rows[j, j] = rows[j, j] * (1 + 1e-11) if rows[j, j] else 1.0
        rows[j, links] = _total(crosses[j], rates) - capacities[j] if prices[j] else 0.0
    for j in range(links):
        for k in range(links):
            if k != j and rows[k, j]:
                factor = rows[k, j] / rows[j, j]
                for column in range(j, links + 1):
                    rows[k, column] -= factor * rows[j, column]
    steepest = 1.0
    for j in range(links):
        rows[j, 0], rows[j, 1] = rows[j, links] / rows[j, j], prices[j]
        steepest = max(steepest, -rows[j, 0])
    first = _slope(crosses, capacities, rates, rows)
    for _ in range(30):
        for j in range(links):
            prices[j] = rows[j, 1] * (1 + rows[j, 0] / steepest)
        for i in range(classes):
            rates[i] = _rate(claims[i], _total(crosses[:, i], prices), alpha)
        if _slope(crosses, capacities, rates, rows) <= -first / 2:
            return
        steepest *= 2


@compiled
def _slope(
    crosses: np.ndarray, capacities: np.ndarray, rates: np.ndarray, steps: np.ndarray
) -> float:
    """Of the dual objective, along the relative steps in column 0 from the prices in column 1."""
    total = 0.0
    for j in range(len(capacities)):
        if steps[j, 1]:
            total += steps[j, 0] * steps[j, 1] * (capacities[j] - _total(crosses[j], rates))
    return total
