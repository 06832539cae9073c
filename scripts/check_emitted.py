"""Checks the files of `bttc compile` with other tools: SCIP solves the problems, and cc builds the simulation.

Usage: check_emitted.py PATH_TO_BTTC
"""

import csv
import importlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pyscipopt import Model  # type: ignore[import-untyped,unused-ignore]

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
TRANSITION = [str(EXAMPLES / "ieee9.btt"), "--set", "candidates=1"]
GAP = 1e-4
SCIP_SECONDS = 120


class Bench:
    """Runs bttc in a scratch folder."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary
        self.folder = folder

    def call(self, *command: str) -> str:
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        require(done.returncode == 0, f"{' '.join(command)} failed:\n{done.stderr}")
        return done.stdout

    def bttc(self, *arguments: str) -> Any:
        return json.loads(self.call(str(self.binary), *arguments, "--json", "-o", "out"))

    def file(self, name: str) -> Path:
        return self.folder / "out" / name


def require(condition: bool, message: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {message}")


def agree(what: str, theirs: float, ours: float, share: float) -> None:
    print(f"{what}: SCIP {theirs:.7g}, bttc {ours:.7g}", flush=True)
    require(abs(theirs - ours) <= share * abs(ours), f"{what} differs by more than {share:g}")


def scip(path: Path, *, is_convex: bool) -> Any:
    """SCIP's solution of a file, to within the gap."""
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/gap", GAP)
    model.setParam("limits/time", SCIP_SECONDS)
    # Its NLP heuristics can crash on these cone programs, which do not need them.
    model.setParam("nlp/disable", is_convex)
    model.optimize()
    require(model.getStatus() in ("optimal", "gaplimit"), f"SCIP ended {path.name} with {model.getStatus()}")
    return model


def check_misocp(bench: Bench, formulation: str, kind: str, *options: str) -> None:
    model = [*TRANSITION, "--set", f"formulation={formulation}", *options]
    ours = bench.bttc("run", *model, "--method", "misocp", "--gap", str(GAP))["search"]["misocp"]
    require(ours["status"] == "optimal", f"bttc ended the MISOCP with {ours['status']}")
    bench.bttc("compile", *model, "--emit", kind)
    solved = scip(bench.file(f"ordering.{kind}"), is_convex=True)
    agree(f"MISOCP on {formulation} from {kind}", solved.getObjVal(), ours["objective"], 1e-3)

    solved.writeBestSol(str(bench.folder / "scip.sol"))
    plan = bench.bttc("run", *model, "--solution", "scip.sol")
    require(plan["status"] == "verified", "SCIP's solution did not pass the later stages")
    agree("  read back and verified", solved.getObjVal(), plan["search"]["misocp"]["objective"], 1e-3)


def check_other_forms(bench: Bench) -> None:
    """SCIP on the tight form, and HiGHS on the polyhedral one, of a transition of two lines."""
    model = [*TRANSITION, "--open", "8-9", "--close", "5-6"]
    ours = bench.bttc("run", *model, "--method", "misocp", "--gap", str(GAP))["search"]["misocp"]["objective"]
    bench.bttc("compile", *model, "--emit", "lp", "--tight")
    agree("The tight MISOCP", scip(bench.file("ordering.lp"), is_convex=True).getObjVal(), ours, 2e-3)
    bench.bttc("compile", *model, "--emit", "mps", "--polyhedral")
    highs: Any = importlib.import_module("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(bench.file("ordering.mps")))
    highs.run()
    theirs = highs.getObjectiveValue()
    print(f"The polyhedral MISOCP: HiGHS {theirs:.7g}, bttc {ours:.7g}", flush=True)
    require(abs(theirs - ours) <= 2e-3 * ours, "the polyhedral form has another optimum")


def check_nlp(bench: Bench) -> None:
    model = str(EXAMPLES / "acopf.btt")
    ours = bench.bttc("run", model)["objective"]
    bench.bttc("compile", model, "--emit", "nl")
    solver = Model()
    solver.hideOutput()
    solver.readProblem(str(bench.file("acopf.nl")))
    # The root's local solve finds the optimum. Proving it global would take far longer.
    solver.setParam("limits/nodes", 1)
    solver.setParam("limits/time", SCIP_SECONDS)
    solver.optimize()
    require(solver.getNSols() > 0, "SCIP found no optimal power flow")
    agree("AC-OPF from nl", solver.getObjVal(), ours, 1e-5)


def check_integers(bench: Bench) -> None:
    """An nl file orders its integers by where they are used, so this has one of each sort."""
    model = """problem whole {
      var in_row, in_cost, in_both: integer in -9..9
      var linear: integer in -3..inf
      var on: binary
      var x in 0..0.4
      limit disc: in_row^2 + in_both^2 <= 30
      limit least: 2 * linear + x >= 7 + 3 * on
      minimize cost: (in_cost - 2.4)^2 + (in_both - 3.5)^2 - in_row + linear - 1.5 * on + x + 20
    }"""
    (bench.folder / "whole.btt").write_text(model)
    ours = bench.bttc("run", "whole.btt", "--gap=0")["objective"]
    bench.bttc("compile", "whole.btt", "--emit", "nl,cbf")
    agree("Integers from nl", scip(bench.file("whole.nl"), is_convex=True).getObjVal(), ours, GAP)
    lines = bench.file("whole.cbf").read_text().splitlines()
    require(lines[lines.index("INT") + 1 :][:6] == ["5", *"01234"], "the CBF file marks other integers")


def check_recovery(bench: Bench) -> None:
    """SCIP can read the recovery NLP, limiters included."""
    bench.bttc("compile", *TRANSITION, "--emit", "nl")
    solver = Model()
    solver.hideOutput()
    solver.readProblem(str(bench.file("recovery.nl")))
    rows = bench.file("recovery.row").read_text().splitlines()
    require(solver.getNConss() >= len(rows) - 1, "SCIP read only a part of the recovery NLP")
    print(f"Recovery NLP: SCIP read {solver.getNConss()} rows")


def check_simulation(bench: Bench) -> None:
    model = str(EXAMPLES / "ieee9.btt")
    events = ["--event", "1 open 8-9:1", "--event", "3 close 5-6:1", "--until", "6", "--sample", "0.01"]
    bench.bttc("compile", model, "--emit", "c")
    bench.call("cc", "-O1", "-o", "network", "out/network.c", "-lm")
    theirs = list(csv.reader(bench.call("./network", *events).splitlines()))
    bench.bttc("simulate", model, *events)
    ours = list(csv.reader(bench.file("trajectory.csv").read_text().splitlines()))
    require(theirs[0] == ours[0] and len(theirs) == len(ours), "the C code gives other columns or rows")
    cells = (pair for rows in zip(theirs[1:], ours[1:], strict=True) for pair in zip(*rows, strict=True))
    gaps = [abs(float(a) - float(b)) for a, b in cells]
    print(f"C simulation: largest difference {max(gaps):.1e}")
    require(all(gap <= 1e-4 for gap in gaps), "the C code strays from `bttc simulate`")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(sys.argv[1]).resolve(), Path(folder))
        check_simulation(bench)
        check_nlp(bench)
        check_integers(bench)
        check_recovery(bench)
        check_misocp(bench, "ac_linear", "lp")
        check_other_forms(bench)
        # This one has SOS2 sets. It is kept small, since the whole study takes minutes on this formulation.
        check_misocp(bench, "dlpf", "mps", "--scheme", "s2", "--open", "8-9", "--close", "5-6")


if __name__ == "__main__":
    main()
