"""The parts of the benchmarks that plan transitions."""

import json
import math
import re
import statistics
import sys
from dataclasses import replace

from bench import EXAMPLE, Bench, matpower_case
from measure import ROOT, read_json, run, summaries, table

# Drawn at random among the single-circuit lines, such that both ends are connected.
TWENTY_LINES = (
    "28-29,12-14,69-75,100-106,19-20,24-72,1-2,70-75,75-118,80-98",
    "93-94,23-25,77-78,30-38,62-66,95-96,32-113,48-49,43-44,20-21",
)
# Lightly loaded lines of case_ACTIVSg25k.
TEN_OF_25K = (
    "23331-23455,61437-61108,15616-15591,35114-35182,21243-21250",
    "55072-55520,47208-47302,53143-53044,67393-67329,41956-42165",
)
# For each grid, lines with another path around them: two to open and two to close.
FOUR_LINES = {
    "case300": ("3-7,19-21", "37-41,77-78"),
    "case1354pegase": ("1188-1539,1526-3916", "3499-2197,2940-7178"),
    "case2869pegase": ("4663-6443,3378-3291", "4663-519,5685-2459"),
    "case6515rte": ("2562-2457,5666-168", "5444-2362,1199-1047"),
    "case9241pegase": ("4498-197,4175-4662", "2912-2196,4349-197"),
    "case_ACTIVSg10k": ("10874-10885,10942-10854", "10876-10962,13470-13506"),
}
TWENTY_VOLTAGES = """import std.btt
network "{grid}"
set reactive_limiters = true
let regulating = [g for g in generators if g.regulating]
transition {{
  adjust regulating[k].v_set within 0.02 pu for k in 1..20
}}
"""
GAP_SECONDS = (15, 60, 125)


def release(bench: Bench) -> None:
    if bench.release is None:
        print("\nThe part `release` needs --release, the binary of an earlier release.")
        return
    earlier, figures = replace(bench, bttc=bench.release), []
    for _, lines in bench.rows()[: bench.scenarios]:
        (old, old_h), (new, new_h) = earlier.plan(EXAMPLE, lines), bench.plan(EXAMPLE, lines)
        stages = sum(new.stage_seconds().values()) / sum(old.stage_seconds().values())
        bumpiness = (new_h or math.inf) / (old_h or math.nan)
        figures.append([old.seconds, new.seconds, new.seconds / old.seconds, stages, bumpiness])
    header = ["", "Release, seconds", "Seconds", "Ratio of times", "Of the four stages alone", "Ratio of H"]
    table(f"{len(figures)} scenarios on 118 buses, against the release", header, summaries(zip(*figures, strict=True)))


def largest(bench: Bench) -> None:
    """The release verifies no ways back, so the plan is timed without them too."""
    given, rows = dict(bench.rows("large")), []
    runs = [
        ("case_ACTIVSg10k", 10000, bench, list[str]()),
        ("case_ACTIVSg10k", 10000, bench, ["--set", "verifies_back_out=false"]),
        ("case2869pegase", 2869, bench, []),
        *([("case_ACTIVSg10k", 10000, replace(bench, bttc=bench.release), [])] if bench.release else []),
    ]
    for name, buses, program, options in runs:
        ran, h = program.plan(matpower_case(name), given[name], *options)
        label = " ".join([name, *options]) + ("" if program is bench else ", the release")
        rows.append([label, ran.seconds, ran.cpu_seconds, 1e3 * ran.cpu_seconds / buses, ran.megabytes, h or "no plan"])
    table("Ten lines on 10,000 buses", ["", "Seconds", "CPU seconds", "CPU ms per bus", "MB", "H"], rows)


def outages(bench: Bench) -> None:
    results = [
        bench.plan(EXAMPLE, lines, "--n-1", "all", "--accept", "n-1") for _, lines in bench.rows()[: bench.scenarios]
    ]
    columns = [[ran.seconds for ran, _ in results], [ran.megabytes for ran, _ in results]]
    verified = sum(h is not None for _, h in results)
    table(f"118 buses with --n-1 all: {verified} of {len(results)} verified", ["", "Seconds", "MB"], summaries(columns))
    name, lines = bench.rows("large")[0]
    ran, h = bench.plan(matpower_case(name), lines, "--scheme", "s2", "--n-1", "all", "--accept", "n-1")
    table(f"{name} with --scheme s2 --n-1 all", ["Seconds", "MB", "H"], [[ran.seconds, ran.megabytes, h or "no plan"]])


