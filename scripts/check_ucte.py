#!/usr/bin/env python3
"""Compare the UCTE reader with PowSyBl: check_ucte.py PATH/TO/bttc [FILE...]

Each branch, unit and load must have PowSyBl's identifier, and each phase shifter its angles. On the project's own file,
PowSyBl must also find the same voltages, and carry out the actions.json of a plan.

Needs: pip install pypowsybl
"""

import csv
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from powsybl_networks import pp

OWN = Path(__file__).resolve().parents[1] / "tests/data/border.uct"
SHEET = """
fn row(d, step, shift) = { id: d.uid, step: step, shift: shift }
let shifters = [l for l in declared(Line) if l.shift_steps != none]
let power_flow_sheet = [row(d, "", 0) for d in declared(Branch) + declared(Generator) + declared(Load)] +
  [row(l, "{l.shift_first + k - 1}", l.shift_steps[k] / deg) for l in shifters, k in 1..count(l.shift_steps)]
"""


def rows(*command: str | Path) -> list[dict[str, str]]:
    return list(csv.DictReader(subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()))


def naming_faults(bttc: str, path: Path, folder: Path) -> list[str]:
    network = pp.network.load(str(path))
    (folder / "sheet.btt").write_text(SHEET)
    ours = rows(bttc, "powerflow", path, "--csv", "--with", folder / "sheet.btt")
    tables = ["lines", "tie_lines", "2_windings_transformers", "switches", "generators", "loads"]
    theirs = {name for table in tables for name in getattr(network, f"get_{table}")().index}
    faults = [f"{path.name}: nothing is called `{name}`" for name in sorted(theirs - {row["id"] for row in ours})]
    angles = network.get_phase_tap_changer_steps().alpha
    steps = [row for row in ours if row["step"]]
    if path == OWN and len(steps) != len(angles):
        faults.append(f"{path.name}: {len(steps)} steps for {len(angles)}")
    for row in steps:
        if not math.isclose(float(row["shift"]), -angles[row["id"], int(row["step"])], abs_tol=1e-6):
            faults.append(f"{path.name}: step {row['step']} of {row['id']} is {row['shift']} degrees")
    return faults


def voltage_faults(network: Any, ours: dict[str, tuple[float, float]]) -> list[str]:
    tight = {"newtonRaphsonConvEpsPerEq": "1e-9"}
    pp.loadflow.run_ac(network, pp.loadflow.Parameters(distributed_slack=False, provider_parameters=tight))
    buses = network.get_bus_breaker_view_buses()
    origin = ours["FNORD11"][1] - buses.v_angle["FNORD11 "]
    return [
        f"{bus.Index} is at {ours[bus.Index.strip()]}, and in PowSyBl at {bus.v_mag / 380}, {bus.v_angle + origin}"
        for bus in buses.itertuples()
        if not math.isclose(ours[bus.Index.strip()][0], bus.v_mag / 380, abs_tol=1e-6)
        or not math.isclose(ours[bus.Index.strip()][1], bus.v_angle + origin, abs_tol=1e-4)
    ]


def plan_faults(bttc: str, folder: Path) -> list[str]:
    """Plans the opening of a tie line and the coupler, and has PowSyBl's security analysis carry that out."""
    network = pp.network.load(str(OWN))
    opened = [network.get_tie_lines().index[0], network.get_switches().index[0]]
    rows(bttc, "run", OWN, "--open", ",".join(opened), "--scheme", "s2", "-o", folder / "plan")
    analysis = pp.security.create_analysis()
    analysis.add_actions_from_json_file(str(folder / "plan/actions.json"))
    analysis.add_single_element_contingency("FSUD 11B_load", "c")
    analysis.add_operator_strategy("plan", "c", ["1", "2"])
    analysis.add_monitored_elements(branch_ids=[opened[0], "FNORD11  FSUD 11B A"])
    flows = analysis.run_ac(network).branch_results.xs("plan", level="operator_strategy_id").p1.fillna(0)
    # With the coupler open and its load lost, the line leads nowhere.
    return [] if len(flows) > 0 and flows.abs().max() < 1e-3 else [f"after the actions, PowSyBl has {flows}"]


def main(bttc: str, paths: list[Path], folder: Path) -> None:
    faults = [fault for path in [OWN, *paths] for fault in naming_faults(bttc, path, folder)]
    solved = {
        row["id"]: (float(row["vm"]), float(row["va_deg"])) for row in rows(bttc, "powerflow", OWN, "--csv", "--ids")
    }
    faults += voltage_faults(pp.network.load(str(OWN)), solved) + plan_faults(bttc, folder)
    if faults:
        sys.exit("\n".join(faults))
    print(f"{1 + len(paths)} UCTE files agree with PowSyBl")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], [Path(name) for name in sys.argv[2:]], Path(scratch))
