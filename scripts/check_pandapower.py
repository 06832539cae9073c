"""Has pandapower write and solve its built-in networks and random ones, and compares voltages and loadings.

Usage: check_pandapower.py BTTC [--seeds N] [--large]
"""

import argparse
import logging
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandapower as pp
import pandapower.networks as networks

from agreement import Solved, compare_all
from random_pandapower import Net, random_net

SMALL = """case4gs case5 case6ww case9 case14 case24_ieee_rts case30 case_ieee30 case33bw case39 case57 case89pegase
case118 case145 case_illinois200 case300 iceland GBreducednetwork example_simple example_multivoltage mv_oberrhein
create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv panda_four_load_branch simple_mv_open_ring_net
four_loads_with_branches_out simple_four_bus_system create_kerber_dorfnetz kb_extrem_landnetz_kabel
create_dickert_lv_network create_synthetic_voltage_control_lv_network ieee_european_lv_asymmetric case1888rte"""
LARGE = """case1354pegase case2848rte case2869pegase case3120sp case6470rte case6495rte case6515rte case9241pegase
GBnetwork lv_schutterwald"""


def loadings(net: Net) -> dict[str, float]:
    """Each branch's loading in percent of what it may carry, from pandapower's own results."""
    found = {}
    for table in ("line", "trafo", "trafo3w"):
        for index, row in net[table].iterrows():
            allowed = row.get("max_loading_percent", math.nan)
            # A line to a dead bus stands as the shunt that its charging makes, and has no limit.
            is_stub = table == "line" and net.res_bus.vm_pu[[row.from_bus, row.to_bus]].isna().any()
            if not is_stub and allowed != 0 and row.get("max_i_ka", 1) < 99999:
                loading = net[f"res_{table}"].loading_percent[index]
                found[f"{table}_{index}"] = loading * (1 if math.isnan(allowed) else 100 / allowed)
    for index, row in net.res_impedance.iterrows():
        largest = max(math.hypot(row.p_from_mw, row.q_from_mvar), math.hypot(row.p_to_mw, row.q_to_mvar))
        found[f"impedance_{index}"] = 100 * largest / net.impedance.sn_mva[index]
    for index, switch in net.switch[net.switch.in_ka > 0].iterrows():
        loading = net.res_switch.loading_percent[index]
        if switch.et == "l":
            found[f"line_{switch.element}"] = max(found[f"line_{switch.element}"], loading)
        elif switch.z_ohm > 0:
            found[f"switch_{index}"] = loading
    return {name: value for name, value in found.items() if not math.isnan(value)}


def solved(name: str, net: Net, folder: Path) -> Solved:
    # The file is written first, so that it holds no results to start from.
    pp.reset_results(net)
    pp.to_json(net, str(folder / f"{name}.json"))
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50)
    voltages = {str(index): (row.vm_pu, row.va_degree) for index, row in net.res_bus.iterrows()}
    return Solved(folder / f"{name}.json", voltages, loadings(net))


def cases(arguments: argparse.Namespace, folder: Path) -> Iterator[Solved]:
    for name in (SMALL + " " + LARGE if arguments.large else SMALL).split():
        yield solved(name, getattr(networks, name)(), folder)
    yield solved("cigre_mv_with_der", networks.create_cigre_network_mv(with_der="all"), folder)
    for seed in range(arguments.seeds):
        yield solved(f"seed_{seed}", random_net(seed), folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    compare_all(cases, seeds=24)
