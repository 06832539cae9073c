"""Plans and solutions."""

from __future__ import annotations

import html
import io
import json
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import Error, InputError
from ._grids import Change, grid_of
from ._options import FilePath
from ._session import Outcome, Session

if TYPE_CHECKING:
    import pandas as pd

#: The columns of switching-order.csv that `Plan.actions` has, and their names there.
ORDER_COLUMNS = {
    "Step": "step",
    "Action": "action",
    "Equipment": "equipment",
    "Quantity": "quantity",
    "From": "from",
    "To": "to",
    "Unit": "unit",
    "Confirm first": "confirm",
    "Expect afterwards": "expect",
    "Then wait (s)": "wait_s",
    "Note": "note",
}


def _loading(session: Session, row: dict[str, Any]) -> list[Any]:
    before, after = row["before"], row["after"] or {"percent": float("nan")}
    element, index = session.grid.identify(row["id"] or row["element"].partition(" ")[2])
    outage = session.explain(before["outage"] or "")
    return [element, index, before["rating"], before["unit"], before["percent"], after["percent"], outage]


class Plan:
    """The result of `run`, `relieve` or `verify`. In a notebook it shows its report.

    Attributes:
        status: "verified", "rejected" or "not_found". Only a verified plan is one to carry out.
        reason: Why it is not verified, as the command says it. Otherwise it is empty.
        actions: The switching order, by action number. It has no rows unless the plan is verified. `element` and `id`
            are the table and the index in a pandapower net; for any other grid, `id` is the file's identifier.
        exceptions: The breaches that a verified plan is excused from. Read them before acting on it.
        notices: What else the switching order says before its first action.
        assumed: The typical data that stood in for what the model does not give.
        loadings: From `relieve`, each overload in percent `before` and `after`, and what the remedy loads most.
        remedies: From `relieve`, the plan's own remedy and the next best. With no plan, the first may be a partial one.
        data: All of plan.json, whose names are the command's.
    """

    status: str
    reason: str
    actions: pd.DataFrame
    exceptions: pd.DataFrame
    notices: list[str]
    assumed: list[str]
    loadings: pd.DataFrame
    remedies: pd.DataFrame
    data: dict[str, Any]

    def __init__(self, session: Session, outcome: Outcome) -> None:
        """Plans come from `run` and `verify`."""
        import pandas as pd

        self._files: dict[str, str] = dict(outcome.result["files"])
        self._summary = session.explain(outcome.result["summary"]).strip()
        self.data = json.loads(self._files["plan.json"])
        self.status, self.reason, self.assumed = self.data["status"], outcome.reason, outcome.assumed
        self.notices = [session.explain(notice) for notice in self.data.get("notices", [])]
        self.exceptions = pd.DataFrame(self.data["exceptions"])
        if session.indices:
            self._files["report.html"] = session.indices.report(self._files["report.html"])
            if "text" in self.exceptions:
                self.exceptions["text"] = self.exceptions["text"].map(session.explain)
        self._devices = session.devices if self.status == "verified" else []
        self.actions = self._read_order(session)
        relief = self.data.get("relief", {})
        self.loadings = pd.DataFrame(
            [_loading(session, row) for row in relief.get("loadings", [])],
            columns=["element", "id", "rating", "unit", "before", "after", "outage"],
        )
        self.remedies = pd.DataFrame(
            [row | {"actions": session.explain("; ".join(row["actions"]))} for row in relief.get("remedies", [])],
            columns=["actions", "cost", "percent", "has_margin", "order", "bumpiness"],
        )

    def _read_order(self, session: Session) -> pd.DataFrame:
        import pandas as pd

        order = pd.read_csv(io.StringIO(self._files["switching-order.csv"]), dtype=str, keep_default_na=False)
        order = order[order["No"] != ""]
        # The file guards a cell that a spreadsheet would run with an apostrophe.
        order = order.replace(r"^'(?=[=+@-])", "", regex=True)
        uids = {row["title"]: row["uid"] or row["key"] for row in self._devices}
        switches = order["Switch"] if "Switch" in order else [""] * len(order)
        own = [switch or uids.get(title, "") for switch, title in zip(switches, order["Equipment"], strict=True)]
        places = [session.grid.identify(uid) for uid in own]

        actions = order[list(ORDER_COLUMNS)].rename(columns=ORDER_COLUMNS)
        actions.index = pd.RangeIndex(1, len(actions) + 1, name="no")
        actions.insert(2, "element", [table for table, _ in places])
        actions.insert(3, "id", [index for _, index in places])
        actions["step"], actions["action"] = actions["step"].astype(int), actions["action"].str.lower()
        actions["equipment"] = [session.grid.title(*pair) for pair in zip(actions["equipment"], own, strict=True)]
        actions["wait_s"] = pd.to_numeric(actions["wait_s"])
        for column in ("confirm", "expect"):
            actions[column] = actions[column].map(session.grid.renumber)
        actions["note"] = [" ".join(session.explain(note).split()) for note in actions["note"]]
        return actions

    @property
    def bumpiness(self) -> dict[str, float]:
        """The `total` and its terms, from the simulation. It is empty if there are none."""
        return dict(self.data.get("bumpiness") or {})

    @property
    def trajectory(self) -> pd.DataFrame:
        """Each output by time in seconds, as in trajectory.csv. A switching instant has two rows."""
        import pandas as pd

        return pd.read_csv(io.StringIO(self._files.get("trajectory.csv", "t")), index_col="t")

    def write(self, folder: FilePath) -> None:
        """Writes the plan folder that the command would, whole or not at all.

        Raises:
            OSError: The folder cannot be written.
        """
        _native.write_plan(os.fspath(folder), list(self._files.items()))

    def apply(self, grid: Any, step: int | None = None) -> None:
        """Makes the changes of one step, or of all, in a pandapower net or a pypowsybl network.

        Args:
            grid: The grid that was planned on or a copy of it, with the earlier steps applied.
            step: A value of `actions.step`. The default is every step in turn.

        Raises:
            Error: The plan is not verified.
            InputError: There is no such step, or the grid has no place for one of its changes. Nothing is changed.
        """
        if self.status != "verified":
            raise Error(f"only a verified plan can be applied, and this one is {self.status!r}")
        steps = range(1, max([len(self.data["episodes"]), *self.actions["step"]]) + 1)
        if step is not None and step not in steps:
            raise InputError(f"the plan has steps 1 to {len(steps)}, and no step {step}")
        target, edits = grid_of(grid), []
        for number in steps if step is None else [step]:
            for change in self._changes(number):
                if (edit := target.edit(change)) is None:
                    raise InputError(
                        f"step {number} sets `{change.control}` of {change.uid}, which cannot be set in this grid"
                    )
                edits.append(edit)
        for edit in edits:
            edit()

    def _changes(self, step: int) -> Iterator[Change]:
        episode = self.data["episodes"][step - 1] if step <= len(self.data["episodes"]) else {}
        for name, value in episode.get("adjust", {}).items():
            device, _, control = name.replace('"', "").rpartition(".")
            rows = [row for row in self._devices if row["device"].replace('"', "") == device]
            if positions := [row for row in rows if row["control"] == control]:
                nearest = min(positions, key=lambda row: abs(row["value"] - value))
                if abs(nearest["value"] - value) > 1e-6 * max(1, abs(value)):
                    raise InputError(f"step {step} sets {name} between two of its positions")
                value = nearest["position"]
            yield Change(rows[0]["uid"], control, value, rows[0]["kv"]) if rows else Change(device, control, value)
        operations = [one for one in self.data.get("operations", []) if one["step"] == step]
        for operation in operations:
            yield Change(operation["switch"], "closed", operation["action"] == "close")
        if (switch := episode.get("switch")) and not any(one["episode"] for one in operations):
            branches = (row for row in self._devices if row["key"] == switch["line"] and not row["number"])
            yield Change(next((row["uid"] for row in branches), switch["line"]), "closed", switch["action"] == "close")

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        # The frame keeps the report's styles and scripts apart from the notebook's.
        page = html.escape(self._files["report.html"])
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 46rem; border: 0" title="Plan"></iframe>'


