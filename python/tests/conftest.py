from pathlib import Path
from typing import Any

import pandapower as pp
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def examples() -> Path:
    return ROOT / "examples"


@pytest.fixture
def net() -> Any:
    """A ring of buses 0 to 4 with a chord, line 5, that is open at one end.

    Every pair of neighbouring indices has a line, so taking an index for a bus number finds a wrong line, not none.
    """
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 5, 110)
    for ends in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]:
        pp.create_line(net, *ends, 20, "243-AL1/39-ST1A 110.0", name=f"Route {ends[0]}, {ends[1]}")
    pp.create_switch(net, 3, 5, "l", closed=False)
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_gen(net, 2, 40, 1.01, min_p_mw=0, max_p_mw=80, min_q_mvar=-60, max_q_mvar=60)
    pp.create_loads(net, [1, 3, 4], [30, 50, 20], [8, 15, 5])
    return net
