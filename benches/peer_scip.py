"""Solves an emitted problem in SCIP and prints the outcome as JSON: peer_scip.py FILE SECONDS"""

import json
import sys

from pyscipopt import Model


def main(path: str, cap: float) -> None:
    model = Model()
    model.hideOutput()
    model.readProblem(path)
    # SCIP's NLP heuristics crash on these models. Its clock counts only the CPU time that it is given.
    model.setParam("timing/clocktype", 1)
    model.setParams({"limits/time": cap, "limits/gap": 0.005, "nlp/disable": True})
    model.optimize()
    objective = model.getObjVal() if model.getNSols() else None
    print(json.dumps({"status": model.getStatus(), "seconds": model.getSolvingTime(), "objective": objective}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
