"""The errors that the library raises."""


class ParameterError(ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""


class UnstableError(ParameterError):
    """The model has no steady state. The message gives the condition with the user's numbers."""


class AccuracyError(ArithmeticError):
    """The digits that `mp.dps` asks for cannot be reached."""


class PrecisionLoss(ArithmeticError):
    """Rounding has spoilt an intermediate step. The precision loop catches this and retries."""
