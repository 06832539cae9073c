"""Plans topology transitions of power grids that are feasible, stable and smooth.

    plan = bttc.run(net, open=[3], close=[7])
    plan.status, plan.actions

A model is a path, `.btt` text, a pandapower net or a pypowsybl network. `load` compiles one for many calls, and its
methods are the other functions. They run in this process, without the GIL, and stop on Ctrl-C. Several threads may call
them at once.
"""

from . import _native
from ._errors import Error, InputError, InputWarning, SolveError
from ._functions import (
    batch,
    broken_limits,
    faults,
    loadings,
    matrices,
    modes,
    powerflow,
    relieve,
    run,
    simulate,
    solve,
    verify,
)
from ._matrices import Equations, Matrices
from ._model import Model, load
from ._options import Options
from ._results import Plan, Solution

__version__ = _native.version
__all__ = [
    "Equations",
    "Error",
    "InputError",
    "InputWarning",
    "Matrices",
    "Model",
    "Options",
    "Plan",
    "Solution",
    "SolveError",
    "batch",
    "broken_limits",
    "faults",
    "load",
    "loadings",
    "matrices",
    "modes",
    "powerflow",
    "relieve",
    "run",
    "simulate",
    "solve",
    "verify",
]
