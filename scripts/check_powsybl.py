#!/usr/bin/env python3
"""Compare the IIDM and CGMES readers with PowSyBl: check_powsybl.py PATH/TO/bttc [SEEDS]

pypowsybl writes its built-in networks and seeded random ones, reads each file back and solves it. bttc must find the
same voltages, and load each branch to the same share of its permanent and of its emergency limits.

Needs: pip install pypowsybl
"""

import csv
import math
import random
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from powsybl_networks import Draw, pp

BUILT_IN = [
    *(f"ieee{size}" for size in (9, 14, 30, 57, 118, 300)),
    "eurostag_tutorial_example1_network",
    "eurostag_tutorial_example1_with_more_generators_network",
    "eurostag_tutorial_example1_with_power_limits_network",
    "eurostag_tutorial_example1_with_tie_lines_and_areas",
    "four_substations_node_breaker_network",
    "four_substations_node_breaker_network_with_extensions",
    "metrix_tutorial_six_buses_network",
    "micro_grid_be_network",
    "micro_grid_nl_network",
]
# Their lines between unequal voltages have unequal shunts, which CGMES cannot hold.
NOT_FOR_CGMES = ["ieee30cdf", "ieee118cdf", "ieee300cdf"]
# In pu, degrees, and shares of a limit.
TOLERANCE = {"vm": 1e-6, "va_deg": 1e-4, "loading": 1e-5}
LEAST_EMERGENCY_SECONDS = 300
SIDES = {"NONE": "", "ONE": "1", "TWO": "2", "THREE": "3"}
LOADINGS = """
fn legs(l) = [other for other in declared(Branch) if other.uid == l.uid]
fn label(l) = if count(legs(l)) == 1 then l.uid else "{l.uid} {[k for k in 1..3 if legs(l)[k] == l][1]}"
fn eased(l) = emergency_limits(l, 1, stated_emergency_rating(l))
fn most(limits) = if count(limits) > 0 then usage(limits) else 0
let power_flow_sheet = [
  { id: label(l), normal: most(thermal_limits(l)), emergency: most(eased(l)) } for l in branches
]
"""


class Unsolved(Exception):
    pass


def solve(network: Any, shared: bool) -> None:
    tight = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "1e-5", "maxOuterLoopIterations": "60"}
    parameters = pp.loadflow.Parameters(use_reactive_limits=False, distributed_slack=shared, provider_parameters=tight)
    status = pp.loadflow.run_ac(network, parameters)[0].status.name
    if status != "CONVERGED":
        raise Unsolved(status)


def name_slacks(network: Any) -> None:
    for level in "AZ":
        network.create_extensions("slackTerminal", voltage_level_id=level, element_id=f"G{level}")


def read_back(path: Path) -> Any:
    network = pp.network.load(path)
    if path.suffix != ".zip":
        return network
    if network.get_busbar_sections().empty:
        network = pp.network.load(path, {"iidm.import.cgmes.import-node-breaker-as-bus-breaker": "true"})
    # PowSyBl writes that an equivalent injection regulates, but does not read it.
    with zipfile.ZipFile(path) as archive:
        text = "".join(archive.read(name).decode() for name in archive.namelist())
    for name, body in re.findall(
        r'<cim:EquivalentInjection rdf:about="#_([^"]*)"(.*?)</cim:EquivalentInjection>', text, re.S
    ):
        if "regulationStatus>true" in body and name in network.get_generators().index:
            network.update_generators(id=name, voltage_regulator_on=True)
    return network


def voltages(network: Any) -> dict[str, tuple[float, float, int]]:
    """The magnitude, angle and island of each live busbar section, or without those of each live bus."""
    points = network.get_busbar_sections()
    points = network.get_bus_breaker_view_buses() if points.empty else points
    buses, kv = network.get_buses().dropna(subset="v_mag"), network.get_voltage_levels().nominal_v
    live = points[points.bus_id.isin(buses.index)]
    return {
        name: (bus.v_mag / kv[bus.voltage_level_id], bus.v_angle, bus.synchronous_component)
        for name, bus in zip(live.index, buses.loc[live.bus_id].itertuples(), strict=True)
    }


