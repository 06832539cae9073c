"""Grids in memory: how each kind is handed to the compiler, names its equipment, and takes a change."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Edit = Callable[[], object]

#: The newest version of IIDM that the compiler reads.
IIDM_VERSION = "1.18"


@dataclass(frozen=True)
class Change:
    """One input's new value, in the terms of the grid's own tool."""

    #: The equipment's identifier in the grid file.
    uid: str
    #: "closed", "v_set" in per unit, "p_set" in MW, or "tap", "shift" or "b" as the number of a position.
    control: str
    value: float
    #: The base of a voltage.
    kv: float = 0


class Grid:
    """A grid in a file, whose names are those of the command."""

    def save(self, folder: Path) -> Path:
        """Writes the grid where the compiler can read it."""
        raise NotImplementedError

    def branch(self, name: Any) -> str:
        """What the command calls a branch that the caller names."""
        if not isinstance(name, str):
            raise TypeError(f"a branch of this grid is named by a string, not by {name!r}")
        return name

    def bus(self, name: Any) -> str:
        """What the command calls a bus that the caller names."""
        return str(name)

    def identify(self, uid: str) -> tuple[str | None, Any]:
        """The caller's table and index for an identifier."""
        return None, uid

    def title(self, title: str, uid: str) -> str:
        """The words for equipment that the switching order calls `title`."""
        return title

    def renumber(self, text: str) -> str:
        """A reading from the switching order, with the caller's bus numbers."""
        return text

    def edit(self, change: Change) -> Edit | None:
        """What makes the change in the caller's object, or None if that has no place for it."""
        raise NotImplementedError


class Pandapower(Grid):
    """The compiler numbers a bus by its index plus 1. The caller gives and gets the index."""

    def __init__(self, net: Any) -> None:
        self.net = net

    def save(self, folder: Path) -> Path:
        import pandapower

        pandapower.to_json(self.net, str(folder / "net.json"))
        return folder / "net.json"

    def branch(self, name: Any) -> str:
        if isinstance(name, tuple):
            return "_".join(map(str, name))
        if not isinstance(name, str):
            return f"line_{operator.index(name)}"
        if ends := re.fullmatch(r"\s*(\d+)\s*[-\u2010\u2013\u2212]\s*(\d+)(:\w+)?\s*", name):
            return f"{int(ends[1]) + 1}-{int(ends[2]) + 1}{ends[3] or ''}"
        # A list inside one string would reach the compiler with its indices taken for numbers.
        if re.match(r"\s*\d+\s*[-\u2010\u2013\u2212]\s*\d+", name) and not self._is_name(name):
            raise ValueError(f"{name!r} is not one branch; give each as an item of a list")
        return name

    def _is_name(self, name: str) -> bool:
        return any((self.net[table]["name"] == name).any() for table in ("line", "trafo", "impedance", "switch"))

    def bus(self, name: Any) -> str:
        return str(int(name) + 1) if str(name).strip().isdigit() else str(name)

    def identify(self, uid: str) -> tuple[str | None, Any]:
        parts = re.fullmatch(r"(\w+?)_(\d+)(_[a-z]+)?", uid)
        return (parts[1], int(parts[2])) if parts else ("bus", int(uid)) if uid.isdigit() else (None, uid)

    def title(self, title: str, uid: str) -> str:
        table, index = self.identify(uid)
        if table is None or index not in self.net[table].index:
            return title
        name = self.net[table].at[index, "name"]
        side = uid.removeprefix(f"{table}_{index}").replace("_", " ")
        return f"{table} {index}{side}" + (f" ({name})" if isinstance(name, str) and name else "")

    def renumber(self, text: str) -> str:
        return re.sub(r"\bbus (\d+)", lambda found: f"bus {int(found[1]) - 1}", text)

    def edit(self, change: Change) -> Edit | None:
        table, index = self.identify(change.uid)
        if table is None or index not in self.net[table].index:
            return None
        row, side = self.net[table].loc[index], change.uid.rpartition("_")[2]

        def store(column: str, value: object) -> Edit:
            return lambda: operator.setitem(self.net[table].at, (index, column), value)

        match table, change.control:
            case "switch", "closed":
                return store("closed", bool(change.value))
            case "impedance" | "tcsc", "closed":
                return store("in_service", bool(change.value))
            case "line" | "trafo" | "trafo3w", "closed":
                return lambda: self._switch(table, index, side, bool(change.value))
            case "gen" | "ext_grid", "v_set":
                return lambda: self._hold(row.bus, change.value)
            case "dcline", "v_set":
                return lambda: self._hold(row[f"{side}_bus"], change.value)
            case "svc" | "ssc", "v_set":
                return store("set_vm_pu" if row.controllable else "vm_internal_pu", change.value)
            case "gen" | "sgen" | "storage", "p_set" if row.scaling != 0:
                return store("p_mw", change.value / row.scaling * (-1 if table == "storage" else 1))
            case "trafo", "tap" | "shift":
                return store("tap_pos" if row.tap_side == "hv" else "tap2_pos", change.value)
            case "trafo3w", "tap" | "shift":
                return store("tap_pos", change.value)
            case "shunt", "b":
                return store("step", change.value)
        return None

    def _switch(self, table: str, index: int, side: str, closed: bool) -> None:
        """Works the switches at both ends of a branch, or its `in_service` if it lacks one."""
        import pandapower

        kind, switches = {"line": "l", "trafo": "t", "trafo3w": "t3"}[table], self.net.switch
        own = (switches.et == kind) & (switches.element == index)
        if table == "trafo3w":
            bus = self.net.trafo3w.at[index, f"{side}_bus"]
            own &= switches.bus == bus
            if not own.any():
                pandapower.create_switch(self.net, bus, index, kind, closed=closed)
                return
        elif closed or switches.bus[own].nunique() < 2:
            self.net[table].at[index, "in_service"] = closed
        switches.loc[own, "closed"] = closed

    def _hold(self, bus: int, voltage: float) -> None:
        """pandapower refuses sources that ask for different voltages at one bus, or at fused ones."""
        switches = self.net.switch
        couplers = switches[(switches.et == "b") & switches.closed & ~(switches.z_ohm > 0)]
        fused: set[int] = set()
        wider = {bus}
        while wider != fused:
            fused = wider
            touching = couplers[couplers.bus.isin(fused) | couplers.element.isin(fused)]
            wider = fused | set(touching.bus) | set(touching.element)
        ends = [("dcline", f"{side}_bus", f"vm_{side}_pu") for side in ("from", "to")]
        for table, at, column in [("gen", "bus", "vm_pu"), ("ext_grid", "bus", "vm_pu"), *ends]:
            self.net[table].loc[self.net[table][at].isin(fused), column] = voltage


