"""Runs bttc beside its peers and prints the tables of docs/performance.md."""

import argparse
import tempfile
from pathlib import Path

from bench import Bench
from compiling import andes, check, fault, faults, modellers, scaling, texas
from measure import ROOT
from planning import bound, growth, large, largest, lightsim, outages, quality, release, scip, timed
from relief import relief

PARTS = {
    part.__name__: part
    for part in (
        check,
        andes,
        texas,
        fault,
        faults,
        modellers,
        scaling,
        release,
        outages,
        lightsim,
        quality,
        large,
        largest,
        relief,
        growth,
        scip,
        bound,
        timed,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bttc", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the folder of public cases")
    parser.add_argument("--scenarios", type=int, default=200, help="the most 118-bus scenarios that a part takes")
    parser.add_argument("--scip-cap", type=float, default=600, help="the most seconds that SCIP gets for a scenario")
    parser.add_argument("--release", type=Path, help="the binary of an earlier release, to compare with")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        options = arguments.scenarios, arguments.scip_cap, arguments.release
        bench = Bench(arguments.bttc, arguments.shared, Path(scratch), *options)
        for name in arguments.parts or PARTS:
            PARTS[name](bench)


if __name__ == "__main__":
    main()
