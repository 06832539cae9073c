"""Has Gurobi, CPLEX, SCIP and HiGHS read bttc's LP and MPS files, with names that a reader could take for more.

Each must find bttc's optimum, constant included. Gurobi and CPLEX run as their free editions for small problems.

Usage: check_solver_files.py PATH_TO_BTTC
"""

import importlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path

WORDS = """
    e ee eels e1 E2x energy bin binaries bound bounds end free gen gencons general gens int integers ints lazy MARKER
    maximum minimum name nan_ inflow objective objsense pwl pwlobj qcmatrix quadobj ranges rhs s1 s2 scenario semi
    sos st subject such user Constant
"""
NAMES = WORDS.split()


def awkward_names() -> str:
    """Each name is a binary, a row and an indexed column. The optimum takes every second binary."""
    lines = ["minimize offset: 100"]
    for count, name in enumerate(NAMES):
        lines += [
            f"var {name}: binary",
            f'var {name}_at[k in ["8-9:1", "a b"]] in -inf..{count}',
            f'limit {name}_row: {name}_at["8-9:1"] + {name}_at["a b"] >= -{name}',
            f'minimize {name}_cost: {0.5 + count % 2} * {name} + {name}_at["8-9:1"] + {name}_at["a b"]',
        ]
    return "\n".join(lines)


PROBLEMS = {
    "constant": "var x in 1..5\nminimize cost: x + 100",
    "maximum": "var x in 1..5\nmaximize gain: 2 * x - 100",
    "columns": awkward_names(),
    "rows": "var x in 0..99\nminimize cost: x + 1\n" + "\n".join(f"limit {n}: x >= {k}" for k, n in enumerate(NAMES)),
    "square": "var x, y in -5..5\nlimit sum_of: x + y >= 3\nminimize cost: (x - 1)^2 + 2 * y^2 + 7",
    "cone": "var x, y\nvar on: binary\nlimit disc: norm(x - 1, y) <= 1 + on\nminimize cost: x + y + on + 7",
    "integers": "var m: integer in 0..inf\nvar n: integer\nvar k: integer in -7..-2\nvar on: binary\nvar x in 0..0.4\n"
    "limit a: 2 * m + x >= 7 + on\nlimit b: 2 * n >= -7\nlimit c: 3 * k >= -14\nminimize cost: m + n + k - on / 2 + 9",
}


def gurobi(path: str) -> float:
    gurobipy = importlib.import_module("gurobipy")
    model = gurobipy.read(path, gurobipy.Env(params={"OutputFlag": 0}))
    model.optimize()
    return float(model.ObjVal)


def cplex(path: str) -> float:
    model = importlib.import_module("cplex").Cplex()
    model.set_log_stream(None)
    model.set_results_stream(None)
    model.read(path)
    model.solve()
    return float(model.solution.get_objective_value())


def scip(path: str) -> float:
    model = importlib.import_module("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(path)
    model.optimize()
    return float(model.getObjVal())


def highs(path: str) -> float:
    model = importlib.import_module("highspy").Highs()
    model.silent()
    model.readModel(path)
    model.run()
    return float(model.getObjectiveValue())


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    binary = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, body in PROBLEMS.items():
            (folder / "p.btt").write_text(f"problem p {{\n{body}\n}}\n")
            for command in (["run", "--gap=0"], ["compile", "--emit=lp,mps"]):
                subprocess.run([binary, *command, "p.btt", "-o."], cwd=folder, check=True, stdout=subprocess.DEVNULL)
            ours = json.loads((folder / "solution.json").read_text())["objective"]
            # HiGHS takes no quadratic rows.
            readers = [gurobi, cplex, scip] + ([] if name == "cone" else [highs])
            for reader in readers:
                for file in ("p.lp", "p.mps"):
                    theirs = reader(str(folder / file))
                    if not abs(theirs - ours) <= 1e-4 * abs(ours):
                        sys.exit(f"FAILED: {name}: {reader.__name__} finds {theirs} in {file}, and bttc {ours}")
            print(f"{name}: {ours:.7g} in {len(readers)} solvers, from LP and MPS")


if __name__ == "__main__":
    main()
