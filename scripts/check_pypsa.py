"""Has PyPSA write and solve imported cases and random networks, and compares voltages and loadings.

Usage: check_pypsa.py BTTC [--seeds N] [--large]
"""

import argparse
import importlib
import logging
import math
import random
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from agreement import Solved, compare_all

Network = Any


def imported(name: str) -> Network:
    case = getattr(importlib.import_module(f"pypower.{name}"), name)()
    case["bus"][:, 9] = np.where(case["bus"][:, 9] > 0, case["bus"][:, 9], 100)
    network: Network = pypsa.Network()
    network.import_from_pypower_ppc(case, overwrite_zero_s_nom=500)
    return network


def every_standard_type() -> Network:
    network: Network = pypsa.Network()
    network.add("Bus", "source", v_nom=20)
    network.add("Generator", "slack", bus="source")
    for component, types in (("Line", network.line_types), ("Transformer", network.transformer_types)):
        for name, row in types.iterrows():
            given = {"length": 2, "s_nom": 5} if component == "Line" else {"tap_position": 1}
            network.add("Bus", name, v_nom=20)
            network.add(component, name, bus0="source", bus1=name, type=name, **given)
            network.add("Load", name, bus=name, p_set=0.5 * row.get("s_nom", 4), q_set=0.1 * row.get("s_nom", 4))
    return network


def random_network(seed: int) -> Network:
    """Two meshed areas with links between them, and a bus that carries hydrogen."""
    dice = random.Random(seed)
    network: Network = pypsa.Network()
    between = dice.uniform
    if dice.random() < 0.6:
        network.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    names = iter(str(number) if seed % 2 else f"Süd, {number}" for number in dice.sample(range(1, 900), 200))

    def pick(*choices: Any) -> Any:
        return dice.choice(choices)

    def varying(low: float, high: float) -> Any:
        series = pd.Series([between(low, high) for _ in network.snapshots], network.snapshots)
        return pick(series, between(low, high))

    def add(component: str, **given: Any) -> str:
        name = next(names)
        network.add(component, name, **given)
        return name

    def limits() -> dict[str, Any]:
        return {"s_nom": between(100, 300), "s_max_pu": pick(1, varying(0.5, 0.9))}

    def line(a: str, b: str, active: bool = True) -> None:
        if dice.random() < 0.5:
            given = {"r": between(0.5, 2), "x": between(5, 20), "g": pick(0, 1e-5), "b": between(0, 2e-4)}
        else:
            given = {"type": pick("own line", "Al/St 240/40 2-bundle 220.0"), "length": between(10, 60)}
        add("Line", bus0=a, bus1=b, num_parallel=pick(1, 2, 1.5), active=active, **given, **limits())

    def transformer(a: str, b: str) -> None:
        if dice.random() < 0.6:
            given = {"r": 0.004, "x": between(0.08, 0.15), "g": pick(0, 0.002), "b": pick(0, -0.01), **limits()}
            given |= {"tap_ratio": between(0.95, 1.05), "tap_side": pick(0, 1), "phase_shift": pick(0, 3, -5)}
        else:
            given = {"type": pick("own transformer", "100 MVA 220/110 kV"), "tap_position": dice.randint(-3, 3)}
        add("Transformer", bus0=a, bus1=b, model=pick("t", "pi"), num_parallel=pick(1, 2), **given)

    network.add("LineType", "own line", f_nom=60, r_per_length=0.05, x_per_length=0.3, c_per_length=11)
    own = {"s_nom": 120, "vsc": 11, "vscr": 0.3, "pfe": 70, "i0": 0.4, "phase_shift": 2, "tap_side": 1}
    network.add("TransformerType", "own transformer", tap_neutral=1, tap_step=1.25, **own)
    areas = []
    for _ in range(2):
        high = [add("Bus", v_nom=220, v_mag_pu_set=varying(1.01, 1.03)) for _ in range(5)]
        low = [add("Bus", v_nom=110) for _ in range(2)]
        areas.append(high + low)
        for a, b in zip(high, high[1:] + high[:1], strict=True):
            line(a, b)
        line(high[0], high[2], active=pick(True, False))
        for bus in low * 2:
            transformer(pick(*high), bus)
        for bus in high + low:
            given = {"sign": pick(-1, -1, 1), "active": dice.random() < 0.9}
            add("Load", bus=bus, p_set=varying(5, 30), q_set=varying(-3, 8), **given)
        for control in [pick("PQ", "PV", "Slack") for _ in range(4)]:
            given = {"p_nom": pick(0, 200), "sign": pick(1, 1, 0.5)}
            add("Generator", bus=pick(*high), control=control, p_set=varying(5, 40), q_set=varying(-5, 5), **given)
        add("Generator", bus=pick(*low), p_set=20, active=False)
        add("ShuntImpedance", bus=pick(*high, *low), g=between(0, 1e-5), b=between(-2e-4, 2e-4))
        add("StorageUnit", bus=pick(*high), p_nom=30, p_set=varying(-20, 20), q_set=2, control=pick("PQ", "PV"))
        add("Store", bus=pick(*low), e_nom=50, p_set=varying(-10, 10), q_set=-1)
    hydrogen = add("Bus", carrier="H2")
    add("Generator", bus=hydrogen)
    first, second = areas

    def link(component: str, **given: Any) -> None:
        add(component, bus0=pick(*first), p_nom=50, p_set=varying(-20, 20), **given)

    link("Link", bus1=pick(*second), efficiency=varying(0.9, 1), p_min_pu=-1)
    link("Link", bus1=hydrogen, efficiency=0.7)
    link("Link", bus1=pick(*second), bus2=pick(*first), efficiency=0.5, efficiency2=0.3)
    link("Process", bus1=pick(*second), rate0=-1.2, rate1=varying(0.5, 1))
    return network


def solved(name: str, network: Network, folder: Path) -> Solved:
    # The folder is written first, since solving fills in the standard types and the slack.
    network.export_to_csv_folder(folder / name)
    now = network.snapshots[0]
    network.lpf(now)
    if not network.pf(now, x_tol=1e-8, use_seed=True).converged.all(axis=None):
        raise RuntimeError(f"PyPSA does not solve {name}")
    results = network.buses_t
    voltages = {
        bus: (results.v_mag_pu.at[now, bus], math.degrees(results.v_ang.at[now, bus]))
        if carrier == "AC"
        else (math.nan, math.nan)
        for bus, carrier in network.buses.carrier.items()
    }
    loadings = {}
    for component in ("Line", "Transformer"):
        static, flows = network.c[component].static, network.c[component].dynamic
        allowed = static.s_nom * network.get_switchable_as_dense(component, "s_max_pu").loc[now]
        for branch in static.index[static.active & (static.s_nom > 0)]:
            ends = [math.hypot(flows[f"p{end}"].at[now, branch], flows[f"q{end}"].at[now, branch]) for end in "01"]
            loadings[branch] = 100 * max(ends) / allowed[branch]
    return Solved(folder / name, voltages, loadings)


def cases(arguments: argparse.Namespace, folder: Path) -> Iterator[Solved]:
    for name in ["case9", "case14", "case30", "case39", "case118"] + ["case57", "case300"] * arguments.large:
        yield solved(name, imported(name), folder)
    yield solved("standard_types", every_standard_type(), folder)
    for seed in range(arguments.seeds):
        yield solved(f"seed_{seed}", random_network(seed), folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    compare_all(cases, seeds=6)