def loadings(network: Any, every_group: bool) -> dict[str, list[float]]:
    """For each rated branch, the largest share that it takes of a permanent limit, and of an emergency limit."""
    halves, stars = network.get_boundary_lines(), network.get_3_windings_transformers()
    tables = [halves, stars, network.get_lines(), network.get_2_windings_transformers()]
    limits = network.get_operational_limits(show_inactive_sets=every_group).reset_index()
    found: dict[str, list[float]] = {}
    for (name, side, kind, _), group in limits.groupby(["element_id", "side", "type", "group_name"]):
        flows = next((table.loc[name] for table in tables if name in table.index), None)
        if flows is None:
            continue
        p, q, current = (flows[quantity + SIDES[side]] for quantity in "pqi")
        flow = {"CURRENT": current, "APPARENT_POWER": math.hypot(p, q), "ACTIVE_POWER": abs(p)}[kind]
        permanent = group.value[group.acceptable_duration == -1].min()
        lasting = group.value[group.acceptable_duration >= LEAST_EMERGENCY_SECONDS]
        emergency = min((v for v in lasting if permanent <= v < 1e30), default=permanent)
        if name in stars.index:
            name = f"{name} {SIDES[side]}"
        elif name in halves.index:
            name = flows.tie_line_id or name
        if flow > 1e-3:
            found[name] = [
                max(old, flow / new) for old, new in zip(found.get(name, [0, 0]), [permanent, emergency], strict=True)
            ]
    return found


class Comparison:
    def __init__(self, bttc: str, folder: Path) -> None:
        self.bttc, self.folder = bttc, folder
        self.worst = dict.fromkeys(TOLERANCE, 0.0)
        self.files, self.ratings = 0, 0
        self.faults: list[str] = []
        self.left_out: list[str] = []
        (folder / "loadings.btt").write_text(LOADINGS)

    def rows(self, path: Path, *options: str) -> dict[str, dict[str, str]]:
        ran = subprocess.run([self.bttc, "powerflow", str(path), "--csv", *options], capture_output=True, text=True)
        if ran.returncode != 0:
            self.faults.append(f"{path.name}: exit {ran.returncode}: {ran.stderr[ran.stderr.find('error') :][:400]}")
        return {row["id"]: row for row in csv.DictReader(ran.stdout.splitlines())}

    def note(self, path: Path, quantity: str, gaps: dict[str, float]) -> None:
        name, gap = max(gaps.items(), key=lambda item: abs(item[1]), default=("", 0.0))
        self.worst[quantity] = max(self.worst[quantity], abs(gap))
        if not all(abs(each) <= TOLERANCE[quantity] for each in gaps.values()):
            self.faults.append(f"{path.name}: {quantity} of {name} is off by {gap:.3g}")

    def check(self, path: Path, shared: bool) -> None:
        is_cgmes = path.suffix == ".zip"
        try:
            network = read_back(path)
            if is_cgmes and not shared:
                name_slacks(network)
            solve(network, shared)
        except (pp.PyPowsyblError, Unsolved) as error:
            self.left_out.append(f"{path.name} is left out, as PowSyBl cannot read it back and solve it: {error}")
            return
        expected, found = voltages(network), self.rows(path, "--ids")
        if not found:
            return
        if missing := expected.keys() - found.keys():
            self.faults.append(f"{path.name}: no voltage for {sorted(missing)}")
            return
        self.note(path, "vm", {name: float(found[name]["vm"]) - vm for name, (vm, _, _) in expected.items()})
        turns = {name: float(found[name]["va_deg"]) - angle for name, (_, angle, _) in expected.items()}
        origins = {island: turns[name] for name, (_, _, island) in expected.items()}
        self.note(path, "va_deg", {name: turns[name] - origins[island] for name, (_, _, island) in expected.items()})
        rated, found = (
            loadings(network, is_cgmes),
            self.rows(path, "--with", str(self.folder / "loadings.btt")),
        )
        for position, column in enumerate(["normal", "emergency"]):
            ours = {name: float(row[column]) for name, row in found.items()}
            theirs = {name: shares[position] for name, shares in rated.items()}
            self.note(path, "loading", {name: ours.get(name, 0) - theirs.get(name, 0) for name in ours | theirs})
        self.files, self.ratings = self.files + 1, self.ratings + len(rated)


