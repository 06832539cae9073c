"""Compares duals with other solvers': those of examples/acopf.btt with PYPOWER's, and of storage.btt with SciPy's.

Usage: check_prices.py PATH_TO_BTTC
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pypower.api import ppoption, runopf
from pypower.idx_brch import RATE_A
from pypower.idx_bus import BUS_I, LAM_P, LAM_Q
from scipy.optimize import linprog

from check_matpower import case_path, matrix, read_case

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
#: case30 and case39 are congested, so their prices differ widely between buses.
CASES = ["case9", "case30", "case39", "case57", "case118", "case300"]
TOLERANCE = 1e-3


def solve(binary: str, model: str, *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "run", str(EXAMPLES / model), *options, "--json", "-o", folder]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def agree(what: str, ours: Any, theirs: Any, scale: Any) -> None:
    gap = np.max(np.abs(np.subtract(ours, theirs) / scale))
    print(f"{what}: {np.min(theirs):.5g} to {np.max(theirs):.5g}, off by {gap:.1e}", flush=True)
    if not gap <= TOLERANCE:
        sys.exit(f"FAILED: {what} differ by more than {TOLERANCE:g}")


def check_nodal_prices(binary: str, name: str) -> None:
    path = case_path(name)
    case = read_case(path) | {"gencost": matrix(re.sub(r"%.*", "", path.read_text(encoding="latin-1")), "gencost")}
    # PYPOWER fails on a grid with no rating at all.
    case["branch"][case["branch"][:, RATE_A] == 0, RATE_A] = 9900
    tight = {f"PDIPM_{kind}TOL": 1e-9 for kind in ("GRAD", "COMP", "COST")}
    result = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0, **tight))
    if not result["success"]:
        sys.exit(f"FAILED: PYPOWER does not solve {name}")
    bus, duals = result["bus"], solve(binary, "acopf.btt", "--network", str(path))["duals"]
    for kind, column in (("active", LAM_P), ("reactive", LAM_Q)):
        ours = [duals[f"{kind}_balance[{number:.0f}]"] for number in bus[:, BUS_I]]
        # Reactive prices pass through zero, so they too are measured against the active ones.
        agree(f"{name}, {kind} prices", ours, bus[:, column], bus[:, LAM_P])


def storage_cost(demand: Any, solar: Any, import_price: Any, size: float) -> float:
    """The day's least cost. The columns are the two plants, solar, imports, charging, discharging and the store."""
    count = len(demand)
    one, none = np.eye(count), np.zeros((count, count))
    change = one - np.roll(one, 1, axis=0)
    equations = np.block([[one, one, one, one, -one, one, none], [*[none] * 4, -0.94 * one, one / 0.94, change]])
    ramps = np.hstack([np.kron(np.eye(2), change[1:]), np.zeros((2 * count - 2, 5 * count))])

    def by_column(*values: Any) -> Any:
        return np.concatenate([np.broadcast_to(value, count) for value in values])

    result = linprog(
        by_column(31, 96, 0, import_price, 0, 0, 0),
        A_ub=np.vstack([ramps, -ramps]),
        b_ub=np.tile(np.repeat([40, 140], count - 1), 2),
        A_eq=equations,
        b_eq=by_column(demand, 0),
        bounds=[(0, most) for most in by_column(150, 140, solar, 70, 55, 55, size)],
    )
    return float(result.fun)


def check_storage(binary: str) -> None:
    """The prices are slopes of SciPy's optimum, so they owe nothing to any solver's multipliers."""
    _, demand, solar, import_price = np.loadtxt(EXAMPLES / "storage.csv", delimiter=",", skiprows=2).T
    ours, step = solve(binary, "storage.btt"), 1e-3
    cost = storage_cost(demand, solar, import_price, 200)
    agree("storage, costs", ours["objective"], cost, 1e-4 * cost)
    prices = [(storage_cost(demand + more, solar, import_price, 200) - cost) / step for more in step * np.eye(24)]
    agree("storage, prices", [ours["reports"][f"price[{hour}]"] for hour in range(1, 25)], prices, 1)
    worth = (cost - storage_cost(demand, solar, import_price, 200 + step)) / step
    agree("storage, worths of a MWh", ours["reports"]["worth_of_storage"], worth, 1)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    check_storage(sys.argv[1])
    for name in CASES:
        check_nodal_prices(sys.argv[1], name)


if __name__ == "__main__":
    main()
