"""Seeded random pandapower nets, which between them use every table, column and option that bttc honours."""

import math
import random
from typing import Any

import pandapower as pp
import pandas as pd

Net = Any
NAN = math.nan


class Builder:
    """A meshed 110 kV grid with 20 kV and 10 kV buses below it."""

    def __init__(self, seed: int) -> None:
        self.dice = random.Random(seed)
        self.net = pp.create_empty_network(sn_mva=self.pick(1, 37.5, 100), f_hz=self.pick(50, 60))
        # Indices have gaps and are out of order. pandapower solves FACTS devices only without gaps or large angles.
        self.has_facts = seed % 4 == 3
        self.free = list(range(60, -1, -1)) if self.has_facts else self.dice.sample(range(60), 60)
        self.high = [self.bus(110) for _ in range(9)]
        self.low: list[int] = []
        self.steps: list[dict[str, float]] = []

    def pick(self, *choices: Any) -> Any:
        return self.dice.choice(choices)

    def chance(self, share: float) -> bool:
        return self.dice.random() < share

    def between(self, low: float, high: float) -> float:
        return self.dice.uniform(low, high)

    def angle(self, *choices: float) -> float:
        return 0 if self.has_facts else float(self.pick(0, *choices))

    def common(self) -> dict[str, Any]:
        return {"in_service": self.chance(0.85), "name": self.pick(None, f"Süd {self.dice.randrange(1000)}")}

    def bus(self, kv: float, in_service: bool = True) -> int:
        return int(pp.create_bus(self.net, kv, index=self.free.pop(), in_service=in_service))

    def line(self, a: int, b: int, in_service: bool = True) -> int:
        given = {
            "length_km": self.between(3, 25),
            "df": self.pick(1, 0.8),
            "parallel": self.pick(1, 1, 2),
            "max_loading_percent": self.pick(NAN, 100, 60),
            "temperature_degree_celsius": self.between(0, 80),
            "in_service": in_service,
        }
        if self.chance(0.5):
            kind = self.pick("243-AL1/39-ST1A 110.0", "N2XS(FL)2Y 1x240 RM/35 64/110 kV")
            return int(pp.create_line(self.net, a, b, std_type=kind, **given))
        given |= {"r_ohm_per_km": 0.1, "x_ohm_per_km": self.between(0.2, 0.4), "c_nf_per_km": self.between(0, 30)}
        given |= {"g_us_per_km": self.pick(0, 2), "max_i_ka": self.between(0.3, 1), "alpha": self.pick(NAN, 0.0039)}
        return int(pp.create_line_from_parameters(self.net, a, b, **given))

    def lines(self) -> None:
        for a, b in zip(self.high, self.high[1:] + self.high[:1], strict=True):
            pp.create_switch(self.net, a, self.line(a, b), "l", in_ka=self.pick(NAN, 0.25))
        for _ in range(4):
            ends = self.dice.sample(self.high, 2)
            line = self.line(ends[0], ends[1], self.chance(0.8))
            for end in ends:
                pp.create_switch(self.net, end, line, "l", closed=self.chance(0.6))
        dead, stray = self.bus(110, in_service=False), self.bus(110)
        a, b = self.dice.sample([dead, self.pick(*self.high)], 2)
        self.line(a, b)
        pp.create_switch(self.net, self.pick(*self.high), stray, "b", closed=False)
        pp.create_loads(self.net, [dead, stray], 5, 1)
        a, b = self.dice.sample(self.high, 2)
        shunts = {name: self.between(0, 0.01) for name in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}
        pp.create_impedance(self.net, a, b, 0.01, 0.08, self.between(50, 200), **shunts, **self.common())

    def busbars(self) -> None:
        for host in self.dice.sample(self.high, 3):
            self.high.append(self.bus(110))
            self.line(self.high[-1], self.pick(*self.high[:-1]))
            given = {"closed": self.chance(0.8), "z_ohm": self.pick(0, 0, 0.5), "in_ka": self.pick(NAN, 2)}
            pp.create_switch(self.net, host, self.high[-1], "b", **given)

    def tap(self, prefix: str, sides: tuple[str, ...], kind: str | None) -> dict[str, Any]:
        percent, degree = self.between(0.5, 1.5), self.pick(NAN, 0, 30, 90)
        if kind == "Ideal":
            percent, degree = self.pick((percent, NAN), (NAN, 0.5))
        tap = {"side": self.pick(*sides), "neutral": self.pick(0, 1), "min": -3, "max": 3, "changer_type": kind}
        tap |= {"pos": self.dice.randint(-3, 3), "step_percent": percent, "step_degree": degree}
        return {f"{prefix}_{name}": value for name, value in tap.items()}

    def tap_table(self, voltages: dict[str, float]) -> dict[str, Any]:
        number = len(self.steps)
        for step in range(-3, 4):
            row = {"id_characteristic": number, "step": step, "voltage_ratio": 1 + step / 90, "angle_deg": step / 3}
            self.steps.append(row | {name: value * (1 + step / 50) for name, value in voltages.items()})
        return {"tap_dependency_table": True, "id_characteristic_table": number, "tap_changer_type": "Tabular"}

    def transformers(self) -> None:
        for _ in range(3):
            low, shift = self.bus(20), self.angle(30, 150, -30)
            self.low.append(low)
            for is_spare in (False, True):
                high, voltages = self.pick(*self.high), {"vk_percent": self.between(8, 16), "vkr_percent": 0.4}
                given = self.tap("tap", ("hv", "lv"), self.pick("Ratio", "Symmetrical", "Ideal", None))
                if self.chance(0.4):
                    given |= self.tap("tap2", ("hv", "lv"), self.pick("Ratio", "Ideal"))
                if self.chance(0.25):
                    given |= self.tap_table(voltages)
                given |= {"sn_mva": self.between(30, 60), "vn_hv_kv": self.pick(110, 115), "oltc": self.chance(0.5)}
                given |= {"vn_lv_kv": self.pick(20, 21), "pfe_kw": self.pick(0, 40), "i0_percent": self.pick(0, 0.8)}
                given |= {"parallel": self.pick(1, 2), "df": self.pick(1, 0.9), "shift_degree": shift}
                given |= {"max_loading_percent": self.pick(NAN, 80), "in_service": not is_spare or self.chance(0.8)}
                trafo = pp.create_transformer_from_parameters(self.net, high, low, **voltages, **given)
                pp.create_switch(self.net, self.pick(high, low), trafo, "t", closed=not is_spare or self.chance(0.5))
        self.low.append(self.bus(20))
        pp.create_transformer(self.net, self.pick(*self.high), self.low[-1], "40 MVA 110/20 kV", tap_pos=2)
        self.net.trafo.loc[self.net.trafo.index[-1], "shift_degree"] = self.angle(150)
        pp.create_transformer(self.net, self.pick(*self.high), self.bus(20, in_service=False), "25 MVA 110/20 kV")
        if self.chance(0.5):
            for part in ("resistance", "reactance"):
                self.net.trafo[f"leakage_{part}_ratio_hv"] = self.between(0.2, 0.8)

    def three_windings(self) -> None:
        for _ in range(2):
            buses = [self.pick(*self.high), self.bus(20), self.bus(10, in_service=self.chance(0.9))]
            self.low += buses[1:]
            voltages = {f"vk_{side}_percent": self.between(9, 13) for side in ("hv", "mv", "lv")}
            voltages |= {f"vkr_{side}_percent": self.between(0.2, 0.4) for side in ("hv", "mv", "lv")}
            at_star = self.chance(0.5)
            given = self.tap("tap", ("hv", "mv", "lv"), "Ratio" if at_star else self.pick("Ratio", "Ideal"))
            if self.chance(0.3):
                given |= self.tap_table(voltages)
            given |= {"vn_hv_kv": self.pick(110, 112), "vn_mv_kv": self.pick(20, 21), "vn_lv_kv": self.pick(10, 10.5)}
            given |= {"sn_hv_mva": 63, "sn_mv_mva": self.pick(40, 70), "sn_lv_mva": 25, "pfe_kw": 35, "i0_percent": 0.9}
            given |= {"shift_mv_degree": self.angle(30), "shift_lv_degree": self.angle(150)}
            given |= {"tap_at_star_point": at_star, "max_loading_percent": self.pick(NAN, 70)}
            trafo = pp.create_transformer3w_from_parameters(self.net, *buses, **voltages, **given, **self.common())
            pp.create_switch(self.net, self.pick(*buses), trafo, "t3", closed=self.chance(0.7))
        if self.chance(0.2):
            self.net.trafo3w["loss_side"] = ["mv", "lv"]
        if self.steps:
            self.net["trafo_characteristic_table"] = pd.DataFrame(self.steps)

    def injections(self) -> None:
        net, between = self.net, self.between

        def anywhere() -> int:
            return int(self.pick(*self.high, *self.low))

        def scaled() -> dict[str, Any]:
            return {"scaling": self.pick(1, 0.7), **self.common()}

        pp.create_loads(net, self.high[:9] + self.low, 4, 1)
        # Which of several fused buses decides the voltage dependence is left to chance in pandapower.
        for bus in self.dice.sample(self.low, 3):
            shares = {f"const_{kind}_{power}_percent": self.pick(0, 20, 45) for kind in "zi" for power in "pq"}
            pp.create_load(net, bus, between(1, 4), between(-1, 2), **shares, **scaled())
        for _ in range(3):
            limits = {"min_p_mw": 0, "max_p_mw": 3}
            pp.create_sgen(net, anywhere(), between(0, 5), between(-1, 1), **limits, **scaled())
        pp.create_storage(net, anywhere(), between(-3, 3), 10, between(-1, 1), soc_percent=50, **scaled())
        pp.create_motor(net, anywhere(), 2, 0.85, efficiency_percent=93, loading_percent=between(50, 100), **scaled())
        phases = {"p_a_mw": 0.5, "p_b_mw": 0.2, "p_c_mw": 0.9, "q_a_mvar": 0.1, "q_b_mvar": 0.3, "q_c_mvar": -0.1}
        pp.create_asymmetric_load(net, anywhere(), **phases, **scaled())
        pp.create_asymmetric_sgen(net, anywhere(), **phases, **scaled())
        pp.create_ward(net, anywhere(), 2, 1, between(0, 2), between(-1, 1), **self.common())
        given = {"vn_kv": self.pick(110, 120), "step": self.pick(0, 1, 3), "max_step": 3}
        pp.create_shunt(net, self.pick(*self.high), between(-3, 3), self.pick(0, 0.1), **given, **self.common())
        if self.chance(0.5):
            pp.create_shunt(
                net, anywhere(), 9, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
            )
            steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1, -1.7], "p_mw": [0.01, 0.03]}
            net["shunt_characteristic_table"] = pd.DataFrame(steps)

    def sources(self, distributed: bool) -> list[int]:
        """Returns buses whose voltage nothing holds."""
        net, hosts = self.net, self.dice.sample(self.high[:9], 9)

        def voltage() -> float:
            return self.between(1.015, 1.02)

        angle, v_set = self.angle(20, -45), voltage()
        if self.chance(0.2):
            angle = 0
            pp.create_gen(net, hosts[0], 5, v_set, slack=True, slack_weight=1)
        else:
            pp.create_ext_grid(net, hosts[0], v_set, angle, slack_weight=self.pick(1, 2))
        pp.create_ext_grid(net, hosts[1], voltage(), angle + self.between(-1, 1), in_service=self.chance(0.5))
        pp.create_gen(net, hosts[0], 3, v_set, in_service=self.chance(0.5))
        pp.create_sgen(net, hosts[0], 2, 1)
        for _ in range(2):
            given = {"scaling": self.pick(1, 0.5), "slack_weight": self.pick(0, 1.5), "min_p_mw": 0, "max_p_mw": 15}
            pp.create_gen(net, hosts[2], self.between(5, 20), 1.018, **given, **self.common())
        sent = self.pick(-1, 1) * self.between(2, 15)
        pp.create_dcline(net, hosts[3], hosts[4], sent, 2, 0.3, voltage(), voltage(), **self.common())
        if not distributed:
            pp.create_xward(net, self.pick(*self.high), 2, 1, 1, -1, 3, 40, self.between(1, 1.03), **self.common())
        if self.chance(0.3) and not distributed:
            island = [self.bus(110), self.bus(110)]
            self.line(island[0], island[1])
            pp.create_ext_grid(net, island[0], 1.03, self.angle(77))
            pp.create_load(net, island[1], 10, 3)
        return hosts[5:]

    def facts(self, hosts: list[int]) -> None:
        net = self.net
        pp.create_svc(net, hosts[0], 100, -200, 1.017, self.between(112, 118), controllable=self.chance(0.5))
        pp.create_ssc(net, hosts[1], self.pick(0, 1), 20, 1.017, 1.02, controllable=self.chance(0.5))
        far = self.bus(110)
        self.line(far, hosts[3])
        pp.create_tcsc(net, hosts[2], far, 1, -10, -5, self.between(150, 170), controllable=False)


def random_net(seed: int) -> Net:
    build = Builder(seed)
    options = {
        "trafo_model": "pi",
        "trafo_loading": "power",
        "trafo3w_losses": build.pick("mv", "lv", "star"),
        "switch_rx_ratio": 0.5,
        "voltage_depend_loads": False,
        "consider_line_temperature": True,
        "neglect_open_switch_branches": True,
        "distributed_slack": not build.has_facts,
        "enforce_p_lims": True,
    }
    options = {name: value for name, value in options.items() if build.chance(0.2)}
    build.lines()
    build.busbars()
    build.transformers()
    build.three_windings()
    build.injections()
    spare = build.sources(bool(options.get("distributed_slack")))
    if build.has_facts:
        build.facts(spare)
    pp.set_user_pf_options(build.net, **options)
    return build.net
