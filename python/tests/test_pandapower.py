"""A pandapower net goes in and comes out by its own indices."""

import copy
import html
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc

import bttc


def test_the_power_flow_is_pandapowers(net: Any) -> None:
    pp.create_bus(net, 110, index=17, in_service=False)
    pp.runpp(net, numba=False)
    buses = bttc.powerflow(net)
    assert list(buses.index) == list(net.bus.index)
    np.testing.assert_allclose(buses[["vm", "va_deg"]], net.res_bus[["vm_pu", "va_degree"]], atol=1e-6)


def test_the_fault_level_is_pandapowers(net: Any) -> None:
    net.ext_grid[["s_sc_max_mva", "rx_max"]] = 3000.0, 0.1
    net.gen[["sn_mva", "xdss_pu", "rdss_ohm", "cos_phi"]] = 100.0, 0.2, 0.5, 0.85
    net.gen["vn_kv"] = net.bus.vn_kv[net.gen.bus].to_numpy()
    buses = bttc.load(net).faults()
    calc_sc(net, case="max")
    assert list(buses.index) == list(net.bus.index)
    np.testing.assert_allclose(buses.ikss_ka, net.res_bus_sc.ikss_ka, rtol=1e-6)


@pytest.mark.parametrize("name", [2, np.int64(2), "2-3", "3-2:1", ("line", 2), "line_2", "Route 2, 3"])
def test_every_way_to_name_a_line_finds_the_same_one(net: Any, name: Any) -> None:
    actions = bttc.verify(net, [("open", name)], progress=False).actions
    assert actions[["action", "element", "id"]].to_numpy().tolist() == [["open", "line", 2]]
    assert actions.equipment[1] == "line 2 (Route 2, 3)"
    assert "P from bus 2" in actions.confirm[1]


def test_a_list_in_one_string_is_refused(net: Any) -> None:
    with pytest.raises(bttc.InputError, match="not one branch"):
        bttc.run(net, open="2-3, 3-4")


def test_the_plan_is_the_commands(net: Any, tmp_path: Path) -> None:
    bttc.run(net, open="2-3", close=5, progress=False).write(tmp_path / "ours")
    pp.to_json(net, str(tmp_path / "net.json"))
    command = [sys.executable, "-m", "bttc", "run", "net.json", "--open", "3-4", "--close", "2-4", "-o", "theirs"]
    subprocess.run(command, cwd=tmp_path, check=True)
    ours, theirs = (json.loads((tmp_path / folder / "plan.json").read_text()) for folder in ("ours", "theirs"))
    assert ours["status"] == "verified"
    assert (ours["episodes"], ours["bumpiness"]) == (theirs["episodes"], theirs["bumpiness"])
    for file in ("switching-order.csv", "trajectory.csv", "states/00.m"):
        assert (tmp_path / "ours" / file).read_bytes() == (tmp_path / "theirs" / file).read_bytes()


def test_applying_each_step_gives_the_flows_that_the_plan_expects(net: Any) -> None:
    # With loads of constant power and no governor or droop to speak of, the simulated states are power flows.
    net.gen["in_service"] = False
    constant = (
        "set l.z_share_p = 0 for l in loads\nset l.i_share_p = 0 for l in loads\nset l.z_share_q = 0 for l in loads"
    )
    plan = bttc.run(net, open=2, close=5, overlay=constant, progress=False)
    for step, actions in plan.actions.groupby("step"):
        plan.apply(net, int(str(step)))
        pp.runpp(net, numba=False)
        last = actions.iloc[-1]
        if last.action == "close":
            assert f"P from bus 1 {net.res_line.p_from_mw[5]:.1f} MW" in last.expect
    assert net.switch.closed[0] and not net.line.in_service[2]
    assert net.res_bus.vm_pu[3] == pytest.approx(plan.trajectory.filter(like="4").iloc[-1, 0], abs=2e-4)


def test_set_points_taps_and_shunts_are_applied(net: Any) -> None:
    low = pp.create_bus(net, 20)
    pp.create_transformer(net, 3, low, "40 MVA 110/20 kV", tap_pos=0, oltc=True)
    pp.create_load(net, low, 10, 2)
    pp.create_shunt(net, 4, -2, step=1, max_step=3)
    net.gen["scaling"] = 0.5
    data = copy.deepcopy(plan := bttc.verify(net, [("close", 5)], progress=False)).data
    moves = {'generator["3:1"].v_set': 1.015, 'generator["3:1"].p_set': 25, 'line["4-6:1"].tap': 0.97}
    data["episodes"][0]["adjust"] = moves | {'shunt["5:1"].b': 6}
    plan.data = data
    plan.apply(net, 1)
    assert (net.gen.vm_pu[0], net.gen.p_mw[0], net.trafo.tap_pos[0], net.shunt.step[0]) == (1.015, 50, -2, 3)


