"""The numbers of a MATPOWER case that the AC-OPF of examples/acopf.btt needs, as arrays in per unit and radians."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


class Case:
    def __init__(self, path: str) -> None:
        text = re.sub(r"%.*", "", Path(path).read_text())

        def matrix(name: str) -> NDArray[np.float64]:
            rows = text.split(f"mpc.{name} = [")[1].split("]")[0].replace(";", "").strip().splitlines()
            return np.loadtxt(rows, ndmin=2)

        base = float(text.split("mpc.baseMVA =")[1].split(";")[0])
        bus, unit, cost, line = (matrix(name) for name in ("bus", "gen", "gencost", "branch"))
        unit, cost, line = unit[unit[:, 7] > 0], cost[unit[:, 7] > 0], line[line[:, 10] > 0]
        place = np.zeros(int(bus[:, 0].max()) + 1, dtype=int)
        place[bus[:, 0].astype(int)] = np.arange(len(bus))

        self.reference = int(np.flatnonzero(bus[:, 1] == 3)[0])
        self.p_load, self.q_load, self.g_shunt, self.b_shunt = (bus[:, 2:6] / base).T
        self.v_max, self.v_min = bus[:, 11:13].T
        self.unit_bus = place[unit[:, 0].astype(int)]
        self.q_max, self.q_min, self.p_max, self.p_min = (unit[:, [3, 4, 8, 9]] / base).T
        self.cost = cost[:, 4:7] * [base**2, base, 1]
        self.ends = place[line[:, :2].astype(int)]
        series = 1 / (line[:, 2] + 1j * line[:, 3])
        self.g, self.b, self.charging = series.real, series.imag, line[:, 4]
        self.rating = np.where(line[:, 5] > 0, line[:, 5] / base, np.inf)
        self.tap = np.where(line[:, 8] > 0, line[:, 8], 1)
        self.shift, self.angle_min, self.angle_max = np.radians(line[:, [9, 11, 12]]).T
