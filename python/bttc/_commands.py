"""The package's functions. Each runs the command of its name."""

from __future__ import annotations

import csv
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._driver import Call, FilePath, InputError, Options, Outcome, calling, listed
from ._grids import Grid, Powsybl
from ._matrices import Matrices, read_matrices
from ._results import Plan, Solution, devices_of

if TYPE_CHECKING:
    from typing import Unpack

    import pandas as pd

#: A name as the command takes it. In a pandapower net, also a line's index, or a table and an index.
Branch = str | int | tuple[str, int]


def _quoted(call: Call, branch: Branch) -> str:
    try:
        name = call.grid.branch(branch)
    except ValueError as error:
        raise InputError(str(error)) from None
    # A file's names may be a list in one string, as on the command line.
    is_list = type(call.grid) is Grid and re.fullmatch(r"[\d\s,;:-]+", name)
    return f'"{name}"' if re.search("[,;]", name) and not is_list else name


def _branches(call: Call, branches: Branch | Iterable[Branch]) -> str:
    is_pair = isinstance(branches, tuple) and [isinstance(part, str) for part in branches] == [True, False]
    return ",".join(_quoted(call, branch) for branch in listed([branches] if is_pair else branches))


def _lists(call: Call, **lists: Branch | Iterable[Branch]) -> list[str]:
    return [f"--{verb}={names}" for verb, branches in lists.items() if (names := _branches(call, branches))]


def _plan(call: Call, outcome: Outcome, folder: Path) -> Plan:
    if (folder / "solution.json").exists():
        raise InputError("the model has nothing to switch; give `open` or `close`, or call `bttc.solve` on its problem")
    if not (folder / "plan.json").exists():
        raise call.failure(outcome)
    return Plan(call, outcome, folder)


def run(
    model: Any,
    *,
    open: Branch | Iterable[Branch] = (),
    close: Branch | Iterable[Branch] = (),
    target: Any = None,
    isolate: str | Iterable[str] = (),
    restore: str | Iterable[str] = (),
    **options: Unpack[Options],
) -> Plan:
    """Plans a transition. A search that finds no plan is a result too, so look at its `status`.

    Args:
        model: A path, `.btt` text, a pandapower net or a pypowsybl network.
        open: The branches to open. With `close`, they replace the model's own lists. In a pandapower net, `7` is the
            line of that index, `("trafo", 0)` another element, and `"3-4"` goes by the buses' own indices.
        close: The branches to close.
        target: In place of those, the path of an action list, or the grid as it is to be.
        isolate: In a node-breaker grid, the lines, transformers or busbars to take out for work.
        restore: Those to put back into service.
        **options: See `Options`.

    Raises:
        InputError: The input is bad.
        SolveError: There is nothing to plan from, as when the power flow does not converge.
    """
    with calling(model, options) as call:
        flags = _lists(call, open=open, close=close, isolate=isolate, restore=restore)
        if target is not None:
            flags.append(f"--target={call.second_grid(target)}")
        return _plan(call, call.execute("run", *flags, f"--output={call.folder / 'plan'}"), call.folder / "plan")


def verify(
    model: Any,
    order: str | Iterable[tuple[str, Branch]] | None = None,
    *,
    plan: Plan | FilePath | None = None,
    **options: Unpack[Options],
) -> Plan:
    """Judges a given order, or an earlier plan, by simulation. The result is "verified" or "rejected".

    Args:
        model: As for `run`.
        order: As `"open 8-9, close 5-6"` or `[("open", "8-9"), ("close", "5-6")]`. It moves no set-points.
        plan: In its place, a plan or the path of a plan folder.
        **options: See `Options`.

    Raises:
        InputError: The input is bad.
        SolveError: The start has no steady state.
    """
    if (order is None) == (plan is None):
        raise TypeError("give either `order` or `plan`")
    with calling(model, options) as call:
        if isinstance(plan, Plan):
            plan.write(call.folder / "given")
            plan = call.folder / "given"
        if isinstance(order, str):
            steps = [step.strip().partition(" ") for step in re.split(r"[,;\n]", order) if step.strip()]
            order = [(verb, name.strip()) for verb, _, name in steps]
        steps_text = ",".join(f"{verb} {_quoted(call, branch)}" for verb, branch in order or [])
        flag = f"--order={steps_text}" if plan is None else f"--plan={os.fspath(plan)}"
        return _plan(call, call.execute("verify", flag, f"--output={call.folder / 'plan'}"), call.folder / "plan")


