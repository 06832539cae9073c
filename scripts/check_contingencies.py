#!/usr/bin/env python3
"""Compare the N-1 rule with PYPOWER on exported states: check_contingencies.py PATH/TO/bttc

bttc's state after an outage is where the dynamic model settles. PYPOWER's has one slack bus, fixed voltages and
constant-power loads. The 9-bus example is therefore given devices that settle just as PYPOWER assumes, and the
two must then agree closely. The gap for the example's own devices is printed too; it is a difference of model.

Needs: pip install pypower matpowercaseframes
"""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS, F_BUS, PF, PT, QF, QT, RATE_A, T_BUS
from pypower.idx_bus import BUS_I, VM, VMAX, VMIN

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "ieee9.btt"
# Two of these are switched by the transition itself.
OUTAGES = ["4-5", "9-4", "5-9", "7-9", "5-6"]
ORDERS = [
    "close 5-6, close 5-7, open 8-9, open 7-9",
    "close 5-7, open 7-9, close 5-6, open 8-9",
    "open 8-9, close 5-6, close 5-7, open 7-9",
    "open 7-9, close 5-7, close 5-6, open 8-9",
]
# Emergency ratings as multiples of the normal ones, each with the widening of the voltage band in pu.
EMERGENCY_LIMITS = [(1.2, 0.05), (0.9, 0.05), (1.2, -0.06)]
TOLERANCE = {"n1_loading": 0.01, "n1_undervoltage": 1e-5, "n1_overvoltage": 1e-5}  # MVA and pu

LIKE_A_POWER_FLOW = """
replace generator[1] with Converter { rating: 400 MVA }
set c.voltage_droop = 0 for c in [generator[1], generator[2], generator[3]]
set c.droop = 1e6 for c in [generator[2], generator[3]]
set svc[7].rating = 300 Mvar
replace l with Load { z_share_p: 0, i_share_p: 0, z_share_q: 0, i_share_q: 0 } for l in loads
"""

Plan = dict[str, Any]
# By limit, outage and monitored element.
Readings = dict[tuple[str, str, str], float]


@dataclass
class Study:
    bttc: str
    folder: Path
    devices: str

    def plan(self, name: str, rule: str, *command: str) -> Plan:
        overlay, output = self.folder / f"{name}.btt", self.folder / name
        overlay.write_text(self.devices + rule)
        arguments = [self.bttc, command[0], str(EXAMPLE), *command[1:], "--with", str(overlay), "-o", str(output)]
        ran = subprocess.run(arguments, capture_output=True, text=True, check=False)
        require(ran.returncode in (0, 1), ran.stderr)
        plan: Plan = json.loads((output / "plan.json").read_text())
        return plan

    def states(self, name: str, plan: Plan) -> list[Path]:
        require(plan["status"] == "verified", f"the plan `{name}` is {plan['status']}: {plan['failure']}")
        return [self.folder / name / state["file"] for state in plan["states"]]


def require(holds: bool, message: str) -> None:
    if not holds:
        sys.exit(f"fault: {message}")


def n_minus_1(overload: float, margin: float) -> str:
    lines = ", ".join(f'line["{outage}"]' for outage in OUTAGES)
    settings = {"contingencies": f"[{lines}]", "emergency_overload": overload, "emergency_voltage_margin": margin}
    settings |= {"voltage_dead_band": 0, "rating_dead_band": 0}
    return "import std.rules.n_minus_1\n" + "".join(f"set {name} = {value}\n" for name, value in settings.items())


def pypower_excess(state: Path, overload: float, margin: float) -> Readings:
    """How far each outage takes each element past its emergency limit. Infinite where there is no solution."""
    frames = CaseFrames(str(state))
    bus, gen, branch = (table.values.astype(float) for table in (frames.bus, frames.gen, frames.branch))
    gen = np.pad(gen, ((0, 0), (0, max(0, 21 - gen.shape[1]))))
    names = [f"{row[F_BUS]:.0f}-{row[T_BUS]:.0f}" for row in branch]
    excess: Readings = {}
    for outage in OUTAGES:
        case = {"version": "2", "baseMVA": float(frames.baseMVA), "bus": bus, "gen": gen, "branch": branch.copy()}
        case["branch"][names.index(outage), BR_STATUS] = 0
        with np.errstate(all="ignore"):
            result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9))
        for name, row in zip(names, result["branch"], strict=True):
            loading = max(np.hypot(row[PF], row[QF]), np.hypot(row[PT], row[QT]))
            excess["n1_loading", outage, name] = loading - overload * row[RATE_A] if converged else np.inf
        for row in result["bus"]:
            excess["n1_undervoltage", outage, f"{row[BUS_I]:.0f}"] = row[VMIN] - margin - row[VM]
            excess["n1_overvoltage", outage, f"{row[BUS_I]:.0f}"] = row[VM] - row[VMAX] - margin
    return excess


