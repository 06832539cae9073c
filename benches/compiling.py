"""The parts of the benchmarks that compile or simulate a model, and plan nothing."""

import sys

from bench import EXAMPLE, Bench, matpower_case
from measure import ROOT, median_run, read_json, run, side_by_side, table


def faults(bench: Bench) -> None:
    """bttc's figures are of the whole process, and pandapower's of `calc_sc` alone."""
    net = bench.scratch / "net.json"
    peer = run([sys.executable, ROOT / "benches/peer_faults.py", matpower_case("case_ACTIVSg2000"), net])
    theirs = float(peer.output.splitlines()[-1])
    grids = [net, bench.shared / "cases/psse_extra/activsg2000.raw"]
    ours, raw = (ran.cpu_seconds for ran in side_by_side([[bench.bttc, "faults", grid, "--csv"] for grid in grids]))
    header = ["pandapower", "bttc", "Times faster", "bttc on the .raw file"]
    table("Processor seconds for the fault level of 2,000 buses", header, [[theirs, ours, theirs / ours, raw]])


def andes(bench: Bench) -> None:
    raw, dyr = bench.shared / "cases/psse/wecc.raw", bench.shared / "cases/psse/wecc_full.dyr"
    peer = [sys.executable, ROOT / "benches/peer_andes.py", raw, dyr]
    run(peer)  # ANDES generates its code on first use.
    events = ["--event", "1 open 15-135:1", "--event", "6 close 15-135:1", "--until", 12, "--sample", 0.01]
    conventions = ROOT / "examples/andes_conventions.btt"
    command = [bench.bttc, "simulate", raw, "--dyr", dyr, "--with", conventions, *events, "-o", bench.scratch]
    forced = [["env", f"BTTC_KERNELS={kernels}", *command] for kernels in ("jit", "tape")]
    runs = side_by_side([peer, command, *forced])
    labels = ["ANDES", "bttc", "bttc, Cranelift kernels only", "bttc, the tape only"]
    rows = [
        [label, ran.seconds, ran.megabytes, runs[0].seconds / ran.seconds]
        for label, ran in zip(labels, runs, strict=True)
    ]
    table("12 s of WECC with full models, whole process", ["", "Seconds", "MB", "Times faster"], rows)


def texas(bench: Bench) -> None:
    case, seconds = bench.shared / "cases/psse_extra/activsg2000", 10
    model = [case.with_suffix(".raw"), "--dyr", case.with_suffix(".dyr"), "--widen-limits", "--q-limits"]
    rows: list[list[object]] = []
    for line in ("6030-7274:1", "5047-5260:1"):
        events = ["--event", f"1 open {line}", "--until", seconds]
        ran = median_run([bench.bttc, "simulate", *model, *events, "-o", bench.scratch], 3)
        steps = read_json(bench.scratch / "simulation.json")["steps"]
        rows.append([line, steps, ran.seconds, ran.megabytes, seconds / ran.seconds])
    title = f"{seconds} s of activsg2000 on its own dynamic data, whole process"
    table(title, ["Line that trips", "Steps", "Seconds", "MB", "Times real time"], rows)


def fault(bench: Bench) -> None:
    """The earlier release, if it is given, has one thread."""
    case = bench.shared / "cases/psse_extra/activsg2000"
    model = [case.with_suffix(".raw"), "--dyr", case.with_suffix(".dyr"), "--widen-limits", "--q-limits"]
    rows: list[list[object]] = []
    for bus in (1027, 8126, 5047, 7274):
        events = ["--event", f"1 fault {bus}", "--event", f"1.15 clear {bus}", "--until", 10, "--sample", 1]
        options = [*model, "--set", "fault_reactance=0.01", *events, "-o", bench.scratch]
        programs = [(bench.bttc, 1), (bench.bttc, 2), (bench.release or bench.bttc, 1)]
        one, two, earlier = side_by_side([[it, "simulate", *options, "--threads", count] for it, count in programs])
        ratio = earlier.seconds / one.seconds if bench.release else "no --release"
        rows.append([bus, one.seconds, ratio, two.seconds, one.seconds / two.seconds])
    header = ["Bus", "Seconds on one core", "Times faster than the release", "Seconds on two", "Times faster again"]
    table("A fault of 0.15 s on activsg2000, for 10 s, whole process", header, rows)


def modellers(bench: Bench) -> None:
    small = bench.shared / "cases/pglib/pglib_opf_case1354_pegase.m"
    for case in (small, matpower_case("case9241pegase")):
        ours = [bench.bttc, "compile", ROOT / "examples/acopf.btt", "--network", case, "--emit", "matrices"]
        names = ["CasADi", "PyOptInterface", *(["Pyomo"] if case == small else [])]
        peers = [
            [sys.executable, ROOT / f"benches/peer_{name.lower()}.py", case, bench.scratch / "peer.nl"]
            for name in names
        ]
        own, *runs = side_by_side([[*ours, "-o", bench.scratch], *peers])
        rows: list[list[object]] = [["bttc", own.seconds, own.megabytes, "", ""]]
        for name, ran in zip(names, runs, strict=True):
            ratios = [seconds / own.seconds for seconds in (ran.seconds, float(ran.output.split()[-1]))]
            rows.append([name, ran.seconds, ran.megabytes, *ratios])
        table(
            f"AC-OPF of {case.stem}, whole process",
            ["", "Seconds", "MB", "Times bttc's", "Without Python's start"],
            rows,
        )


def check(bench: Bench) -> None:
    ran = median_run([bench.bttc, "check", EXAMPLE], 21)
    table("`bttc check` on the 118-bus example", ["Milliseconds", "MB"], [[1000 * ran.seconds, ran.megabytes]])


def scaling(bench: Bench) -> None:
    rows = []
    for name, buses, line in [
        ("case300", 300, "3-7"),
        ("case1354pegase", 1354, "1188-1539"),
        ("case2869pegase", 2869, "1188-1539"),
    ]:
        case = bench.shared / f"cases/matpower/{name}.m"
        compiled = median_run([bench.bttc, "check", case], 5)
        command = [bench.bttc, "simulate", case, "--event", f"1 open {line}", "--sample", 1]
        ends = {until: bench.scratch / f"until {until}" for until in (1.01, 21)}
        short, long = side_by_side([[*command, "--until", until, "-o", folder] for until, folder in ends.items()])
        fewer, more = (read_json(folder / "simulation.json")["steps"] for folder in ends.values())
        step = (long.seconds - short.seconds) / (more - fewer)
        rows.append(
            [
                buses,
                1e3 * compiled.seconds,
                1e6 * compiled.seconds / buses,
                compiled.megabytes,
                1e3 * step,
                1e6 * step / buses,
            ]
        )
    table(
        "Growth with the grid", ["Buses", "Compile, ms", "µs per bus", "MB", "Simulation step, ms", "µs per bus"], rows
    )
