"""Simulates the cases in tests/data/dynamics with ANDES 2.0, and stores each trajectory beside its .dyr file.

Usage: python scripts/andes_references.py [CASE ...]

The data keep clear of places where ANDES departs from PSS/E in ways that the overlay does not copy: HYGOV and the
converters have the system base as their own, HYGOV has r Tr = 1, and no rate limit is reached.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import andes
import numpy as np

DATA = Path(__file__).resolve().parent.parent / "tests" / "data" / "dynamics"

# A fault on bus 6 is cleared by opening the line 5-6. tests/it/dynamics_andes.rs repeats these events.
FAULT_BUS, FAULT_REACTANCE, LINE = 6, 0.1, (5, 6)
FAULT_TIME, CLEARING_TIME, END = 0.5, 0.65, 5.0
STEP = 1 / 1000
# No sample falls on an event.
SAMPLES = np.arange(0.02, END, 0.05)


def for_andes(record: str) -> str:
    """ANDES has no GENSAL. Without saturation, it is exactly a GENROU whose X'q equals Xq."""
    if "'GENSAL'" not in record:
        return record
    bus, _, unit, td1, td2, tq2, inertia, damping, xd, xq, xd1, x2, x_leak, s10, s12, _ = record.split()
    if float(s10) or float(s12):
        raise ValueError("the two models saturate differently")
    return f"{bus} 'GENROU' {unit} {td1} {td2} 1.0 {tq2} {inertia} {damping} {xd} {xq} {xd1} {xq} {x2} {x_leak} 0 0 /"


def simulate(case: Path) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        dyr = Path(folder) / case.name
        dyr.write_text("".join(for_andes(line) + "\n" for line in case.read_text().splitlines()))
        system = andes.load(str(DATA / "ring.raw"), addfile=str(dyr), setup=False, no_output=True, default_config=True)
    line = system.Line.idx.v[list(zip(system.Line.bus1.v, system.Line.bus2.v, strict=True)).index(LINE)]
    system.add("Fault", {"bus": FAULT_BUS, "tf": FAULT_TIME, "tc": CLEARING_TIME, "xf": FAULT_REACTANCE})
    system.add("Toggle", {"model": "Line", "dev": line, "t": CLEARING_TIME})
    system.setup()
    system.PFlow.config.tol = 1e-10
    config = system.TDS.config
    config.tf, config.tstep, config.tol, config.max_iter, config.no_tqdm = END, STEP, 1e-7, 30, 1
    if not (system.PFlow.run() and system.TDS.run()):
        raise RuntimeError(f"ANDES did not finish {case.name}")
    return system


def columns(system: Any) -> dict[str, Any]:
    """The trajectory under the names that `bttc simulate` uses."""
    series = system.dae.ts
    machines = sorted(
        machine
        for model in (system.GENROU, system.GENCLS)
        for machine in zip(model.bus.v, model.omega.a, model.delta.a, strict=True)
    )
    reference = series.x[:, machines[0][2]]
    found = {f"omega_{bus}_1": series.x[:, speed] for bus, speed, _ in machines}
    found |= {f"delta_deg_{bus}_1": np.degrees(series.x[:, angle] - reference) for bus, _, angle in machines}
    found |= {f"vm_{bus}": series.y[:, v] for bus, v in zip(system.Bus.idx.v, system.Bus.v.a, strict=True)}
    return {"t": SAMPLES} | {name: np.interp(SAMPLES, series.t, values) for name, values in found.items()}


def main() -> None:
    for case in [DATA / f"{name}.dyr" for name in sys.argv[1:]] or sorted(DATA.glob("*.dyr")):
        table = columns(simulate(case))
        rows = np.column_stack(list(table.values()))
        np.savetxt(case.with_suffix(".csv"), rows, fmt="%.7g", delimiter=",", header=",".join(table), comments="")


if __name__ == "__main__":
    main()
