"""The methods of a model as functions, which load it for one call."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from ._model import Model

P = ParamSpec("P")
R = TypeVar("R")


def _function(method: Callable[Concatenate[Model, P], R]) -> Callable[Concatenate[Any, P], R]:
    @functools.wraps(method)
    def function(model: Any, *arguments: P.args, **keywords: P.kwargs) -> R:
        return method(model if isinstance(model, Model) else Model(model, {}), *arguments, **keywords)

    signature = inspect.signature(method)
    first, *rest = signature.parameters.values()
    vars(function)["__signature__"] = signature.replace(parameters=[first.replace(name="model"), *rest])
    function.__module__, function.__qualname__ = __name__, method.__name__
    return cast("Callable[Concatenate[Any, P], R]", function)


run = _function(Model.run)
relieve = _function(Model.relieve)
verify = _function(Model.verify)
powerflow = _function(Model.powerflow)
loadings = _function(Model.loadings)
broken_limits = _function(Model.broken_limits)
simulate = _function(Model.simulate)
modes = _function(Model.modes)
faults = _function(Model.faults)
batch = _function(Model.batch)
solve = _function(Model.solve)
matrices = _function(Model.matrices)
