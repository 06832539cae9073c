"""Holds grid-after to PowSyBl: it must load, and equal the input with actions.json applied. check_grid_after.py BTTC

Needs pypowsybl.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from powsybl_networks import pp

ROOT = Path(__file__).resolve().parent.parent
TABLES = ["switches", "lines", "2_windings_transformers", "generators", "loads", "shunt_compensators"]
SOLVED = r"^(?:[pqi][123]?|solved_.*)$"


def apply(network: Any, actions: list[dict[str, Any]]) -> None:
    for action in actions:
        if action["type"] == "SWITCH":
            network.update_switches(id=action["switchId"], open=action["open"])
        elif action["type"] == "TERMINALS_CONNECTION":
            network.update_branches(
                id=action["elementId"], connected1=not action["open"], connected2=not action["open"]
            )


def check(bttc: str, grid: Path, job: list[str], folder: Path) -> Path:
    """Every set-point of these jobs returns, so only their switchings remain."""
    ran = subprocess.run([bttc, "run", grid, *job, "-o", folder], capture_output=True, text=True, check=False)
    if ran.returncode:
        sys.exit(f"check_grid_after: {grid.name} {job} exits {ran.returncode}:\n{ran.stderr}")
    after = folder / f"grid-after{grid.suffix}"
    expected, written = pp.network.load(grid), pp.network.load(after)
    apply(expected, json.loads((folder / "actions.json").read_text())["actions"])
    for table in TABLES:
        ours, theirs = (getattr(network, f"get_{table}")() for network in (written, expected))
        solved = ours.filter(regex=SOLVED)
        if solved.filter(regex="^[pq]").notna().to_numpy().any():
            sys.exit(f"check_grid_after: {after} holds old flows of its {table}")
        pd.testing.assert_frame_equal(ours.drop(columns=solved.columns), theirs.drop(columns=solved.columns))
    if written.get_buses()["v_mag"].notna().any():
        sys.exit(f"check_grid_after: {after} holds old voltages")
    print(f"{grid.name} {' '.join(job)}: as in PowSyBl", flush=True)
    return after


def main() -> None:
    bttc = sys.argv[1]
    harbour = pp.network.load(ROOT / "examples/networks/harbour.xiidm")
    cases = [
        (harbour, ["--isolate", "L2"], ["--restore", "L2"]),
        (pp.network.create_ieee14(), ["--open", "L2-5-1"], ["--close", "L2-5-1"]),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        for number, (network, there, back) in enumerate(cases):
            pp.loadflow.run_ac(network)
            for form in ("XIIDM", "JIIDM"):
                grid = Path(scratch) / f"grid{number}.{form.lower()}"
                network.save(grid, form)
                after = check(bttc, grid, [*there, "--accept", "all"], Path(scratch) / f"there{number}{form}")
                check(bttc, after, [*back, "--accept", "all"], Path(scratch) / f"back{number}{form}")


if __name__ == "__main__":
    main()
