"""Compares `bttc faults` with pandapower's `calc_sc` on the reference grid and on seeded random nets.

Usage: check_faults.py BTTC [--seeds N]
"""

import argparse
import csv
import logging
import math
import random
import subprocess
import tempfile
import warnings
from pathlib import Path

import pandapower as pp
from pandapower.shortcircuit import calc_sc

from random_pandapower import Net

TOLERANCE = 0.002
REFERENCE = Path(__file__).resolve().parents[2] / "shared/reference/faults"


def add_level(net: Net, draw: random.Random, kv: float, size: int) -> list[int]:
    """A ring with a chord that may be open, and a second busbar that a switch joins to its first bus."""
    buses = [int(pp.create_bus(net, kv)) for _ in range(size)]
    for index, (start, end) in enumerate([*zip(buses, buses[1:] + buses[:1], strict=True), draw.sample(buses, 2)]):
        length, r, x = draw.uniform(0.05, 0.3) * kv, draw.uniform(0.03, 0.3), draw.uniform(0.2, 0.4)
        line = pp.create_line_from_parameters(net, start, end, length, r, x, 10, 1, parallel=draw.choice([1, 1, 2]))
        pp.create_switch(net, start, line, "l", closed=index < size or draw.random() < 0.5)
    busbar = int(pp.create_bus(net, kv))
    pp.create_switch(net, buses[0], busbar, "b", closed=draw.random() < 0.7, z_ohm=draw.choice([0, 0, 0.1]))
    pp.create_line_from_parameters(net, busbar, buses[1], 0.1 * kv, 0.1, 0.3, 10, 1)
    return [*buses, busbar]