def lightsim(bench: Bench) -> None:
    """Each has one thread. Only the outages that a program solves count for it."""
    rows = []
    for name in ("case_ACTIVSg2000", "case9241pegase"):
        grid, rule = matpower_case(name), bench.scratch / "branches.btt"
        rule.write_text("import std.rules.n_minus_1\nset contingencies = branches\n")
        ours = run([bench.bttc, "powerflow", grid, "--loadings", "--with", rule, "--threads", "1"]).seconds
        peer = json.loads(run([sys.executable, ROOT / "benches/peer_lightsim.py", grid]).output.splitlines()[-1])
        ratio = peer["seconds"] / peer["solved"] / (ours / peer["outages"])
        rows.append([name, peer["outages"], ours, peer["solved"], peer["seconds"], ratio])
    header = ["Grid", "Outages", "bttc, seconds", "Solved by lightsim2grid", "Its seconds", "Times faster for each"]
    table("Every branch outage of a grid", header, rows)


def large(bench: Bench) -> None:
    texas = bench.shared / "cases/psse_extra/activsg2000"
    given = dict(bench.rows("large")) | {"case_ACTIVSg25k": TEN_OF_25K}
    own_data = ["--dyr", f"{texas}.dyr", "--widen-limits", "--n-1", "all", "--accept", "n-1"]
    runs = [(name, matpower_case(name), lines, list[str]()) for name, lines in given.items()]
    runs += [
        ("case2869pegase, --moves all", matpower_case("case2869pegase"), given["case2869pegase"], ["--moves", "all"]),
        ("activsg2000, N-1", texas.with_suffix(".raw"), ("6030-7274,4028-7043", "7274-4181,7043-7019"), own_data),
        ("20 lines, 118 buses", EXAMPLE, TWENTY_LINES, ["--accept", "voltage"]),
    ]
    rows, folder = [], bench.scratch / "plan"
    for label, model, lines, options in runs:
        ran, h = bench.plan(model, lines, *options)
        print(f"{label}: {ran.seconds:.0f} s, {ran.cpu_seconds:.0f} CPU s, {ran.megabytes:.0f} MB", file=sys.stderr)
        checker = [sys.executable, bench.shared / "tools/check_plan.py", folder]
        checked = run([*checker, *(one.replace(" ", ",") for one in lines)], may_fail=True)
        changes = sum(len(episode["adjust"]) for episode in read_json(folder / "plan.json")["episodes"])
        rows.append(
            [
                label,
                ran.seconds,
                ran.cpu_seconds,
                ran.megabytes,
                changes,
                h or "no plan",
                "no" if checked.code else "yes",
            ]
        )
    table(
        "Large transitions",
        ["", "Seconds", "CPU seconds", "MB", "Set-point changes", "H", "check_plan.py accepts it"],
        rows,
    )


def growth(bench: Bench) -> None:
    rows, logarithms, model = [], [], bench.scratch / "model.btt"
    for name, lines in FOUR_LINES.items():
        model.write_text(TWENTY_VOLTAGES.format(grid=matpower_case(name)))
        ran, h = bench.plan(model, lines, "--accept", "all")
        buses = int("".join(filter(str.isdigit, name.replace("10k", "10000"))))
        per_bus = [1e3 * ran.cpu_seconds / buses, 1e3 * ran.megabytes / buses]
        rows.append([name, ran.cpu_seconds, ran.megabytes, *per_bus, h or "no plan"])
        logarithms.append([math.log(figure) for figure in (buses, ran.cpu_seconds, ran.megabytes)])
    table("Four lines and twenty set-points", ["", "CPU seconds", "MB", "ms per bus", "kB per bus", "H"], rows)
    sizes, *figures = zip(*logarithms, strict=True)
    powers = [statistics.linear_regression(sizes, figure).slope for figure in figures]
    table("The power of the number of buses that fits best", ["CPU seconds", "MB"], [powers])


def quality(bench: Bench) -> None:
    figures = {}
    small = [(name, lines) for name, lines in bench.rows() if len(" ".join(lines).split()) <= 5]
    for name, lines in small[: bench.scenarios]:
        results = []
        for options in ([], ["--set", "candidates=120", "--set", "least_move=0"]):
            ran, h = bench.plan(EXAMPLE, lines, *options)
            survivors = [one for one in read_json(bench.scratch / "plan/plan.json")["candidates"] if one["bumpiness"]]
            results.append(
                (min((one["estimate"] for one in survivors), default=float("nan")), h or float("nan"), ran.seconds)
            )
        (estimate, h, seconds), (best_estimate, best_h, every_seconds) = results
        figures[name] = [100 * (estimate / best_estimate - 1), 100 * (h / best_h - 1), h, seconds, every_seconds]
    rows = [[name, *values] for name, values in figures.items()] + summaries(zip(*figures.values(), strict=True))
    header = ["Scenario", "Stage 1 excess, %", "H excess, %", "H", "Seconds", "Seconds for every order"]
    table("The search against taking every order through all four stages", header, rows)


