"""What the six models share: they are values, and they describe themselves in Jupyter."""

from dataclasses import dataclass
from html import escape
from typing import Any

from ..core.distributions.base import Distribution
from ..core.numerics.exclusive import Exclusive, exclusive
from ..core.numerics.frozen import Frozen, pickled_call
from ..core.numerics.precision import to_mp, working_precision
from ..core.numerics.writing import literal
from .bits import FLOAT_BITS

_SHOWN_CHARACTERS = 200  # of a parameter, in a notebook


class Model(Frozen, Exclusive):
    """A queueing model. Its parameters are attributes, as exact fractions."""

    def _load(self) -> tuple[str, Any]:
        """A load that is below 1 just where the model is stable, and its meaning in words.

        It must be cheap: Jupyter asks for it whenever it shows the model.
        """
        raise NotImplementedError

    @exclusive
    def _repr_html_(self) -> str:
        with working_precision(FLOAT_BITS):
            meaning, load = self._load()
            margin, load = float(to_mp(1 - load)), float(to_mp(load))
        rows = {name: literal(value) for name, value in self._parameters.items()}
        rows["load"] = f"{load:.6g} ({meaning})"
        rows["stability margin"] = f"{margin:.6g}" if margin > 0 else "none: overloaded"
        left = 'style="text-align: left"'
        body = "".join(
            f"<tr><td {left}>{name}</td><td {left}>{escape(text[:_SHOWN_CHARACTERS])}</td></tr>"
            for name, text in rows.items()
        )
        return f'<table><tr><th colspan="2" {left}>{type(self).__name__}</th></tr>{body}</table>'


@dataclass(frozen=True)
class Call:
    """`model.method(keyword=value)`, or `model.method()` if the value is None."""

    model: Any
    method: str
    keyword: str = ""
    value: Any = None

    def __repr__(self) -> str:
        argument = "" if self.value is None else f"{self.keyword}={literal(self.value)}"
        return f"{self.model!r}.{self.method}({argument})"


class Result(Distribution):
    """A law that a model returns. It prints and pickles as the public `call` that made it."""

    call: Call

    def __repr__(self) -> str:
        return repr(self.call)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = () if self.call.value is None else (self.call.value,)
        return pickled_call(self.call.model, self.call.method, *arguments)


class ModelLaw(Result):
    """What `model.name()` returns, for a method without arguments."""

    model: Any
    name: str

    def __init__(self, model: Any, name: str) -> None:
        self._freeze(model=model, name=name)
        vars(self)["call"] = Call(model, name)