def _by_name(values: dict[str, float], units: dict[str, str], heading: str) -> pd.DataFrame:
    import pandas as pd

    own = [units.get(name, units.get(name.partition("[")[0], "")) for name in values]
    return pd.DataFrame({"value": list(values.values()), heading: own}, index=pd.Index(list(values), name="name"))


class Solution:
    """The result of `solve`.

    Attributes:
        status: As in solution.json, such as "optimal", "locally_optimal" or "infeasible".
        objective: None if there is no solution.
        reason: Why there is none, as the command says it. Otherwise it is empty.
        variables: The `value` and the `unit` of each variable, by its name in the model.
        duals: By each constraint's name, the `value` by which the objective rises `per` unit of its right side.
        conflict: If there is no solution, the constraints and bounds that cannot hold together.
        data: All of solution.json.
    """

    status: str
    objective: float | None
    reason: str
    variables: pd.DataFrame
    duals: pd.DataFrame
    conflict: list[str]
    data: dict[str, Any]

    def __init__(self, outcome: Outcome) -> None:
        """Solutions come from `solve`."""
        self.data = json.loads(outcome.result["solution"])
        self.status, self.objective, self.reason = self.data["status"], self.data["objective"], outcome.reason
        self.variables = _by_name(self.data["variables"], self.data["units"], "unit")
        self.duals = _by_name(self.data["duals"], self.data["dual_units"], "per")
        self.conflict = self.data["conflict"]

    def __repr__(self) -> str:
        return f"<Solution of {self.data['problem']}: {self.status}, objective {self.objective}>"
