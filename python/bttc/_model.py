"""A loaded model. The package's functions are its methods."""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InputError, warn
from ._grids import Grid, Powsybl
from ._matrices import Equations, Matrices, read_matrices
from ._naming import Branch, Branches, branch_list, event_text, order_text, scenario_text
from ._options import OF_A_TASK, FilePath, Options, checked, count, listed, seconds
from ._results import Plan, Solution
from ._session import Scratch, Session, Source

if TYPE_CHECKING:
    from typing import Unpack

    import pandas as pd


def _laid_over(earlier: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Overlays and settings add to the earlier ones, and any other option takes the earlier one's place."""
    given, overlays = checked(options), list(earlier.get("overlay", []))
    if "network" in given:
        given["network"] = Source(given["network"], "network")
    overlays += [Source(one, f"overlay {n}") for n, one in enumerate(given.get("overlay", []), len(overlays) + 1)]
    return {**earlier, **given, "overlay": overlays, "set": earlier.get("set", {}) | given.get("set", {})}


def _wanted(session: Session, target: Source | None = None, crac: FilePath | None = None, **lists: Any) -> Any:
    if crac is not None and target is None:
        raise TypeError("`crac` needs the `target` that it defines the actions of")
    named = {verb: [names] for verb, branches in lists.items() if (names := branch_list(session, branches))}
    return named | {"target": target and target.path, "crac": crac}


def _stored(plan: Plan | FilePath) -> dict[str, str]:
    return {"text": plan._files["plan.json"]} if isinstance(plan, Plan) else {"path": os.fspath(plan)}


def _by_identifier(rows: pd.DataFrame, grid: object) -> pd.DataFrame:
    buses = rows.set_index("id").astype(float)
    if not isinstance(grid, Powsybl) and all(re.fullmatch(r"0|[1-9]\d*", name) for name in buses.index):
        buses.index = buses.index.astype("int64")
    return buses


class Model:
    """A model that is read and compiled once, by `load`. A later change to its files or its net does not reach it.

    Its methods take the `Options` too. Those that change the model, such as `set`, have it read anew for that call.
    """

    def __init__(self, model: Any, options: Mapping[str, Any]) -> None:
        """Models come from `load`."""
        self._source, self._options = Source(model, "model"), _laid_over({}, options)
        self._own: Session | None = None

    @contextmanager
    def _session(self, options: Mapping[str, Any]) -> Iterator[tuple[Session, dict[str, Any]]]:
        given = _laid_over(self._options, options)
        if self._own and checked(options).keys() <= OF_A_TASK:
            yield self._own, given
        else:
            with Session(self._source, given) as session:
                yield session, given

    def run(
        self,
        *,
        open: Branches = (),
        close: Branches = (),
        target: Any = None,
        isolate: str | Iterable[str] = (),
        restore: str | Iterable[str] = (),
        crac: FilePath | None = None,
        earth: bool = False,
        resume: Plan | FilePath | None = None,
        undo: Plan | FilePath | None = None,
        after: int | None = None,
        solution: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Plan:
        """Plans a transition. A search that finds no plan is a result too, so look at its `status`.

        Args:
            open: The branches to open. With `close`, they replace the model's own lists. In a pandapower net, `7` is
                the line of that index, `("trafo", 0)` another element, and `"3-4"` goes by the buses' own indices.
            close: The branches to close.
            target: In place of those, the path of an action list or an OpenRAO result, or the grid as it is to be.
            isolate: In a node-breaker grid, the lines, transformers or busbars to take out for work.
            restore: Those to put back into service.
            crac: The CRAC that defines the actions of an OpenRAO result.
            earth: Whether what is isolated is earthed too.
            resume: A plan that was followed part of the way, whose rest is to be planned.
            undo: A plan to find the way back from.
            after: How many of that plan's steps are done. For `undo`, the default is all.
            solution: Another solver's solution of the first stage, to go on from.
            **options: See `Options`.

        Raises:
            InputError: The input is bad.
            SolveError: There is nothing to plan from, as when the power flow does not converge.
        """
        with self._session(options) as (session, given):
            second = None if target is None else Source(target, "target")
            wanted = _wanted(session, second, crac, open=open, close=close, isolate=isolate, restore=restore)
            if earth and "isolate" not in wanted:
                raise TypeError("`earth` needs something to `isolate`")
            task: Any = {"run": {"wanted": wanted | {"earths": bool(earth)}, "solution": solution}}
            earlier = {name: plan for name, plan in (("resume", resume), ("undo", undo)) if plan is not None}
            if len(earlier) + bool(any(wanted.values()) or solution) > 1:
                raise TypeError("give only one of `resume`, `undo` and what to switch")
            if undo is None and (resume is None) != (after is None):
                raise TypeError("`resume` and `after` go together")
            for name, plan in earlier.items():
                task = {name: {"plan": _stored(plan), "after": None if after is None else count("after", after, 0)}}
            outcome = session.call(task, given)
            if "files" not in outcome.result:
                raise InputError("the model has nothing to switch; give `open` or `close`, or call `bttc.solve` on it")
            return Plan(session, outcome)

    def relieve(self, *, clear: Branches = (), by: str | Iterable[str] = (), **options: Unpack[Options]) -> Plan:
        """Chooses the switchings that clear overloads, and plans them. If none are found, `status` is "not_found".

        The plan's `loadings` and `remedies` say what it does, and what else would do. With `n_1`, the overloads after
        those outages are cleared too.

        Args:
            clear: The branches whose overloads are to be cleared, named as for `run`. The default is all.
            by: The kinds of action, such as "lines" and "splits". The default is all.
            **options: See `Options`.

        Raises:
            InputError: The input is bad.
            SolveError: The start has no steady state.
        """
        with self._session(options) as (session, given):
            names = branch_list(session, clear)
            task = {"clear": [names] if names else [], "by": [str(kind) for kind in listed(by)]}
            return Plan(session, session.call({"relieve": task}, given))

    def verify(
        self,
        order: str | Iterable[tuple[str, Branch]] | pd.DataFrame | None = None,
        *,
        plan: Plan | FilePath | None = None,
        open: Branches = (),
        close: Branches = (),
        target: Any = None,
        isolate: str | Iterable[str] = (),
        restore: str | Iterable[str] = (),
        crac: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Plan:
        """Judges a given order, or an earlier plan, by simulation. The result is "verified" or "rejected".

        The other arguments are those of `run`, and say what the order must reach. An action list as the `target`
        needs no order, and is judged in its own.

        Args:
            order: As `"open 8-9, close 5-6"`, `[("open", "8-9"), ("close", "5-6")]`, or a table of those two columns.
                It moves no set-points.
            plan: In its place, a plan or the path of a plan folder.

        Raises:
            InputError: The input is bad.
            SolveError: The start has no steady state.
        """
        if (order is None) == (plan is None) and (order is not None or target is None):
            raise TypeError("give either `order` or `plan`")
        with self._session(options) as (session, given):
            second = None if target is None else Source(target, "target")
            task = {
                "wanted": _wanted(session, second, crac, open=open, close=close, isolate=isolate, restore=restore),
                "order": None if order is None else order_text(session, order),
                "plan": None if plan is None else _stored(plan),
            }
            return Plan(session, session.call({"verify": task}, given))

    def powerflow(self, **options: Unpack[Options]) -> pd.DataFrame:
        """Solves the power flow, and returns `vm` in per unit and `va_deg` by the grid's own bus identifiers.

        A node-breaker grid has a row for each live busbar section. Any other has one for each bus, with NaN where it
        is dead.

        Raises:
            InputError: The input is bad.
            SolveError: The power flow does not converge.
        """
        import pandas as pd

        with self._session(options) as (session, given):
            rows = session.call({"network": {"power_flow": {"ids": True}}}, given).result
        buses = _by_identifier(pd.DataFrame(rows), session.grid)
        buses.loc[buses["vm"] == 0] = float("nan")
        return buses

    def loadings(self, **options: Unpack[Options]) -> pd.DataFrame:
        """Returns each branch's `flow`, `rating`, `unit` and `percent` in the power flow, the highest first.

        `element` and `id` are as in a plan's `actions`. With `n_1`, the same columns follow with `n1_` in front, for
        the `outage` that is worst for that branch.

        Raises:
            InputError: The input is bad.
            SolveError: The power flow does not converge.
        """
        import pandas as pd

        with self._session(options) as (session, given):
            outcome = session.call({"network": "loadings"}, given)
        rows = []
        for row in outcome.result:
            key, uid = row.pop("branch"), row.pop("id")
            element, index = session.grid.identify(uid or key)
            outage = {"outage": session.explain(row["outage"])} if row.get("outage") else {}
            rows.append({"element": element, "id": index} | row | outage)
        frame = pd.DataFrame(rows)
        frame = frame.astype({name: float for name in frame if name.endswith(("flow", "rating", "percent"))})
        frame.attrs = {"assumed": outcome.assumed}
        return frame

    def broken_limits(self, **options: Unpack[Options]) -> pd.DataFrame:
        """Returns each `limit` that the power flow breaks, with its `value`, `bound` and `unit`.

        With `n_1`, those that an `outage` breaks follow. `attrs["assumed"]` lists the typical data.

        Raises:
            InputError: The input is bad.
            SolveError: The power flow does not converge.
        """
        import pandas as pd

        with self._session(options) as (session, given):
            outcome = session.call({"network": "broken_limits"}, given)
        rows = [row | {name: session.explain(row[name]) for name in ("limit", "outage")} for row in outcome.result]
        frame = pd.DataFrame(rows, columns=["limit", "value", "bound", "unit", "outage"])
        frame.attrs = {"assumed": outcome.assumed}
        return frame

    def simulate(
        self,
        events: Iterable[str | tuple[float, str, Any]] | pd.DataFrame = (),
        *,
        until: float = 10,
        sample: float = 0.01,
        fixed_step: float | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Simulates events, and returns the machines' speeds and angles and the buses' voltages by time.

        The columns are those of trajectory.csv, but for a grid in memory they end in its own identifiers, as `vm_0`
        and `omega_gen_1` do. `attrs["status"]` is "completed" or "stopped", `attrs["reason"]` says why it stopped,
        with a warning, and `attrs["assumed"]` lists the typical data.

        Args:
            events: Each as `"1 open 7-8"` or `(1, "open", "7-8")`, or a table of those three columns. The verbs are
                open, close, fault, clear and set.
            until: The last time, in seconds.
            sample: The seconds between rows.
            fixed_step: Steps of this length with no control of error, to repeat a run of a program such as PSS/E.
            **options: See `Options`.

        Raises:
            InputError: The input is bad.
            SolveError: The start has no steady state.
        """
        import numpy as np
        import pandas as pd

        with self._session(options) as (session, given):
            experiment = {
                "events": [event_text(session, event) for event in listed(events)],
                "until": seconds("until", until),
                "sample": seconds("sample", sample),
                "fixed_step": None if fixed_step is None else seconds("fixed_step", fixed_step),
            }
            outcome = session.call({"network": {"simulate": experiment}}, given)
            names = outcome.result
            if type(session.grid) is not Grid:
                uids = {row["number"]: row["uid"] for row in session.devices if row["number"] and row["uid"]}
                names = [re.sub(r"(?<=_)\d.*", lambda at: uids.get(at[0], at[0]), name) for name in names]
        rows = np.frombuffer(outcome.numbers).reshape(-1, len(names) + 1)
        # A multiple of the sample time is not exact, and a row is looked up by the time that one would write.
        frame = pd.DataFrame(rows[:, 1:], pd.Index(rows[:, 0].round(9), name="t"), names, copy=True)
        status = "stopped" if outcome.errors else "completed"
        frame.attrs = {"status": status, "reason": outcome.reason, "assumed": outcome.assumed}
        if outcome.errors:
            warn(f"the simulation stopped at {frame.index[-1]} s: {outcome.reason}")
        return frame

    def modes(
        self, *, growing: bool = False, rightmost: int | None = None, all: bool = False, **options: Unpack[Options]
    ) -> pd.DataFrame:
        """Returns the eigenvalues of the linearised network: `re`, `im`, `frequency_hz`, `damping_ratio` and `states`.

        `states` names those that take part most. `attrs["assumed"]` lists the typical data.

        Args:
            growing: List only the growing modes.
            rightmost: List those, so many of the rightmost and so many of the least damped. Above 2,000 states, the
                default is 10.
            all: List every mode, however large the grid.
            **options: See `Options`.

        Raises:
            InputError: The input is bad.
            SolveError: The start has no steady state.
        """
        import pandas as pd

        if sum([bool(growing), rightmost is not None, bool(all)]) > 1:
            raise TypeError("give only one of `growing`, `rightmost` and `all`")
        rightmost = None if rightmost is None else count("rightmost", rightmost, 1, 100)
        selection = {"growing": bool(growing), "rightmost": rightmost, "all": bool(all)}
        with self._session(options) as (session, given):
            outcome = session.call({"network": {"modes": selection}}, given)
        rows = [mode | {"states": [session.explain(state) for state in mode["states"]]} for mode in outcome.result]
        frame = pd.DataFrame(rows, columns=["re", "im", "frequency_hz", "damping_ratio", "states"])
        frame.attrs = {"assumed": outcome.assumed}
        return frame

    def faults(self, **options: Unpack[Options]) -> pd.DataFrame:
        """Returns the largest initial three-phase fault by IEC 60909, as `ikss_ka` and `skss_mva`.

        The rows are those of `powerflow`, and a dead bus has zero. `attrs["assumed"]` lists the typical data.

        Raises:
            InputError: The input is bad.
        """
        import pandas as pd

        with self._session(options) as (session, given):
            outcome = session.call({"faults": {}}, given)
        buses = _by_identifier(pd.DataFrame(outcome.result, columns=["id", "ikss_ka", "skss_mva"]), session.grid)
        buses.attrs = {"assumed": outcome.assumed}
        return buses

    def batch(
        self,
        scenarios: FilePath | pd.DataFrame | Iterable[Mapping[str, Any]],
        folder: FilePath | None = None,
        *,
        shard: str | None = None,
        jobs: int | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """Plans many transitions on one model, and returns the rows of summary.csv by scenario name.

        Args:
            scenarios: A table, a list of dictionaries or a CSV file, with `name`, `open` and `close`. A cell is a
                branch or a list of them, named as for `run`. A column `network` gives each row a grid of its own.
            folder: Where to keep a plan folder for each. The same call resumes there after an interruption.
            shard: The part to do, as "2/8".
            jobs: How many scenarios to plan at once.
            **options: See `Options`. A time limit holds for each scenario.

        Raises:
            InputError: The model or the table is bad. A bad scenario is a row with the status "error".
        """
        import pandas as pd

        scratch, grids = Scratch(), list[Source]()
        with self._session(options) as (session, given):
            task: dict[str, Any] = {"scenarios": "scenarios.csv", "folder": folder or scratch.path / "batch"}
            task |= {"shard": shard, "jobs": None if jobs is None else count("jobs", jobs, 1)}
            if isinstance(scenarios, str | os.PathLike):
                task["scenarios"] = scenarios
                if type(session.grid) is not Grid:
                    table = pd.read_csv(scenarios, dtype=str, sep=None, engine="python", encoding="utf-8-sig")
                    task["text"] = scenario_text(session, table, grids)
            else:
                task["text"] = scenario_text(session, pd.DataFrame(scenarios), grids)
            outcome = session.call({"batch": task}, given)
        frame = pd.read_csv(io.StringIO(outcome.result), index_col="name", dtype={"name": str})
        frame["reason"] = [session.explain(text) if isinstance(text, str) else text for text in frame["reason"]]
        frame.attrs = {"assumed": outcome.assumed}
        return frame

    def solve(
        self, problem: str | None = None, *, solution: FilePath | None = None, **options: Unpack[Options]
    ) -> Solution:
        """Solves a plain problem. One that is infeasible is a result too, so look at its `status`.

        Args:
            problem: Its name. The default is the last that the model declares.
            solution: Another solver's solution, to go on from.
            **options: See `Options`. Give `network` to solve it on another grid.

        Raises:
            InputError: The input is bad.
        """
        with self._session(options) as (session, given):
            outcome = session.call({"run": {"wanted": {}, "problem": problem, "solution": solution}}, given)
        if "files" in outcome.result:
            raise InputError("the model has a transition; call `bttc.run`, or name a `problem`")
        return Solution(outcome)

    def matrices(
        self, problem: str | None = None, *, open: Branches = (), close: Branches = (), **options: Unpack[Options]
    ) -> dict[str, Matrices]:
        """Compiles a model without solving it, and returns the matrices of each part by name.

        The parts are its plain problem, the first stage of its transition as a mixed-integer cone program, and the
        "network" as dynamic equations.

        Args:
            problem: The one plain problem to compile.
            open: As for `run`.
            close: As for `run`.
            **options: See `Options`.

        Raises:
            InputError: The input is bad.
            SolveError: The start has no steady state.
        """
        with self._session(options) as (session, given):
            task = {"wanted": _wanted(session, open=open, close=close), "problem": problem}
            files = session.call({"matrices": task}, given).result
        return {Path(name).stem: read_matrices(json.loads(text)) for name, text in files.items()}

    @cached_property
    def equations(self) -> Equations:
        """The network's equations, with their start, their names and the number of states.

        Raises:
            SolveError: The start has no steady state.
        """
        with self._session({}) as (session, given):
            outcome = session.call({"network": "equations"}, given)
        assert outcome.equations
        return Equations(json.loads(outcome.result), outcome.equations)

    def residual(self, x: Any) -> Any:
        """The network's equations at `x`, as `Equations.residual` gives them."""
        return self.equations.residual(x)

    def jacobian(self, x: Any) -> Any:
        """Their derivatives, as `Equations.jacobian` gives them."""
        return self.equations.jacobian(x)


def load(model: Any, **options: Unpack[Options]) -> Model:
    """Reads and compiles a model once, for many calls.

    Args:
        model: A path, `.btt` text, a pandapower net or a pypowsybl network.
        **options: See `Options`. They hold for every call.

    Raises:
        InputError: The input is bad.
    """
    loaded = Model(model, options)
    loaded._own = Session(loaded._source, loaded._options)
    loaded._own.call({"network": "compile"}, loaded._options)
    return loaded