def add_transformer(net: Net, draw: random.Random, high: int, low: int, mva: float, **more: object) -> int:
    rated = [net.bus.vn_kv[bus] * draw.choice([1, 1.05]) for bus in (high, low)]
    taps = {"tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 1.5, "tap_pos": draw.randint(-4, 4)}
    kind = {"tap_side": draw.choice(["hv", "lv"]), "tap_changer_type": "Ratio"}
    voltages = draw.uniform(0.2, 1), draw.uniform(6, 18)
    return int(
        pp.create_transformer_from_parameters(net, high, low, mva, *rated, *voltages, 20, 0.1, **taps, **kind, **more)
    )


def add_machine(net: Net, draw: random.Random, bus: int, mva: float, **more: object) -> None:
    kv = net.bus.vn_kv[bus] * draw.choice([1, 1.05])
    reactance = {"xdss_pu": draw.uniform(0.12, 0.3), "rdss_ohm": draw.uniform(0.002, 0.02) * kv**2 / mva}
    rated = {"sn_mva": mva, "vn_kv": kv, "cos_phi": draw.uniform(0.8, 0.95), "pg_percent": draw.choice([0, 5])}
    pp.create_gen(net, bus, 0.5 * mva, **reactance, **rated, **more)


def random_net(seed: int) -> Net:
    draw = random.Random(seed)
    net = pp.create_empty_network(sn_mva=draw.choice([1, 100]))
    high, middle, low = (add_level(net, draw, kv, draw.randint(4, 7)) for kv in (380, 110, 20))
    for bus in draw.sample(high[:-1], draw.randint(1, 2)):
        pp.create_ext_grid(net, bus, s_sc_max_mva=draw.uniform(5e3, 3e4), rx_max=draw.uniform(0.05, 0.3))
    add_transformer(net, draw, draw.choice(high), draw.choice(middle), 300, parallel=draw.choice([1, 2]))
    add_transformer(net, draw, draw.choice(middle), draw.choice(low), 40, shift_degree=150)
    windings = [draw.choice(level) for level in (high, middle, low)]
    voltages = [draw.uniform(15, 21), draw.uniform(6, 8), draw.uniform(9, 12), 0.26, 0.16, 0.2]
    pp.create_transformer3w_from_parameters(
        net, *windings, 400, 115, 21, 350, 300, 50, *voltages, 30, 0.1, shift_lv_degree=150
    )
    mains = int(pp.create_bus(net, 0.4))
    add_transformer(net, draw, draw.choice(low), mains, 0.63)
    # pandapower gives all machines at one node the correction of the last, so each has a node of its own.
    for bus in draw.sample(middle[:-1], 2):
        add_machine(net, draw, bus, draw.uniform(50, 200), in_service=draw.random() < 0.9)
    for _ in range(draw.randint(0, 2)):
        terminals = int(pp.create_bus(net, 21))
        unit = {"power_station_unit": True, "oltc": draw.random() < 0.5, "pt_percent": draw.choice([math.nan, 0, 2.5])}
        transformer = add_transformer(net, draw, draw.choice(middle), terminals, 150, **unit)
        add_machine(net, draw, terminals, 150, power_station_trafo=transformer)
    for bus, mw in ((draw.choice(low), 3), (mains, 0.1)):
        rated = {"efficiency_n_percent": 95, "cos_phi_n": 0.88, "vn_kv": 0.95 * net.bus.vn_kv[bus]}
        pp.create_motor(net, bus, mw, 0.85, lrc_pu=draw.uniform(4, 7), rx=draw.uniform(0.1, 0.4), **rated)
    for bus in draw.sample(middle + low, draw.randint(0, 4)):
        pp.create_sgen(net, bus, 2, sn_mva=draw.uniform(3, 30), k=draw.uniform(1, 1.5), generator_type="current_source")
    # pandapower lets an induction generator replace all else at its node.
    for kind in draw.sample(["async", "async_doubly_fed"], draw.randint(0, 2)):
        bus = int(pp.create_bus(net, 20))
        pp.create_line_from_parameters(net, draw.choice(low), bus, 2, 0.1, 0.3, 10, 1)
        data = {"lrc_pu": 5, "rx": 0.1, "kappa": 1.7, "max_ik_ka": 0.4}
        pp.create_sgen(net, bus, 2, sn_mva=3, generator_type=kind, current_source=False, **data)
    pp.create_load(net, draw.choice(middle), 50, 10)
    pp.create_shunt(net, draw.choice(middle), -20)
    pp.create_bus(net, 110, in_service=False)
    return net


def worst_error(bttc: str, grid: Path, expected: dict[int, float]) -> float:
    printed = subprocess.run([bttc, "faults", str(grid), "--csv"], capture_output=True, text=True, check=False)
    if printed.returncode:
        raise SystemExit(f"{grid.name}: {printed.stderr}")
    found = {int(row["bus"]): float(row["ikss_ka"]) for row in csv.DictReader(printed.stdout.splitlines())}
    errors = {bus: abs(found[bus] / ka - 1) if ka > 0 else found[bus] for bus, ka in expected.items()}
    for bus, error in errors.items():
        if not error <= TOLERANCE:
            raise SystemExit(f"{grid.name}: bus {bus} has {found[bus]} kA, and {expected[bus]} kA in pandapower")
    return max(errors.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bttc")
    parser.add_argument("--seeds", type=int, default=16)
    arguments = parser.parse_args()
    with open(REFERENCE / "two_levels.csv", newline="") as file:
        stored = {int(row["bus"]): float(row["ikss_ka"]) for row in csv.DictReader(file)}
    print(f"reference: off by {worst_error(arguments.bttc, REFERENCE / 'two_levels.json', stored):.1e} at most")
    errors = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.seeds):
            net, grid = random_net(seed), Path(folder) / f"seed_{seed}.json"
            pp.to_json(net, str(grid))
            calc_sc(net, case="max", fault="3ph")
            errors.append(
                worst_error(arguments.bttc, grid, {bus + 1: ka for bus, ka in net.res_bus_sc.ikss_ka.items()})
            )
    print(f"{len(errors)} random nets: off by {max(errors):.1e} at most")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main()
