"""Seeded random networks, built with pypowsybl, in which every option that bears on flows or limits is drawn."""

import random
from typing import Any

import pandas as pd
import pypowsybl

Fields = dict[str, Any]
# Its modules do not declare what they export.
pp: Any = pypowsybl

# The ring's nominal voltages differ, so that lines join unequal ones too.
RING = {"A": 400.0, "B": 400.0, "C": 380.0, "D": 400.0, "E": 400.0, "F": 400.0}
# Below A and B through two windings, below C through three, and beyond a DC link.
OTHERS = {"A2": 225.0, "B2": 225.0, "C2": 225.0, "C3": 20.0, "Z": 150.0, "Z2": 150.0}
SUFFIXES = {"NONE": "", "ONE": "_1", "TWO": "_2", "THREE": "_3"}


def table(rows: list[Fields], index: str = "id") -> Any:
    return pd.DataFrame(rows).set_index(index)


class Draw:
    """Builds one network. In a node-breaker one, each level has two busbars, and each feeder a bay."""

    def __init__(self, seed: int, node_breaker: bool) -> None:
        self.random = random.Random(seed)
        self.between = self.random.uniform
        self.node_breaker = node_breaker
        self.network: Any = pp.network.create_empty(f"random{seed}")
        self.kv = RING | OTHERS
        self.last_node = dict.fromkeys(self.kv, 2)
        self.levels()
        self.lines()
        self.transformers()
        self.generators()
        self.consumers()
        self.compensators()
        self.boundaries()
        self.dc_links()

    def chance(self, probability: float = 0.5) -> bool:
        return self.random.random() < probability

    def switch(self, name: str, level: str, kind: str, ends: tuple[int, int], is_open: bool) -> None:
        fields = {"id": name, "voltage_level_id": level, "kind": kind, "open": is_open}
        if self.node_breaker:
            self.network.create_switches(**fields, node1=ends[0], node2=ends[1], retained=kind == "BREAKER")
        else:
            self.network.create_switches(**fields, bus1_id=f"{level}.{ends[0]}", bus2_id=f"{level}.{ends[1]}")

    def levels(self) -> None:
        self.network.create_substations(id=sorted({f"S{level[0]}" for level in self.kv}))
        for level, kv in self.kv.items():
            kind = "NODE_BREAKER" if self.node_breaker else "BUS_BREAKER"
            self.network.create_voltage_levels(id=level, substation_id=f"S{level[0]}", topology_kind=kind, nominal_v=kv)
            for bar in (0, 1):
                if self.node_breaker:
                    self.network.create_busbar_sections(id=f"{level}.{bar}", voltage_level_id=level, node=bar)
                else:
                    self.network.create_buses(id=f"{level}.{bar}", voltage_level_id=level)
            self.switch(f"{level} coupler", level, "BREAKER", (0, 1), is_open=level == "E")

    def at(self, level: str, side: str = "", connected: bool = True, bar: int | None = None) -> Fields:
        """The fields that attach one side of something to a level. E is split, and by default uses its first busbar."""
        if bar is None:
            bar = 0 if level == "E" else self.random.randrange(2)
        if not self.node_breaker:
            bus = f"{level}.{bar}"
            return {f"voltage_level{side}_id": level, f"connectable_bus{side}_id": bus} | (
                {f"bus{side}_id": bus} if connected else {}
            )
        self.last_node[level] += 2
        node = self.last_node[level]
        for each in (0, 1):
            self.switch(f"{level} {node} to {each}", level, "DISCONNECTOR", (each, node - 1), is_open=each != bar)
        self.switch(f"{level} {node}", level, "BREAKER", (node - 1, node), is_open=not connected)
        return {f"voltage_level{side}_id": level, f"node{side}": node}

    def limit(self, update: Any, name: str, sides: list[str]) -> None:
        """Gives some sides limits of some kinds, and a group of lower ones that is not selected."""
        for side in (side for side in sides if self.chance(0.7)):
            rows = []
            for kind in self.random.sample(["CURRENT", "APPARENT_POWER", "ACTIVE_POWER"], self.random.randint(1, 3)):
                value = self.between(500, 1500)
                durations = [-1, 1200, 60][: self.random.randint(1, 3)]
                common = {"element_id": name, "side": side, "type": kind, "group_name": "DEFAULT"}
                for step, duration in enumerate(durations):
                    limit = {"name": f"limit {step}", "acceptable_duration": duration}
                    rows.append(common | limit | {"value": value * (1 + 0.15 * step)})
            spare = [rows[0] | {"group_name": "SUMMER", "value": 300.0}] if self.chance(0.2) else []
            self.network.create_operational_limits(table(rows + spare, "element_id"))
            update(id=name, **{f"selected_limits_group{SUFFIXES[side]}": "DEFAULT"})

    def line(self, name: str, first: Fields, second: Fields, scale: float = 1.0) -> None:
        shunts = {f"g{end}": self.between(0, 2e-6) for end in "12"} | {f"b{end}": self.between(0, 2e-4) for end in "12"}
        series = {"r": scale * self.between(1, 4), "x": scale * self.between(15, 40)}
        self.network.create_lines(id=name, **first, **second, **series, **shunts)
        self.limit(self.network.update_lines, name, ["ONE", "TWO"])

    def lines(self) -> None:
        for first, second in zip("ABCDEFAB", "BCDEFADA", strict=True):
            self.line(first + second, self.at(first, "1"), self.at(second, "2"))
        self.line("to the split busbar", self.at("B", "1"), self.at("E", "2", bar=1))
        self.line("maybe <open> & odd", self.at("A", "1", self.chance()), self.at("D", "2", self.chance()))
        for first, second in [("A2", "B2"), ("B2", "C2"), ("Z", "Z2")]:
            self.line(first + second, self.at(first, "1"), self.at(second, "2"), scale=0.5)

    def tap_changers(self, name: str, side: Fields) -> None:
        def steps(ratio: float, degrees: float | None) -> Any:
            def step(n: int) -> Fields:
                corrections = {part: self.between(-10, 10) for part in "rxgb"}
                shift = {} if degrees is None else {"alpha": n * degrees}
                return {"id": name, "rho": 1 + n * ratio} | corrections | shift

            return table([step(n) for n in range(-2, 3)])

        def head() -> Fields:
            low = self.random.randint(-3, 2)
            return {"id": name, "low_tap": low, "tap": low + self.random.randrange(5), "regulating": False} | side

        if self.chance(0.7):
            self.network.create_ratio_tap_changers(table([head() | {"oltc": self.chance()}]), steps(0.0125, None))
        if self.chance(0.6):
            changer = head() | {"regulation_mode": "CURRENT_LIMITER", "target_deadband": 0.0}
            self.network.create_phase_tap_changers(table([changer]), steps(0.002, 1.5))

    def winding(self, kv: float, side: str = "") -> Fields:
        ohms = kv**2 / 100
        per_unit = {"r": self.between(0, 0.002), "x": self.between(0.02, 0.05)}
        shunt = {"g": self.between(0, 0.003), "b": -self.between(0, 0.02)}
        return {key + side: value * ohms for key, value in per_unit.items()} | {
            key + side: value / ohms for key, value in shunt.items()
        }

    def rated(self, levels: list[str]) -> Fields:
        return {f"rated_u{n}": self.kv[level] * self.between(0.97, 1.04) for n, level in enumerate(levels, 1)}

    def transformers(self) -> None:
        for name, levels, is_spare in [
            ("TA", ["A", "A2"], False),
            ("TB", ["B", "B2"], False),
            ("TS", ["A", "A2"], True),
        ]:
            self.random.shuffle(levels)
            ends = self.at(levels[0], "1", not is_spare or self.chance())
            ends |= self.at(levels[1], "2", not is_spare or self.chance())
            winding = self.winding(self.kv[levels[1]])
            self.network.create_2_windings_transformers(id=name, **ends, **self.rated(levels), **winding)
            self.tap_changers(name, {})
            self.limit(self.network.update_2_windings_transformers, name, ["ONE", "TWO"])
        levels, star = ["C", "C2", "C3"], self.random.choice([1.0, 225.0, 400.0])
        fields = self.rated(levels)
        for side, level in zip("123", levels, strict=True):
            fields |= self.at(level, side, side != "2" or self.chance(0.8)) | self.winding(star, side)
        self.network.create_3_windings_transformers(id="TC", rated_u0=star, **fields)
        for side in ["ONE", "TWO", "THREE"]:
            self.tap_changers("TC", {"side": side})
        self.limit(self.network.update_3_windings_transformers, "TC", ["ONE", "TWO", "THREE"])

    def generator(self, name: str, place: Fields, p: float, target_kv: float | None, **more: Any) -> None:
        control = (
            {"voltage_regulator_on": False}
            if target_kv is None
            else {"voltage_regulator_on": True, "target_v": target_kv}
        )
        bounds = {"min_p": 0.0, "max_p": p + self.random.choice([2.0, 100.0, 400.0])}
        self.network.create_generators(
            id=name, **place, target_p=p, target_q=self.between(-20, 40), **control, **bounds | more
        )
        low, high = -self.between(100, 400), self.between(200, 600)
        if self.chance():
            self.network.create_minmax_reactive_limits(id=name, min_q=low, max_q=high)
        else:
            self.network.create_curve_reactive_limits(
                id=[name] * 2, p=[0, 900], min_q=[low, low / 2], max_q=[high, high / 2]
            )
        if name not in ("GA", "GZ") and self.chance():
            self.network.create_extensions(
                "activePowerControl", id=name, participate=self.chance(0.8), droop=self.between(2, 8)
            )

    def generators(self) -> None:
        self.generator("GA", self.at("A"), self.between(200, 400), self.between(400, 412), max_p=2000.0)
        self.generator("GZ", self.at("Z"), self.between(80, 120), self.between(150, 155), max_p=600.0)
        target = self.between(400, 412)
        for name in ("GD1", "GD2"):
            self.generator(name, self.at("D"), self.between(50, 250), target)
        self.generator("fixed", self.at("B2"), self.between(20, 80), None)
        self.generator("stopped", self.at("F"), 0.0, 408.0, min_p=50.0, max_p=200.0, condenser=self.chance(0.3))
        self.generator("off", self.at("B", connected=False), 100.0, 420.0)
        self.generator("implausible", self.at("E"), 30.0, 225.0)
        # These hold the voltage at load C, alone or from two buses.
        target, remote = self.between(395, 408), ["remote"] + ["remote too"] * self.chance()
        self.network.create_loads(id="load C", **self.at("C"), p0=self.between(50, 200), q0=self.between(0, 50))
        keyed = self.chance()
        for name, level in zip(remote, ["C3", "A2"], strict=False):
            self.generator(name, self.at(level), self.between(20, 60), target)
            self.network.update_generators(id=name, regulated_element_id="load C")
            if keyed:
                self.network.create_extensions(
                    "coordinatedReactiveControl", generator_id=name, q_percent=self.between(20, 80)
                )
        p = self.random.choice([-25.0, 1.0, 30.0])
        self.network.create_batteries(id="battery", **self.at("B"), min_p=-60, max_p=60, target_p=p, target_q=5)
        if not self.chance(0.3):
            return
        # Before pypowsybl 1.17, a battery's control is an extension.
        if "voltageRegulation" in pp.network.get_extensions_names():
            self.network.create_extensions("voltageRegulation", id="battery", voltage_regulator_on=True, target_v=405.0)
        else:
            self.network.update_batteries(id="battery", local_target_v=405.0, regulation_mode="VOLTAGE")
            self.network.update_batteries(id="battery", regulating=True)

    def consumers(self) -> None:
        for level in ["B", "E", "F", "A2", "B2", "C2", "C3", "Z2"]:
            size = min(self.kv[level] / 2, 120)
            place = self.at(level, connected=level == "Z2" or self.chance(0.9))
            self.network.create_loads(
                id=f"load {level}", **place, p0=size * self.between(0.5, 1.5), q0=size * self.between(0, 0.3)
            )
        self.network.create_loads(id="load E1", **self.at("E", bar=1), p0=self.between(10, 90), q0=10)
        shunts = [
            {"id": "even", "model_type": "LINEAR", "section_count": self.random.randint(0, 3)} | self.at("B2"),
            {"id": "uneven", "model_type": "NON_LINEAR", "section_count": self.random.randint(0, 2)} | self.at("F"),
        ]
        even = table(
            [{"id": "even", "g_per_section": 1e-6, "b_per_section": self.between(-2e-4, 3e-4), "max_section_count": 3}]
        )
        uneven = table([{"id": "uneven", "g": 1e-6 * n, "b": 1e-4 * n * n} for n in (1, 2)])
        self.network.create_shunt_compensators(table(shunts), even, uneven)

    def compensators(self) -> None:
        mode = self.random.choice(["VOLTAGE", "REACTIVE_POWER"])
        targets = {"target_v": self.between(225, 232), "target_q": self.between(-30, 30)}
        self.network.create_static_var_compensators(
            id="svc",
            **self.at("B2"),
            b_min=-0.01,
            b_max=0.01,
            regulation_mode=mode,
            regulating=self.chance(0.8),
            **targets,
        )

    def boundary(self, name: str, level: str, *generation: Any, **more: Any) -> None:
        circuit = {"r": self.between(1, 3), "x": self.between(10, 30), "g": 1e-6, "b": self.between(0, 3e-4)}
        fields = {"id": name, "p0": self.between(-50, 80), "q0": self.between(-10, 20)} | circuit | more
        self.network.create_boundary_lines(table([fields | self.at(level, connected=self.chance(0.85))]), *generation)
        self.limit(self.network.update_boundary_lines, name, ["NONE"])

    def boundaries(self) -> None:
        self.boundary("import", "B")
        generation = {"id": "neighbour", "min_p": 0.0, "max_p": 200.0, "target_p": 60.0, "target_q": 10.0}
        self.boundary(
            "neighbour", "F", table([generation | {"target_v": 406.0, "voltage_regulator_on": self.chance()}])
        )
        for name, level in [("half 1", "B"), ("half 2", "F")]:
            self.boundary(name, level, pairing_key="X")
        self.network.create_tie_lines(id="tie", boundary_line1_id="half 1", boundary_line2_id="half 2")

    def dc_link(self, name: str, levels: list[str], is_vsc: bool, connected: bool = True) -> None:
        for side, level in enumerate(levels, 1):
            station = {"id": f"{name} {side}", "loss_factor": self.between(0, 2)} | self.at(
                level, connected=connected or side == 1
            )
            if is_vsc:
                control = {
                    "voltage_regulator_on": level in ("E", "Z2") and self.chance(),
                    "target_v": 1.01 * self.kv[level],
                }
                self.network.create_vsc_converter_stations(**station, **control, target_q=self.between(-20, 20))
            else:
                self.network.create_lcc_converter_stations(**station, power_factor=self.between(0.85, 0.98))
        mode = self.random.choice(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"])
        stations = {f"converter_station{side}_id": f"{name} {side}" for side in (1, 2)}
        self.network.create_hvdc_lines(
            id=name,
            **stations,
            r=self.between(0, 8),
            nominal_v=320,
            max_p=300,
            target_p=self.between(10, 40),
            converters_mode=mode,
        )

    def dc_links(self) -> None:
        self.dc_link("to the island", ["F", "Z2"], is_vsc=self.chance())
        self.dc_link("embedded", ["E", "B"], is_vsc=True, connected=self.chance(0.8))
        if self.chance():
            self.network.create_extensions(
                "hvdcAngleDroopActivePowerControl",
                id="embedded",
                droop=self.between(2, 10),
                p0=self.between(-40, 40),
                enabled=True,
            )
