"""Builds the AC-OPF of examples/acopf.btt in Pyomo and writes it as .nl: peer_pyomo.py CASE.m OUT.nl

It prints the seconds from reading the case to the written file, which leaves out Python's start and imports.
"""

import math
import sys
import time
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from matpowercaseframes import CaseFrames


def build(case: Any) -> Any:
    base = float(case.baseMVA)
    buses = {int(row.BUS_I): row for row in case.bus.itertuples()}
    units = [pair for pair in zip(case.gen.itertuples(), case.gencost.values, strict=True) if pair[0].GEN_STATUS]
    lines = [row for row in case.branch.itertuples() if row.BR_STATUS]
    arcs = [(index, end) for index in range(len(lines)) for end in (0, 1)]

    model = pyo.ConcreteModel()
    model.v = pyo.Var(buses, bounds=lambda _, bus: (buses[bus].VMIN, buses[bus].VMAX), initialize=1)
    model.angle = pyo.Var(buses, initialize=0)
    model.pg = pyo.Var(range(len(units)), bounds=lambda _, k: (units[k][0].PMIN / base, units[k][0].PMAX / base))
    model.qg = pyo.Var(range(len(units)), bounds=lambda _, k: (units[k][0].QMIN / base, units[k][0].QMAX / base))
    model.p = pyo.Var(arcs, initialize=0)
    model.q = pyo.Var(arcs, initialize=0)
    model.rows = pyo.ConstraintList()
    model.cost = pyo.Objective(
        expr=sum(c[4] * (base * model.pg[k]) ** 2 + c[5] * base * model.pg[k] + c[6] for k, (_, c) in enumerate(units))
    )

    supply: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
    for k, (unit, _) in enumerate(units):
        supply[int(unit.GEN_BUS)].append((model.pg[k], model.qg[k]))
    for index, line in enumerate(lines):
        ends = int(line.F_BUS), int(line.T_BUS)
        series = 1 / complex(line.BR_R, line.BR_X)
        g, b = series.real, series.imag
        voltages = model.v[ends[0]] / (line.TAP or 1), model.v[ends[1]]
        spread = model.angle[ends[0]] - model.angle[ends[1]]
        model.rows.add(pyo.inequality(math.radians(line.ANGMIN), spread, math.radians(line.ANGMAX)))
        for end, sign in ((0, 1), (1, -1)):
            across, own, both = (
                sign * (spread - math.radians(line.SHIFT)),
                voltages[end] ** 2,
                voltages[0] * voltages[1],
            )
            p, q = model.p[index, end], model.q[index, end]
            model.rows.add(p == g * own - both * (g * pyo.cos(across) + b * pyo.sin(across)))
            model.rows.add(q == -(b + line.BR_B / 2) * own + both * (b * pyo.cos(across) - g * pyo.sin(across)))
            if line.RATE_A:
                model.rows.add(p**2 + q**2 <= (line.RATE_A / base) ** 2)
            supply[ends[end]].append((-p, -q))
    for number, bus in buses.items():
        squared = model.v[number] ** 2
        model.rows.add(sum(p for p, _ in supply[number]) == (bus.PD + bus.GS * squared) / base)
        model.rows.add(sum(q for _, q in supply[number]) == (bus.QD - bus.BS * squared) / base)
        if bus.BUS_TYPE == 3:
            model.rows.add(model.angle[number] == 0)
    return model


if __name__ == "__main__":
    began = time.perf_counter()
    build(CaseFrames(sys.argv[1])).write(sys.argv[2], io_options={"symbolic_solver_labels": True})
    print(time.perf_counter() - began)