def test_no_plan_is_a_result_and_cannot_be_applied(net: Any) -> None:
    net.line.loc[4, "max_i_ka"] = 0.25
    plan = bttc.run(net, open=2, progress=False)
    assert plan.status == "not_found" and "thermal" in plan.reason and plan.actions.empty
    with pytest.raises(bttc.Error, match="only a verified plan"):
        plan.apply(net)
    excused = bttc.run(net, open=2, accept="all", progress=False)
    assert excused.status == "verified" and len(excused.exceptions) > 0


def test_events_and_columns_go_by_index(net: Any) -> None:
    swing = bttc.simulate(net, [(0.1, "fault", 3), "0.15 clear 3"], until=0.5, progress=False)
    assert swing.attrs["status"] == "completed" and swing.attrs["assumed"]
    assert swing.filter(like="vm_").min().idxmin() == "vm_3"
    assert swing.omega_gen_0.max() > 1


def test_a_batch_takes_a_table(net: Any) -> None:
    scenarios = pd.DataFrame({"name": ["swap", "close", "wrong"], "open": [2, None, 99], "close": [[5], "1-3", None]})
    summary = bttc.batch(net, scenarios, progress=False)
    assert summary.status.to_dict() == {"swap": "verified", "close": "verified", "wrong": "error"}
    assert summary.H["swap"] == pytest.approx(bttc.run(net, open=2, close=5, progress=False).bumpiness["total"], 1e-4)


def test_messages_and_the_report_go_by_index(net: Any) -> None:
    net.line.loc[4, "max_i_ka"] = 0.25
    refused = bttc.run(net, open=2, progress=False)
    assert "net.line[4].thermal at the target" in refused.reason and "net.gen[0]" in " ".join(refused.assumed)
    plan = bttc.run(net, open=2, accept=["net.line[4].thermal", "net.line[4].thermal_to"], progress=False)
    assert plan.status == "verified" and "open net.line[2] [Route 2, 3]" in repr(plan)
    page = html.unescape(plan._repr_html_())
    assert "P from net.bus[2]" in page and '"label":"0","title":"net.bus[0]"' in page
    for text in (refused.reason, repr(plan), page, *plan.exceptions.text):
        assert not re.search(r"\d-\d:1|\b[Bb]us \d|(?<!net\.)\b(bus|generator|load)\[\d", text)
    with pytest.raises(bttc.InputError, match="no line 2-98"):
        bttc.run(net, open="2-98")
    assert bttc.powerflow(net, set={"net.gen[0].v_set": 1.03}).vm[2] == pytest.approx(1.03)


def test_a_batch_row_takes_its_own_net(net: Any) -> None:
    nets = [copy.deepcopy(net) for _ in range(2)]
    nets[1].load["scaling"] = 0.5
    rows = [{"name": name, "open": 2, "close": 5, "network": own} for name, own in zip("ab", nets, strict=True)]
    summary = bttc.batch(net, rows, progress=False)
    assert summary.H["b"] == pytest.approx(bttc.run(nets[1], open=2, close=5, progress=False).bumpiness["total"], 1e-4)
    assert summary.H["a"] != pytest.approx(summary.H["b"], 1e-2)


def test_a_remedy_clears_pandapowers_overload(net: Any) -> None:
    pp.runpp(net, numba=False)
    net.line.loc[4, "max_i_ka"] = 0.97 * net.res_line.i_ka[4]
    pp.runpp(net, numba=False)
    loadings = bttc.loadings(net).set_index("id")
    np.testing.assert_allclose(loadings.percent[net.line.index], net.res_line.loading_percent, atol=1e-3)
    assert bttc.broken_limits(net, progress=False).limit.str.startswith("net.line[4].thermal").any()

    plan = bttc.relieve(net, clear=4, by="lines", progress=False)
    assert plan.status == "verified" and plan.remedies.order[0] == "verified"
    assert list(plan.loadings.loc[0, ["element", "id"]]) == ["line", 4] and plan.loadings.before[0] > 100
    plan.apply(net)
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() < 100
