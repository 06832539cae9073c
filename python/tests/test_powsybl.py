"""A pypowsybl network goes in and comes out by its own identifiers."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import pypowsybl
import pytest

import bttc

# Its own type hints do not allow for keywords that come from a dictionary.
pps: Any = pypowsybl


@pytest.fixture
def substations() -> Any:
    """Two stations of two busbars each, with a coupler between the busbars and three lines between the stations."""
    network = pps.network.create_empty()
    for station in "AB":
        network.create_substations(id=station)
        limits = {"nominal_v": 400, "low_voltage_limit": 380, "high_voltage_limit": 420}
        network.create_voltage_levels(id=f"{station}400", substation_id=station, topology_kind="NODE_BREAKER", **limits)
        pps.network.create_voltage_level_topology(
            network, id=f"{station}400", aligned_buses_or_busbar_count=2, switch_kinds=""
        )
        busbars = {"bus_or_busbar_section_id_1": f"{station}400_1_1", "bus_or_busbar_section_id_2": f"{station}400_2_1"}
        pps.network.create_coupling_device(network, switch_prefix_id=f"{station}_COUPLER", **busbars)
    for number, busbar in enumerate([1, 2, 1], 1):
        ends = {f"bus_or_busbar_section_id_{end}": f"{station}400_{busbar}_1" for end, station in ((1, "A"), (2, "B"))}
        data = {"r": 1, "x": 15 + number, "g1": 0, "b1": 0, "g2": 0, "b2": 0}
        pps.network.create_line_bays(
            network, id=f"L{number}", position_order_1=number, position_order_2=number, **ends, **data
        )
    unit = {"min_p": 0, "max_p": 600, "target_p": 300, "target_v": 405, "voltage_regulator_on": True}
    pps.network.create_generator_bay(network, id="G", bus_or_busbar_section_id="A400_1_1", position_order=9, **unit)
    pps.network.create_load_bay(network, id="D", bus_or_busbar_section_id="B400_2_1", position_order=9, p0=300, q0=50)
    return network


def coupler(network: Any) -> str:
    switches = network.get_switches()
    return str(next(name for name in switches.index[switches.kind == "BREAKER"] if name.startswith("B_COUPLER")))


def test_the_power_flow_is_pypowsybls(substations: Any) -> None:
    ours = bttc.powerflow(substations)
    pps.loadflow.run_ac(substations)
    assert (400 * ours.vm).to_dict() == pytest.approx(substations.get_busbar_sections().v.to_dict(), abs=1e-2)


def test_a_busbar_is_split_as_the_command_would(substations: Any, tmp_path: Path) -> None:
    breaker = coupler(substations)
    plan = bttc.run(substations, open=breaker, progress=False)
    assert plan.status == "verified"
    assert ["open", breaker] in plan.actions[["action", "id"]].to_numpy().tolist()

    substations.save(str(tmp_path / "network.xiidm"))
    command = [sys.executable, "-m", "bttc", "run", "network.xiidm", "--open", breaker, "-o", "theirs"]
    subprocess.run(command, cwd=tmp_path, check=True)
    plan.write(tmp_path / "ours")
    for file in ("actions.json", "switching-order.csv"):
        assert (tmp_path / "ours" / file).read_bytes() == (tmp_path / "theirs" / file).read_bytes()
    assert plan.bumpiness == json.loads((tmp_path / "theirs" / "plan.json").read_text())["bumpiness"]

    assert len(substations.get_buses()) == 2
    plan.apply(substations)
    assert len(substations.get_buses()) == 3


def test_a_second_network_is_a_target(substations: Any) -> None:
    target = pps.network.load_from_string("target.xiidm", substations.save_to_string())
    target.update_switches(id=coupler(target), open=True)
    plan = bttc.run(substations, target=target, progress=False)
    plan.apply(substations)
    assert substations.get_switches().open.to_dict() == target.get_switches().open.to_dict()


def test_a_line_of_a_bus_breaker_network_is_opened() -> None:
    network = pps.network.create_ieee14()
    plan = bttc.run(network, open="L2-4-1", progress=False)
    assert plan.actions.id[plan.actions.action == "open"].tolist() == ["L2-4-1"]
    before = network.get_generators().target_v
    plan.apply(network)
    assert not network.get_lines().loc["L2-4-1", ["connected1", "connected2"]].any()
    assert network.get_generators().target_v.to_dict() == pytest.approx(before.to_dict())


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("ieee9", "L7-8-0"),
        ("ieee30", "L2-4-1"),
        ("ieee118", "L5-11-1"),
        ("eurostag_tutorial_example1_network", "NHV1_NHV2_2"),
        ("metrix_tutorial_six_buses_network", "S_SO_1"),
    ],
)
def test_built_in_networks_are_planned_on(name: str, line: str) -> None:
    network = getattr(pps.network, f"create_{name}")()
    plan = bttc.run(network, open=line, accept="all", progress=False)
    assert plan.status == "verified"
    plan.apply(network)
    assert not network.get_lines().loc[line, ["connected1", "connected2"]].any()


def test_a_network_in_per_unit_gets_the_same_changes() -> None:
    plain, per_unit = pps.network.create_ieee14(), pps.network.create_ieee14()
    per_unit.per_unit = True
    plan = bttc.run(per_unit, open="L1-5-1", set={"least_gain": 0}, accept="all", progress=False)
    step = next(number for number, episode in enumerate(plan.data["episodes"], 1) if episode["adjust"])
    before = plain.get_generators().target_v
    for network in (plain, per_unit):
        plan.apply(network, step)
    assert per_unit.per_unit
    per_unit.per_unit = False
    assert per_unit.get_generators().target_v.to_dict() == pytest.approx(plain.get_generators().target_v.to_dict())
    assert not plain.get_generators().target_v.equals(before)


def test_a_voltage_target_reaches_a_network_in_per_unit_as_kv(examples: Path) -> None:
    file = examples.parents[1] / "shared" / "inputs" / "misread" / "per-unit.xiidm"
    if not file.exists():
        pytest.skip("it reads ../shared")
    network = pps.network.load(str(file))
    network.per_unit = True
    before = network.get_generators().target_v
    bttc.run(network, close=["AB2"], set={"closing_angle_limit": "6.7 deg"}, progress=False).apply(network, step=1)
    moved = network.get_generators().target_v != before
    network.per_unit = False
    assert network.get_generators().target_v[moved].tolist() == pytest.approx([228], abs=0.5)
