"""Compares bttc's power flow of a file with that of the tool that wrote it."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

TOLERANCES = {"vm": 1e-6, "va_deg": 1e-4, "loading": 1e-3}
SHEET = """let power_flow_sheet =
  [{ bus: b.uid, branch: "", vm: b.v, va_deg: b.angle / deg, loading: 0 } for b in buses if not b.internal] +
  [{ bus: "", branch: l.uid, vm: 0, va_deg: 0, loading: 100 * usage(thermal_limits(l)) } for l in branches]
"""


@dataclass
class Solved:
    file: Path
    #: The magnitude and the angle in degrees, by identifier. They are NaN at a dead bus.
    voltages: dict[str, tuple[float, float]]
    #: In percent of the limit, by identifier. A three-winding transformer has that of its most loaded winding.
    loadings: dict[str, float]


def gaps(bttc: str, case: Solved, sheet: Path) -> dict[str, tuple[float, str]]:
    """The largest difference in each quantity, and where it is."""
    command = [bttc, "powerflow", str(case.file), "--with", str(sheet), "--json", "--threads", "1"]
    ran = subprocess.run(command, capture_output=True, text=True)
    if ran.returncode != 0:
        print(ran.stderr[-1500:])
        return dict.fromkeys(TOLERANCES, (math.inf, "no result"))
    rows = json.loads(ran.stdout)
    voltages = {row["bus"]: (row["vm"], row["va_deg"]) for row in rows if row["bus"]}
    loadings: dict[str, float] = {}
    for row in rows:
        name = row["branch"][:-3] if row["branch"].startswith("trafo3w") else row["branch"]
        loadings[name] = max(loadings.get(name, 0), row["loading"] or 0)

    found: dict[str, list[tuple[float, str]]] = {quantity: [(0, "")] for quantity in TOLERANCES}
    for bus, (vm, va) in case.voltages.items():
        if math.isnan(vm) or bus not in voltages:
            found["vm"].append((0 if math.isnan(vm) and bus not in voltages else math.inf, bus))
        else:
            found["vm"].append((abs(voltages[bus][0] - vm), bus))
            found["va_deg"].append((abs((voltages[bus][1] - va + 180) % 360 - 180), bus))
    found["loading"] += [(abs(loadings.get(name, 0) - loading), name) for name, loading in case.loadings.items()]
    return {quantity: max(differences) for quantity, differences in found.items()}


def compare_all(cases: Callable[[argparse.Namespace, Path], Iterator[Solved]], seeds: int) -> None:
    """Reads the command line, compares each case, and exits with 1 if any disagrees."""
    parser = argparse.ArgumentParser()
    parser.add_argument("bttc")
    parser.add_argument("--seeds", type=int, default=seeds, help="how many random networks to draw")
    parser.add_argument("--large", action="store_true", help="add the largest of the tool's own networks")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    arguments = parser.parse_args()
    count, failures, worst = 0, 0, dict.fromkeys(TOLERANCES, 0.0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "sheet.btt").write_text(SHEET)
        for case in cases(arguments, folder):
            found = gaps(arguments.bttc, case, folder / "sheet.btt")
            count += 1
            if all(found[quantity][0] <= tolerance for quantity, tolerance in TOLERANCES.items()):
                worst = {quantity: max(worst[quantity], found[quantity][0]) for quantity in worst}
            else:
                failures += 1
                print(f"{case.file.name} disagrees: {found}")
    largest = ", ".join(f"{quantity} {gap:.1e}" for quantity, gap in worst.items())
    print(f"{count - failures} of {count} networks agree; their largest differences are {largest}")
    sys.exit(1 if failures else 0)
