"""What all six models promise alike: they are values, and they refuse bad input by name."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from mpmath import mp

import sojourn
from sojourn import (
    AccessMultiplexer,
    Deterministic,
    Exponential,
    MarkovFluid,
    Network,
    ParameterError,
    Poisson,
    ProcessorSharing,
    RelayNode,
    SlottedLink,
    VaryingProcessorSharing,
)

ARGUMENTS = {
    ProcessorSharing: {"arrival_rate": 0.4, "size": Deterministic(1)},
    VaryingProcessorSharing: {
        "interarrival": Exponential(0.4),
        "size": Exponential(1),
        "service": MarkovFluid([[-1, 1], [2, -2]], [0.4, 2]),
    },
    Network: {
        "capacities": [1, 0.4],
        "routes": [[0], [0, 1]],
        "arrival_rates": [0.4, "1/7"],
        "sizes": [Exponential(1), Exponential(1)],
        "alpha": 0.4,
        "weights": [1, 2],
    },
    RelayNode: {
        "arrival_rate": 0.4,
        "size_rate": 1,
        "capacity": 1,
        "max_flows": 5,
        "weight": 1.5,
    },
    AccessMultiplexer: {
        "users": 4,
        "capacity": 4.4,
        "peak_rate": 4,
        "min_rate": 2,
        "think_rate": 3,
        "size_rate": 2,
        "threshold": 0.4,
        "buffer": 5,
    },
    SlottedLink: {"arrivals": Poisson(1), "service": Exponential(0.4), "frame": 3, "active": 2},
}
RESULTS = {
    ProcessorSharing: ["sojourn_time", "first_sojourn_time"],
    RelayNode: ["flow_count", "workload", "virtual_delay", "packet_delay", "sojourn_time"],
    AccessMultiplexer: ["workload", "active_users"],
    SlottedLink: ["backlog", "first_bit_delay", "last_bit_delay"],
}
NO_NUMBERS = ["0,4", float("nan"), sp.Symbol("x"), "1e999999999", -1, {}]

each_model = pytest.mark.parametrize("kind", ARGUMENTS, ids=lambda kind: kind.__name__)


@each_model
def test_a_model_is_a_value(kind):
    model = kind(**ARGUMENTS[kind])
    copies = [pickle.loads(pickle.dumps(model))]
    copies += [eval(repr(model), {name: getattr(sojourn, name) for name in sojourn.__all__})]
    assert {model, *copies} == {model}
    with pytest.raises(AttributeError, match="immutable"):
        setattr(model, next(iter(ARGUMENTS[kind])), 1)
    assert "stability margin" in model._repr_html_()


@each_model
@pytest.mark.parametrize("spell", [str, np.float32, lambda x: Fraction(str(x)), sp.nsimplify])
def test_the_spelling_of_a_number_does_not_matter(kind, spell):
    def respelt(value):
        if isinstance(value, list):
            return tuple(map(respelt, value))
        return spell(value) if isinstance(value, int | float) else value

    arguments = ARGUMENTS[kind]
    assert kind(**{name: respelt(v) for name, v in arguments.items()}) == kind(**arguments)


@each_model
def test_a_bad_argument_is_named(kind):
    for name in ARGUMENTS[kind]:
        for bad in NO_NUMBERS + [None] * (name != "weights"):
            with pytest.raises(ParameterError, match=name):
                kind(**ARGUMENTS[kind] | {name: bad})


@each_model
@pytest.mark.parametrize("n, seed", [(10**12, 1), (2.5, 1), (0, 1), (10**4, "x"), (10**4, -1)])
def test_a_bad_run_is_refused(kind, n, seed):
    with pytest.raises(ParameterError, match="^(n|seed) must be"):
        kind(**ARGUMENTS[kind]).simulate(n, seed)


@pytest.mark.parametrize(
    "kind, method", [(kind, method) for kind in RESULTS for method in RESULTS[kind]]
)
def test_a_result_has_the_shared_interface(kind, method):
    model = kind(**ARGUMENTS[kind])
    result = getattr(model, method)()
    assert pickle.loads(pickle.dumps(result)) == result
    assert repr(model) in repr(result) and method in repr(result)
    values = [*result.sf(np.array([-1, 1, np.inf])), result.mean(), result.lst(0)]
    assert all(isinstance(value, mp.mpf) for value in values)
    assert (values[0], values[2], values[4], mp.dps) == (1, 0, 1, 15)
    for bad in ["0,4", None, float("nan")]:
        with pytest.raises(ParameterError, match="x must be"):
            result.sf(bad)
    with pytest.raises(ParameterError, match="p must be"):
        result.isf(1.5)