def with_tap_formulas(profile: str, seed: str) -> str:
    """PowSyBl writes tap changers as tables. This gives each one of the formulas that other tools write."""

    def ratio(match: re.Match[str]) -> str:
        field = "cim:RatioTapChanger.stepVoltageIncrement"
        bare = re.sub(f"<{field}>.*?</{field}>", "", match[0])
        return re.sub(r"<cim:RatioTapChanger.RatioTapChangerTable [^>]*>", f"<{field}>1.25</{field}>", bare)

    def phase(match: re.Match[str]) -> str:
        draw = random.Random(seed + match[1].split('"')[1].lstrip("#"))
        varying = {"PhaseTapChangerNonLinear.voltageStepIncrement": draw.uniform(1, 3)}
        kind, fields = draw.choice(
            [
                ("Linear", {"PhaseTapChangerLinear.stepPhaseShiftIncrement": draw.uniform(0.5, 2)}),
                ("Symmetrical", varying),
                (
                    "Asymmetrical",
                    varying | {"PhaseTapChangerAsymmetrical.windingConnectionAngle": draw.choice([60, 90])},
                ),
            ]
        )
        end = re.search(r'TransformerEnd rdf:resource="#([^"]*)"', match[1])
        if end:
            # Of two windings, one has all the reactance.
            ends = [end[1], end[1][:-1] + "1", end[1][:-1] + "2"]
            stated = (re.findall(rf'rdf:ID="{re.escape(name)}".*?End\.x>([^<]*)', profile, re.S)[0] for name in ends)
            x = next(x for x in map(float, stated) if x > 0)
            owner = "PhaseTapChangerLinear" if kind == "Linear" else "PhaseTapChangerNonLinear"
            fields |= {f"{owner}.xMin": 0.9 * x, f"{owner}.xMax": 1.4 * x}
        body = re.sub(r"<cim:PhaseTapChangerTabular.PhaseTapChangerTable [^>]*>", "", match[1])
        added = "".join(f"<cim:{name}>{value}</cim:{name}>" for name, value in fields.items() if end)
        return f"<cim:PhaseTapChanger{kind} {body}{added}</cim:PhaseTapChanger{kind}>"

    changed = re.sub(r"<cim:RatioTapChanger .*?</cim:RatioTapChanger>", ratio, profile, flags=re.S)
    return re.sub(r"<cim:PhaseTapChangerTabular (.*?)</cim:PhaseTapChangerTabular>", phase, changed, flags=re.S)


def with_boundary_set(network: Any, profiles: dict[str, str]) -> dict[str, str]:
    """Adds the base voltages that PowSyBl leaves out of a model that came as CGMES, and moves its boundary nodes."""
    text, levels = "".join(profiles.values()), network.get_voltage_levels().nominal_v
    uses = re.findall(r'<cim:VoltageLevel rdf:ID="_([^"]*)".*?BaseVoltage rdf:resource="#([^"]*)"', text, re.S)
    bases = {base: levels[level] for level, base in uses}
    equipment = '<cim:Line rdf:ID="_border"><cim:IdentifiedObject.name>border</cim:IdentifiedObject.name></cim:Line>'
    for base in sorted(set(re.findall(r'BaseVoltage rdf:resource="#([^"]*)"', text))):
        if f'rdf:ID="{base}"' not in text:
            equipment += (
                f'<cim:BaseVoltage rdf:ID="{base}"><cim:IdentifiedObject.name>base</cim:IdentifiedObject.name>'
                f"<cim:BaseVoltage.nominalVoltage>{bases.get(base, 400)}</cim:BaseVoltage.nominalVoltage>"
                "</cim:BaseVoltage>"
            )
    keys = "|".join(network.get_boundary_lines(all_attributes=True)["CGMES.TopologicalNode_Boundary"])
    nodes = re.compile(f'<cim:TopologicalNode rdf:ID="_(?:{keys})".*?</cim:TopologicalNode>', re.S)
    topology = re.sub(r'(Container rdf:resource="#)[^"]*', r"\1_border", "".join(nodes.findall(text)))
    for key in keys.split("|"):
        equipment += (
            f'<cim:ConnectivityNode rdf:ID="_X{key}"><cim:IdentifiedObject.name>X{key}</cim:IdentifiedObject.name>'
            '<cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_border"/>'
            "<entsoe:ConnectivityNode.boundaryPoint>true</entsoe:ConnectivityNode.boundaryPoint></cim:ConnectivityNode>"
        )
        topology += (
            f'<cim:ConnectivityNode rdf:about="#_X{key}">'
            f'<cim:ConnectivityNode.TopologicalNode rdf:resource="#_{key}"/></cim:ConnectivityNode>'
        )
    profiles = {name: nodes.sub("", profile) for name, profile in profiles.items()}
    opening = text[: text.index("<md:FullModel")]
    parts = [
        ("EQ", ["EquipmentBoundary", "EquipmentBoundaryOperation"], equipment),
        ("TP", ["TopologyBoundary"], topology),
    ]
    for part, kinds, body in parts:
        listed = "".join(f"<md:Model.profile>http://entsoe.eu/CIM/{kind}/3/1</md:Model.profile>" for kind in kinds)
        header = (
            f'<md:FullModel rdf:about="urn:{part}"><md:Model.modelingAuthoritySet>b</md:Model.modelingAuthoritySet>'
            f"{listed}</md:FullModel>"
        )
        profiles[f"border_{part}_BD.xml"] = f"{opening}{header}{body}</rdf:RDF>"
    return profiles