class Powsybl(Grid):
    def __init__(self, network: Any) -> None:
        self.network = network

    def save(self, folder: Path) -> Path:
        import pypowsybl

        path = folder / "network.xiidm"
        try:
            self.network.save(str(path), format="XIIDM", parameters={"iidm.export.xml.version": IIDM_VERSION})
        except pypowsybl.PyPowsyblError:
            # A release that does not know that version writes an older one.
            self.network.save(str(path), format="XIIDM")
        return path

    def edit(self, change: Change) -> Edit | None:
        network, value = self.network, change.value
        kind = network.get_identifiables().type.get(change.uid)

        def update(table: str, **columns: object) -> Edit:
            def in_kv_and_mw() -> None:
                per_unit, network.per_unit = network.per_unit, False
                try:
                    getattr(network, f"update_{table}")(id=change.uid, **columns)
                finally:
                    network.per_unit = per_unit

            return in_kv_and_mw

        match kind, change.control:
            case "SWITCH", "closed":
                return update("switches", open=not value)
            case "LINE" | "TWO_WINDINGS_TRANSFORMER" | "TIE_LINE", "closed":
                return update("branches", connected1=bool(value), connected2=bool(value))
            case "GENERATOR", "v_set":
                return update("generators", target_v=value * change.kv)
            case "STATIC_VAR_COMPENSATOR", "v_set":
                return update("static_var_compensators", target_v=value * change.kv)
            case "HVDC_CONVERTER_STATION", "v_set":
                return update("vsc_converter_stations", target_v=value * change.kv)
            case "GENERATOR" | "BATTERY", "p_set":
                return update("generators" if kind == "GENERATOR" else "batteries", target_p=value)
            case "TWO_WINDINGS_TRANSFORMER", "tap" | "shift":
                return update("ratio_tap_changers" if change.control == "tap" else "phase_tap_changers", tap=int(value))
            case "SHUNT_COMPENSATOR", "b":
                return update("shunt_compensators", section_count=int(value))
        return None


def grid_of(source: Any) -> Grid:
    """Tells the kind by its class, so that neither package need be installed."""
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pandapower", "pandapowerNet") in classes:
        return Pandapower(source)
    if ("pypowsybl", "Network") in classes:
        return Powsybl(source)
    raise TypeError(f"expected a path, .btt text, a pandapower net or a pypowsybl network, not {type(source).__name__}")
