"""The one comparison of a result with its expected value, in relative terms."""

from mpmath import mp


def close(value, expected, digits=28):
    """Whether `value` has so many digits of `expected`. Zero and infinity must be met exactly."""
    with mp.workdps(max(mp.dps, digits) + 20):
        value, expected = _number(value), _number(expected)
        if not mp.isfinite(expected):
            return value == expected
        return abs(value - expected) <= mp.mpf(10) ** -digits * abs(expected)


def assert_close(values, expected, digits=28):
    """The same for two numbers or two equally long lists, showing the pair that differs."""
    pairs = zip(values, expected, strict=True) if isinstance(values, list) else [(values, expected)]
    for value, wanted in pairs:
        assert close(value, wanted, digits), f"{value} is not {wanted} to {digits} digits"


def _number(value):
    return mp.convert(value.evalf(mp.dps) if hasattr(value, "evalf") else value)