def written(network: Any, stem: Path, draw: random.Random) -> Iterator[Path]:
    """The network in the newest XML, in an older version, as JSON, and in both versions of CGMES."""
    older = {
        "iidm.export.xml.version": f"1.{draw.randint(0, 17)}",
        "iidm.export.xml.iidm-version-incompatibility-behavior": "LOG_ERROR",
    }
    for ending, form, options in [(".xiidm", "XIIDM", {}), ("-older.xiidm", "XIIDM", older), (".jiidm", "JIIDM", {})]:
        path = Path(f"{stem}{ending}")
        path.write_text(network.save_to_string(form, options))
        yield path
    if network.id.startswith("random"):
        # pypowsybl 1.17 cannot write CGMES from some controls that were made in memory, until they have been read.
        network = pp.network.load(f"{stem}.xiidm")
    # A model that came as CGMES 2.4.15 refers to a boundary set of that version.
    versions = ["16"] if network.source_format == "CGMES" else ["16", "100"]
    for version in [] if network.id in NOT_FOR_CGMES else versions:
        path, turned = Path(f"{stem}-cim{version}.zip"), str(draw.random() < 0.5).lower()
        options = {"cim-version": version, "export-transformers-with-highest-voltage-at-end1": turned}
        buffer = network.save_to_binary_buffer(
            "CGMES", {f"iidm.export.cgmes.{key}": value for key, value in options.items()}
        )
        with zipfile.ZipFile(buffer) as source:
            profiles = {name: source.read(name).decode() for name in source.namelist()}
        if network.source_format == "CGMES":
            profiles = with_boundary_set(network, profiles)
        elif network.id.startswith("random") and draw.random() < 0.5:
            profiles = {name: with_tap_formulas(text, path.name) for name, text in profiles.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in profiles.items():
                archive.writestr(name, text)
        yield path


def main(bttc: str, seeds: int, folder: Path) -> None:
    comparison = Comparison(bttc, folder)
    for name in BUILT_IN:
        network = getattr(pp.network, f"create_{name}")()
        solve(network, shared=True)
        for path in written(network, folder / name, random.Random(name)):
            comparison.check(path, shared=True)
    for seed in range(seeds):
        network, shared = Draw(seed, node_breaker=seed % 2 == 1).network, seed % 4 != 0
        if not shared:
            name_slacks(network)
            solve(network, shared)
        for path in written(network, folder / f"random{seed}", random.Random(seed)):
            comparison.check(path, shared)
    gaps = ", ".join(f"{quantity} {gap:.1e}" for quantity, gap in comparison.worst.items())
    print(f"{comparison.files} files and {comparison.ratings} rated branches; largest gaps: {gaps}")
    print(*comparison.left_out, sep="\n")
    if len(comparison.left_out) > comparison.files / 10:
        comparison.faults.append("too many files are left out")
    if comparison.faults:
        sys.exit("\n".join(comparison.faults))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 16, Path(scratch))
