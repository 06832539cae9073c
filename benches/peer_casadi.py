"""Builds the AC-OPF of examples/acopf.btt in CasADi, with its Jacobian and Hessian at the start: peer_casadi.py CASE.m

Whole vectors of MX are CasADi's fastest form for this. It prints the seconds from reading the case to the matrices.
"""

import sys
import time

import casadi as ca
import numpy as np

from opf_case import Case


def matrices(case: Case) -> tuple[ca.DM, ca.DM]:
    buses, units, lines = len(case.v_min), len(case.unit_bus), len(case.g)
    sizes = [buses] * 2 + [units] * 2 + [lines] * 4
    x = ca.MX.sym("x", sum(sizes))
    v, angle, p_gen, q_gen, *flows = ca.vertsplit(x, np.cumsum([0, *sizes]).tolist())

    def gathering(places: list[int]) -> ca.DM:
        return ca.DM(ca.Sparsity.triplet(buses, len(places), places, list(range(len(places)))), 1)

    ends = case.ends.T.tolist()
    voltages, spread = (v[ends[0]] / case.tap, v[ends[1]]), angle[ends[0]] - angle[ends[1]]
    both, at_units = voltages[0] * voltages[1], gathering(case.unit_bus.tolist())
    cos, sin = both * ca.cos(spread - case.shift), both * ca.sin(spread - case.shift)
    active = at_units @ p_gen - case.p_load - v**2 * case.g_shunt
    reactive = at_units @ q_gen - case.q_load + v**2 * case.b_shunt
    rows = [angle[case.reference], spread[np.flatnonzero(case.angle_max < 2 * np.pi).tolist(), 0]]
    for end, sign in ((0, 1), (1, -1)):
        p, q, own, at_end = flows[2 * end], flows[2 * end + 1], voltages[end] ** 2, gathering(ends[end])
        rows.append(p - (own * case.g - cos * case.g - sin * (sign * case.b)))
        rows.append(q - (cos * case.b - own * (case.b + case.charging / 2) - sin * (sign * case.g)))
        rows.append((p**2 + q**2)[np.flatnonzero(case.rating < np.inf).tolist(), 0])
        active, reactive = active - at_end @ p, reactive - at_end @ q
    g = ca.vertcat(*rows, active, reactive)
    weights = ca.MX.sym("weights", g.numel())
    lagrangian = ca.dot(case.cost[:, 0], p_gen**2) + ca.dot(case.cost[:, 1], p_gen) + ca.dot(weights, g)
    derivatives = ca.Function("derivatives", [x, weights], [ca.jacobian(g, x), ca.tril(ca.hessian(lagrangian, x)[0])])
    jacobian, hessian = derivatives(np.r_[np.ones(buses), np.zeros(sum(sizes) - buses)], np.ones(g.numel()))
    return jacobian, hessian


if __name__ == "__main__":
    began = time.perf_counter()
    print(*(matrix.shape for matrix in matrices(Case(sys.argv[1]))))
    print(time.perf_counter() - began)
