"""Works out the fault level of every bus of a MATPOWER case with pandapower, and prints the processor seconds.

The net that it solved is written to the second path, so that bttc can be given the same.
"""

import sys
import time

import pandapower as pp
from pandapower.converter.matpower import from_mpc
from pandapower.shortcircuit import calc_sc

net = from_mpc(sys.argv[1])
net.ext_grid[["s_sc_max_mva", "rx_max"]] = 10000.0, 0.1
net.gen[["xdss_pu", "rdss_ohm", "cos_phi"]] = 0.2, 0.0, 0.85
net.gen["vn_kv"] = net.bus.vn_kv[net.gen.bus].to_numpy()
net.gen["sn_mva"] = net.gen.max_p_mw.clip(lower=10)
net.sgen["sn_mva"], net.sgen["k"] = net.sgen.p_mw.abs().clip(lower=1), 1.2
pp.to_json(net, sys.argv[2])
began = time.process_time()
calc_sc(net, case="max", fault="3ph")
print(time.process_time() - began)
