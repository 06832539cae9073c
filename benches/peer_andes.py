"""The WECC reference scenario in ANDES, at its default settings: peer_andes.py RAW DYR"""

import sys

import andes


def main(raw: str, dyr: str) -> None:
    andes.config_logger(stream_level=40)
    system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)
    ends = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
    line = next(name for name, start, end in ends if {start, end} == {15, 135})
    for time in (1, 6):
        system.add("Toggle", model="Line", dev=line, t=time)
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf = 12
    system.TDS.config.no_tqdm = 1
    if not system.TDS.run():
        sys.exit("ANDES did not reach the end")


if __name__ == "__main__":
    main(*sys.argv[1:])
