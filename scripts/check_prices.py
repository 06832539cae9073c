"""Compares duals with other solvers': the nodal prices of examples/acopf.btt with PYPOWER's.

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
from check_matpower import case_path, matrix, read_case
from pypower.api import ppoption, runopf
from pypower.idx_brch import RATE_A
from pypower.idx_bus import BUS_I, LAM_P, LAM_Q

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


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for name in CASES:
        check_nodal_prices(sys.argv[1], name)


if __name__ == "__main__":
    main()