def scip(bench: Bench) -> None:
    ours = []
    for name, lines in bench.rows()[:5]:
        ran, h = bench.plan(EXAMPLE, lines)
        chosen = next(one for one in read_json(bench.scratch / "plan/plan.json")["candidates"] if one["chosen"])
        switchings = ["--open", lines[0], "--close", lines[1]]
        run([bench.bttc, "compile", EXAMPLE, *switchings, "--emit", "lp", "-o", bench.scratch / name])
        ours.append((name, chosen["estimate"], h, ran.stage_seconds()["ordering"]))
    rows = []
    for name, estimate, h, seconds in ours:
        problem = bench.scratch / name / "ordering.lp"
        peer = run([sys.executable, ROOT / "benches/peer_scip.py", problem, bench.scip_cap])
        theirs = json.loads(peer.output.splitlines()[-1])
        ending = "hit the cap" if theirs["status"] == "timelimit" else theirs["status"]
        found = "none found" if theirs["objective"] is None else theirs["objective"]
        rows.append([name, estimate, h, seconds, found, theirs["seconds"], ending, theirs["seconds"] / seconds])
    header = ["Scenario", "Objective", "H", "Seconds", "SCIP's objective", "SCIP's seconds", "SCIP", "Times faster"]
    table("The first stage against SCIP on the emitted MISOCP", header, rows)


def bound(bench: Bench) -> None:
    """Four scenarios of each size up to seven lines, two of each larger size, and the paper's own model."""
    sized = [(name, lines, len(" ".join(lines).split())) for name, lines in bench.rows()[: min(bench.scenarios, 28)]]
    runs = [(name, EXAMPLE, lines, "ac_linear") for at, (name, lines, size) in enumerate(sized) if size < 8 or at < 14]
    runs += [("9 buses", EXAMPLE.with_name("ieee9.btt"), ("8-9,7-9", "5-6,5-7"), "dlpf")]
    runs += [(name, EXAMPLE, lines, "dlpf") for name, lines, size in sized if size == 4]
    rows = []
    for name, model, lines, formulation in runs:
        options = ["--set", f"formulation={formulation}", "--set", "candidates=1", "--set", "misocp_searches_too=false"]
        ran, _ = bench.plan(model, lines, "--method", "misocp", *options, "--set", "verifies_back_out=false")
        proof = read_json(bench.scratch / "plan/plan.json")["search"]["misocp"]
        told = zip(
            ran.stamps, (re.search(r"gap (?:of )?([\d.]+)%", line) for line in ran.output.splitlines()), strict=True
        )
        gaps = [(stamp, float(found[1])) for stamp, found in told if found]
        by_time = [min((gap for stamp, gap in gaps if stamp <= seconds), default="none") for seconds in GAP_SECONDS]
        size, seconds = len(re.split("[ ,]", " ".join(lines))), ran.stage_seconds()["ordering"]
        rows.append([name, formulation, size, proof["objective"], gaps[0][1], *by_time, 100 * proof["gap"], seconds])
    header = ["Scenario", "Model", "Lines", "Objective", "First gap", *(f"At {it} s" for it in GAP_SECONDS)]
    table("The MISOCP, with gaps in %", [*header, "Last gap", "Seconds"], rows)


def timed(bench: Bench) -> None:
    """A stored plan that has lost its instants is judged with even spacing."""
    rows, folder = {}, bench.scratch / "plan"
    for name, lines in bench.rows()[: min(bench.scenarios, 20)]:
        ran, h = bench.plan(EXAMPLE, lines, "--within", "2")
        if h is None:
            print(f"{name} has no timed plan.")
            continue
        plan = read_json(folder / "plan.json")
        timing = plan.pop("timed")
        (folder / "even.json").write_text(json.dumps(plan))
        even = run(
            [bench.bttc, "verify", EXAMPLE, "--plan", folder / "even.json", "-o", folder / "even"], may_fail=True
        )
        evenly = read_json(folder / "even/plan.json")["bumpiness"]["total"] if even.code == 0 else math.inf
        waiting, worst = ((timing[other] or {"total": math.inf})["total"] for other in ("waiting", "worst"))
        rows[name] = [ran.seconds, sum(timing["delays"]), h, h / evenly, h / waiting, worst / h]
    header = ["Scenario", "Seconds", "Span, s", "H", "H / even spacing", "H / waiting", "Worst with scatter / H"]
    figures = [[name, *values] for name, values in rows.items()] + summaries(zip(*rows.values(), strict=True))
    table("--within 2 on 118 buses. A ratio of 0 means that the other plan is not verified", header, figures)
