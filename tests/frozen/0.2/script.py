"""A user's script for the Python package of release 0.2. It is run in this folder, with a scratch folder's path."""

import sys
from pathlib import Path

import pandapower.networks

import bttc

scratch, valley = Path(sys.argv[1]), "examples/networks/valley.m"

plan = bttc.run(valley, open="3-4", close=["2-6"], moves=1, set={"closing_angle_limit": "35 deg"}, progress=False)
assert plan.status == "verified" and plan.reason == "" and plan.bumpiness["total"] > 0
assert {"step", "action", "element", "id", "equipment", "wait_s", "note"} <= set(plan.actions)
assert plan.exceptions.empty and plan.assumed and plan.data["format"] == 1 and len(plan.trajectory) > 10
plan.write(scratch / "plan")
assert bttc.verify(valley, plan=plan, progress=False).status == "verified"
assert bttc.verify(valley, plan="plan-folder", progress=False).status == "verified"
assert bttc.verify(valley, [("close", "2-6"), ("open", "3-4")], progress=False).status == "verified"

flow = bttc.powerflow(valley)
assert list(flow.columns) == ["vm", "va_deg"] and 0.9 < flow.loc[3, "vm"] < 1.1
swing = bttc.simulate(valley, ["1 close 2-6", (2, "open", "3-4")], until=3, sample=0.5, progress=False)
assert swing.attrs["status"] == "completed" and swing.index[-1] == 3 and "vm_3" in swing
assert bttc.modes(valley, progress=False)["re"].max() < 1e-6
study = bttc.batch(valley, [{"name": "a", "open": "3-4", "close": "2-6"}], scheme="s2", progress=False)
assert study.loc["a", "status"] == "verified"

lp = "problem p {\n  var x in 0..4\n  var y in 0..4\n  limit both: x + y <= 5\n  maximize gain: 2 * x + y\n}\n"
solution = bttc.solve(lp)
assert solution.status == "optimal" and abs(solution.objective - 9) < 1e-6
assert abs(solution.variables.loc["x", "value"] - 4) < 1e-6
assert bttc.matrices(lp)["p"].matrix.shape[1] == 2

net = pandapower.networks.case14()
plan = bttc.run(net, open=[4], accept="all", threads=1, progress=False)
assert (plan.actions["element"] == "line").any()
plan.apply(net)
assert not net.line.in_service[4]

try:
    bttc.run(valley, open="3-99")
except bttc.InputError as error:
    assert "3-99" in str(error)
else:
    raise AssertionError("an unknown line was taken")
