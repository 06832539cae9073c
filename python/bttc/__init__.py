"""Plans topology transitions of power grids that are feasible, stable and smooth.

    plan = bttc.run(net, open=[3], close=[7])
    plan.status, plan.actions

A model is a path, `.btt` text, a pandapower net or a pypowsybl network. Each function runs the code of the `bttc`
command in this process, without the GIL, and stops on Ctrl-C. Several threads may call them at once.
"""

from . import _native
from ._commands import batch, matrices, modes, powerflow, run, simulate, solve, verify
from ._driver import Error, InputError, InputWarning, Options, SolveError
from ._matrices import Matrices
from ._results import Plan, Solution

__version__ = _native.version
__all__ = [
    "Error",
    "InputError",
    "InputWarning",
    "Matrices",
    "Options",
    "Plan",
    "Solution",
    "SolveError",
    "batch",
    "matrices",
    "modes",
    "powerflow",
    "run",
    "simulate",
    "solve",
    "verify",
]
