"""Builds the AC-OPF of examples/acopf.btt in PyOptInterface: peer_pyoptinterface.py CASE.m

It stops where Ipopt would take over, with the derivatives compiled and not yet evaluated, which is in its favour. TCC
is the faster of its two compilers here. It prints the seconds from reading the case to that point.
"""

import math
import sys
import time

import pyoptinterface as poi
from pyoptinterface import ipopt, nl

from opf_case import Case


def build(case: Case) -> None:
    model = ipopt.Model(jit="C")
    v = [model.add_variable(lb=low, ub=high, start=1) for low, high in zip(case.v_min, case.v_max, strict=True)]
    angle = [model.add_variable() for _ in v]
    active = [poi.ExprBuilder(-load) for load in case.p_load.tolist()]
    reactive = [poi.ExprBuilder(-load) for load in case.q_load.tolist()]
    cost = poi.ExprBuilder()
    for unit, (bus, (square, linear, fixed)) in enumerate(zip(case.unit_bus, case.cost.tolist(), strict=True)):
        output = model.add_variable(lb=case.p_min[unit], ub=case.p_max[unit])
        cost += square * output * output + linear * output + fixed
        active[bus] += output
        reactive[bus] += model.add_variable(lb=case.q_min[unit], ub=case.q_max[unit])
    model.set_objective(cost)

    columns = case.g, case.b, case.charging, case.rating, case.tap, case.shift, case.angle_min, case.angle_max
    lines = zip(case.ends.tolist(), *(column.tolist() for column in columns), strict=True)
    for ends, g, b, charging, rating, tap, shift, lowest, highest in lines:
        p, q = ([model.add_variable(lb=-rating, ub=rating) for _ in ends] for _ in range(2))
        with nl.graph():
            across, both = angle[ends[0]] - angle[ends[1]] - shift, v[ends[0]] * v[ends[1]]
            cos, sin = both * nl.cos(across), both * nl.sin(across)
            for end, sign, scale in ((0, 1, tap**-2), (1, -1, 1)):
                own = v[ends[end]] * v[ends[end]]
                model.add_nl_constraint(g * scale * own - g / tap * cos - sign * b / tap * sin - p[end], poi.Eq, 0.0)
                shunt = (b + charging / 2) * scale
                model.add_nl_constraint(b / tap * cos - shunt * own - sign * g / tap * sin - q[end], poi.Eq, 0.0)
        if highest < 2 * math.pi:
            model.add_linear_constraint(angle[ends[0]] - angle[ends[1]], (lowest, highest))
        for end, bus in enumerate(ends):
            active[bus] -= p[end]
            reactive[bus] -= q[end]
            if rating < math.inf:
                model.add_quadratic_constraint(p[end] * p[end] + q[end] * q[end], poi.Leq, rating**2)
    for bus, (g, b) in enumerate(zip(case.g_shunt.tolist(), case.b_shunt.tolist(), strict=True)):
        model.add_quadratic_constraint(active[bus] - g * v[bus] * v[bus], poi.Eq, 0.0)
        model.add_quadratic_constraint(reactive[bus] + b * v[bus] * v[bus], poi.Eq, 0.0)
    model.add_linear_constraint(angle[case.reference], poi.Eq, 0.0)
    model._find_similar_graphs()
    model._compile_evaluators()


if __name__ == "__main__":
    began = time.perf_counter()
    build(Case(sys.argv[1]))
    print(time.perf_counter() - began)