def powerflow(model: Any, **options: Unpack[Options]) -> pd.DataFrame:
    """Solves the power flow, and returns `vm` in per unit and `va_deg` by the grid's own bus identifiers.

    A node-breaker grid has a row for each live busbar section. Any other has one for each bus, with NaN where it is
    dead.

    Raises:
        InputError: The input is bad.
        SolveError: The power flow does not converge.
    """
    import pandas as pd

    with calling(model, options) as call:
        buses = pd.DataFrame(call.json(call.execute("powerflow", "--ids", "--json"))).set_index("id").astype(float)
    if not isinstance(call.grid, Powsybl) and all(re.fullmatch(r"0|[1-9]\d*", name) for name in buses.index):
        buses.index = buses.index.astype("int64")
    buses.loc[buses["vm"] == 0] = float("nan")
    return buses


def simulate(
    model: Any,
    events: Iterable[str | tuple[float, str, Any]] = (),
    *,
    until: float = 10,
    sample: float = 0.01,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Simulates events, and returns the machines' speeds and angles and the buses' voltages by time.

    The columns are those of trajectory.csv, but for a grid in memory they end in its own identifiers, as `vm_0` and
    `omega_gen_1` do. `attrs["status"]` is "completed" or "stopped", `attrs["reason"]` says why it stopped, with a
    warning, and `attrs["assumed"]` lists the typical data.

    Args:
        model: As for `run`.
        events: Each as `"1 open 7-8"` or `(1, "open", "7-8")`. The verbs are open, close, fault, clear and set.
        until: The last time, in seconds.
        sample: The seconds between rows.
        **options: See `Options`.

    Raises:
        InputError: The input is bad.
        SolveError: The start has no steady state.
    """
    import pandas as pd

    with calling(model, options) as call:
        flags = [f"--event={_event(call, event)}" for event in listed(events)]
        folder = call.folder / "simulation"
        outcome = call.execute("simulate", *flags, f"--until={until}", f"--sample={sample}", f"--output={folder}")
        if not (folder / "simulation.json").exists():
            raise call.failure(outcome)
        frame = pd.read_csv(folder / "trajectory.csv", index_col="t")
        if type(call.grid) is not Grid:
            uids = {row["number"]: row["uid"] for row in devices_of(call) if row["number"] and row["uid"]}
            frame.columns = pd.Index([re.sub(r"(?<=_)\d.*", lambda at: uids.get(at[0], at[0]), name) for name in frame])
        summary = json.loads((folder / "simulation.json").read_bytes())
        frame.attrs = {"status": summary["status"], "reason": outcome.reason, "assumed": outcome.assumed}
        if outcome.code != 0:
            call.warn(f"the simulation stopped at {summary['until']} s: {outcome.reason}")
        return frame


def _event(call: Call, event: str | tuple[float, str, Any]) -> str:
    parts: list[Any] = event.split(maxsplit=2) if isinstance(event, str) else list(event)
    if len(parts) == 3 and parts[1].lower() in ("open", "close"):
        parts[2] = call.grid.branch(parts[2])
    elif len(parts) == 3 and parts[1].lower() in ("fault", "clear"):
        parts[2] = call.grid.bus(parts[2])
    return " ".join(map(str, parts))


def modes(model: Any, **options: Unpack[Options]) -> pd.DataFrame:
    """Returns the eigenvalues of the linearised network: `re`, `im`, `frequency_hz`, `damping_ratio` and `states`.

    `states` names those that take part most, as the model does. `attrs["assumed"]` lists the typical data.

    Raises:
        InputError: The input is bad.
        SolveError: The start has no steady state.
    """
    import pandas as pd

    with calling(model, options) as call:
        outcome = call.execute("modes", "--json")
        frame = pd.DataFrame(call.json(outcome), columns=["re", "im", "frequency_hz", "damping_ratio", "states"])
    frame.attrs = {"assumed": outcome.assumed}
    return frame


def batch(
    model: Any,
    scenarios: FilePath | pd.DataFrame | Iterable[Mapping[str, Any]],
    folder: FilePath | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Plans many transitions on one model, and returns the rows of summary.csv by scenario name.

    Args:
        model: As for `run`.
        scenarios: A table, a list of dictionaries or a CSV file, with `name`, `open` and `close`. A cell is a branch
            or a list of them, named as for `run`.
        folder: Where to keep a plan folder for each. The same call resumes there after an interruption.
        **options: See `Options`. A time limit holds for each scenario.

    Raises:
        InputError: The model or the table is bad. A bad scenario is a row with the status "error".
    """
    import pandas as pd

    with calling(model, options) as call:
        if isinstance(scenarios, str | os.PathLike) and type(call.grid) is Grid:
            table = Path(scenarios)
        else:
            if isinstance(scenarios, str | os.PathLike):
                scenarios = pd.read_csv(scenarios, dtype=str, sep=None, engine="python", encoding="utf-8-sig")
            table = call.folder / "scenarios.csv"
            _write_scenarios(call, pd.DataFrame(scenarios), table)
        output = Path(folder or call.folder / "batch")
        outcome = call.execute("batch", f"--output={output}", then=[str(table)])
        if not (output / "summary.csv").exists():
            raise call.failure(outcome)
        frame = pd.read_csv(output / "summary.csv", index_col="name", dtype={"name": str})
    frame.attrs = {"assumed": outcome.assumed}
    return frame


def _write_scenarios(call: Call, scenarios: pd.DataFrame, file: Path) -> None:
    scenarios = scenarios.rename(columns=lambda column: str(column).strip().lower())
    if not {"open", "close"} & set(scenarios):
        raise InputError("the scenarios need a column `open` or `close`")

    def names(cell: Any) -> str:
        # In a column with gaps, pandas keeps an index as a float.
        if cell is None or isinstance(cell, float):
            return "" if cell is None or cell != cell else _branches(call, int(cell))
        is_list = isinstance(cell, str) and re.fullmatch(r"[\d\s,;:-]*", cell)
        return _branches(call, re.findall(r"[\d:-]+", cell) if is_list else cell)

    with file.open("w", newline="", encoding="utf-8") as stream:
        rows = [
            [row.get("name", at), names(row.get("open")), names(row.get("close"))] for at, row in scenarios.iterrows()
        ]
        csv.writer(stream).writerows([["name", "open", "close"], *rows])


def solve(model: Any, problem: str | None = None, **options: Unpack[Options]) -> Solution:
    """Solves a plain problem. One that is infeasible is a result too, so look at its `status`.

    Args:
        model: A path or `.btt` text. Give `network` to solve it on another grid.
        problem: Its name. The default is the last that the model declares.
        **options: See `Options`.

    Raises:
        InputError: The input is bad.
    """
    with calling(model, options) as call:
        folder = call.folder / "solution"
        outcome = call.execute("run", *([f"--problem={problem}"] if problem else []), f"--output={folder}")
        if (folder / "plan.json").exists():
            raise InputError("the model has a transition; call `bttc.run`, or name a `problem`")
        if not (folder / "solution.json").exists():
            raise call.failure(outcome)
        return Solution(outcome, folder / "solution.json")


def matrices(
    model: Any,
    problem: str | None = None,
    *,
    open: Branch | Iterable[Branch] = (),
    close: Branch | Iterable[Branch] = (),
    **options: Unpack[Options],
) -> dict[str, Matrices]:
    """Compiles a model without solving it, and returns the matrices of each part by name.

    The parts are its plain problem, the first stage of its transition as a mixed-integer cone program, and the
    "network" as dynamic equations.

    Args:
        model: As for `run`.
        problem: The one plain problem to compile.
        open: As for `run`.
        close: As for `run`.
        **options: See `Options`.

    Raises:
        InputError: The input is bad.
        SolveError: The start has no steady state.
    """
    with calling(model, options) as call:
        flags = [*_lists(call, open=open, close=close), *([f"--problem={problem}"] if problem else [])]
        written = call.json(
            call.execute("compile", *flags, "--emit=matrices", "--json", f"--output={call.folder / 'm'}")
        )
        return {Path(file).stem: read_matrices(json.loads(Path(file).read_bytes())) for file in written["files"]}
