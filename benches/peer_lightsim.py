"""Solves every branch outage on each state with lightsim2grid, and prints the seconds and the counts as JSON."""

import json
import sys
import time

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

seconds, outages, solved = 0.0, 0, 0
for path in sys.argv[1:]:
    grid = init_from_matpower(path)
    voltages = grid.ac_pf(grid.dc_pf(np.ones(grid.total_bus(), dtype=complex), 1, 1e-8), 20, 1e-8)
    began = time.perf_counter()
    analysis = ContingencyAnalysisCPP(grid)
    analysis.change_algorithm(AlgorithmType.NR_KLU)
    analysis.add_all_n1()
    analysis.compute(voltages, 20, 1e-8)
    analysis.compute_flows()
    seconds += time.perf_counter() - began
    outages += len(analysis.my_defaults())
    solved += analysis.nb_solved()
print(json.dumps({"seconds": seconds, "outages": outages, "solved": solved}))
