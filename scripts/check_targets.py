#!/usr/bin/env python3
"""Plan every shared target and replay its order in PowSyBl: check_targets.py PATH/TO/bttc [NAME...]

The shared checker must accept each actions.json, and it must have no more operations than the target lists. Where the
target itself breaks a limit, the run is repeated with `--accept all`.

Needs: pip install pypowsybl networkx
"""

import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parent.parent.parent / "shared"


def check(bttc: str, target: Path, checker: dict[str, Any]) -> str:
    """A line about the target. Raises the checker's Fault."""
    grid = SHARED / "cases" / "iidm" / f"{target.stem.rsplit('_', 1)[0]}.xiidm"
    with tempfile.TemporaryDirectory() as folder:
        for options in ([], ["--accept", "all"]):
            began = time.monotonic()
            command = [bttc, "run", str(grid), "--target", str(target), "-o", folder, *options]
            ran = subprocess.run(command, capture_output=True, text=True, check=False)
            seconds = time.monotonic() - began
            if "add --accept" not in ran.stderr:
                break
        checker["require"](ran.returncode == 0, f"exit code {ran.returncode}:\n{ran.stderr[-2000:]}")
        count = checker["check"](grid, target, Path(folder) / "actions.json")
    listed = len(checker["switch_actions"](target))
    checker["require"](count <= listed, f"{count} operations for a target of {listed}")
    return f"{count} operations in {seconds:.1f} s {' '.join(options)}"


def main(bttc: str, names: list[str]) -> int:
    checker = runpy.run_path(str(SHARED / "tools" / "check_switching.py"))
    targets = [SHARED / "targets" / f"{name}.json" for name in names] or sorted((SHARED / "targets").glob("*.json"))
    faults = int(not targets)
    for target in targets:
        try:
            print(f"{target.stem}: {check(bttc, target, checker)}", flush=True)
        except checker["Fault"] as fault:
            print(f"{target.stem}: FAULT: {fault}", flush=True)
            faults += 1
    return min(faults, 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