def first_insecure(states: list[Path], overload: float, margin: float, slack: bool = False) -> int | None:
    """PYPOWER's verdict: the first state that is past a limit, and further past it than the start."""
    excesses = [pypower_excess(state, overload, margin) for state in states]
    for index, excess in enumerate(excesses):
        for key, amount in excess.items():
            if not amount <= max(0, excesses[0][key]) + slack * TOLERANCE[key[0]]:
                return index
    return None


def largest_gaps(study: Study) -> tuple[dict[str, float], int]:
    """Plans under the rule, and compares every flow and voltage after every outage in every state."""
    limits = EMERGENCY_LIMITS[0]
    plan = study.plan("planned", n_minus_1(*limits), "run", "--set", "candidates=1", "--set", "unadjusted_candidates=2")
    states = study.states("planned", plan)
    if study.devices:
        require(first_insecure(states, *limits, slack=True) is None, "PYPOWER finds the chosen plan insecure")

    # Under limits that nothing can meet, the failure lists every reading.
    unmeetable = (-0.01, -1.0)
    stored = str(study.folder / "planned" / "plan.json")
    listing = study.plan("listing", n_minus_1(*unmeetable), "verify", "--plan", stored, "--set", "strict=true")
    theirs = [pypower_excess(state, *unmeetable) for state in states]
    visited, now = {}, 0
    for number, episode in enumerate(plan["episodes"], 1):
        visited[number, "before"] = now = episode["ramp"]["state"] if episode["ramp"] else now
        visited[number, "after"] = now = episode["switch"]["state"] if episode["switch"] else now

    gaps, seen = dict.fromkeys(TOLERANCE, 0.0), set()
    for limit in listing["failure"]["limits"]:
        match = re.fullmatch(r"(n1_\w+)\[(\d+),(\w+),([\d-]+):1,([\d-]+)(:1)?]", limit["limit"])
        if match and (state := visited.get((int(match[2]), match[3]))) is not None:
            key = (match[1], match[4], match[5])
            gaps[key[0]] = max(gaps[key[0]], abs(theirs[state][key] + limit["margin"]))
            seen.add((state, key))
    require(len(seen) >= (len(states) - 1) * len(theirs[0]), f"bttc listed only {len(seen)} readings")
    return gaps, len(seen)


def compare_verdicts(study: Study) -> list[bool]:
    """Judges each order under each set of limits in both tools. True stands for secure."""
    verdicts = []
    for order in ORDERS:
        states = study.states("free", study.plan("free", "", "verify", "--order", order))
        for limits in EMERGENCY_LIMITS:
            failure = study.plan("judged", n_minus_1(*limits), "verify", "--order", order)["failure"]
            ours, theirs = (failure and failure["episode"], first_insecure(states, *limits))
            require(ours == theirs, f"`{order}` under {limits}: bttc fails step {ours}, and PYPOWER step {theirs}")
            verdicts.append(ours is None)
    return verdicts


def main(bttc: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for title, devices in [("power-flow devices", LIKE_A_POWER_FLOW), ("the example's devices", "")]:
            gaps, count = largest_gaps(Study(bttc, Path(folder), devices))
            print(f"{title}: {count} readings within {gaps['n1_loading']:.2g} MVA, {gaps['n1_overvoltage']:.2g} pu")
            require(not devices or all(gaps[kind] <= TOLERANCE[kind] for kind in gaps), f"{gaps} exceeds {TOLERANCE}")
        verdicts = compare_verdicts(Study(bttc, Path(folder), LIKE_A_POWER_FLOW))
    require(len(set(verdicts)) == 2, "the orders must include a secure and an insecure one")
    print(f"{len(verdicts)} verdicts agree, down to the step that fails; {sum(verdicts)} are secure")


if __name__ == "__main__":
    require(len(sys.argv) == 2, "usage: check_contingencies.py PATH/TO/bttc")
    main(sys.argv[1])
